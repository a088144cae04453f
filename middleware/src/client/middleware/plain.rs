//! The ids on a call of a plain reqwest client, which takes no middleware.

use super::{
    reqwest::{RequestBuilder, Response, Result},
    step::{self, Step},
};
use crate::Context;

/// Adds [`send_with_ids`](Self::send_with_ids) to the calls of a plain `reqwest::Client`.
///
/// Needs the feature `reqwest`, or for that version `reqwest-0-12`.
pub trait RequestBuilderExt: sealed::Sealed {
    /// As `send`, with all that [`PropagationMiddleware`](super::PropagationMiddleware) does: the
    /// ids, the deadline, the call line and the span. At the deadline, the error's `is_timeout`
    /// holds. To keep the ids off a call, use `send`.
    ///
    /// The context is the one that is current when the future is first polled, as under
    /// [`Context::bind`]. If there is none then, as in a bare `tokio::spawn`, it is the one that was
    /// current here. With neither, this is a plain call.
    ///
    /// reqwest keeps the ids when it follows a redirect. With a list of
    /// [destinations](crate::OptionsBuilder::destinations), turn its redirects off.
    ///
    /// ```
    /// use hopline::RequestBuilderExt; // on reqwest 0.12, `hopline::reqwest_0_12::RequestBuilderExt`
    ///
    /// async fn stock(client: &reqwest::Client) -> reqwest::Result<String> {
    ///     client.get("http://inventory/stock").send_with_ids().await?.text().await
    /// }
    /// ```
    fn send_with_ids(self) -> impl Future<Output = Result<Response>> + Send + 'static;
}

impl RequestBuilderExt for RequestBuilder {
    fn send_with_ids(self) -> impl Future<Output = Result<Response>> + Send + 'static {
        let made_in = Context::current();
        async move {
            let (client, request) = self.build_split();
            let context = Context::current().or(made_in);
            step::send(context, request?, Step::default(), |request, _| client.execute(request))
                .await
        }
    }
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for super::RequestBuilder {}
}
