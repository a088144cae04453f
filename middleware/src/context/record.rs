//! Putting values and an error on the request's line.

use super::{Context, Values};
use crate::{AnyError, Value, report::Recorded};

/// Puts a value on the current request's access line, on its OpenTelemetry span, and in what its
/// [hook](crate::RequestEnd::values) sees. It is on no other line, no call and no response.
///
/// ```
/// hopline::record("user_id", 42);
/// hopline::record("plan", "gold");
/// ```
///
/// The last value of a name counts. A request holds 64 values, with names of 1 to 64 bytes, and its
/// line counts those beyond that in `values_left_out`. A text is cut at 1 KiB.
///
/// In hopline's JSON, a name that hopline uses on lines, such as `status` or `error`, moves under
/// `field.`. A stock layer shows all values as one field.
///
/// It does nothing outside a request, after the request's end, or in a job or a message, which
/// have no such line.
pub fn record(name: impl AsRef<str>, value: impl Into<Value>) {
    if let Some(context) = Context::current() {
        context.record(name, value);
    }
}

/// Says why the current request failed, wherever [`record`] puts a value.
///
/// ```
/// use axum::{http::StatusCode, response::{IntoResponse, Response}};
///
/// struct Failure(std::io::Error);
///
/// impl IntoResponse for Failure {
///     fn into_response(self) -> Response {
///         hopline::record_error(&self.0);
///         StatusCode::SERVICE_UNAVAILABLE.into_response()
///     }
/// }
/// ```
///
/// The line gets `error`: the error and its causes, with each URL cut to its origin, in at most
/// 1 KiB. The span gets it as `error.message`. The first error counts, since later ones tend to be
/// its echoes. It changes neither the status nor the line's level.
///
/// If the response's body gives an `Err`, the line has the outcome `error`, but the layer cannot see
/// its text. Record that from a layer inside hopline's:
///
/// ```
/// use axum::{Router, body::Body, middleware::map_response, response::Response, routing::get};
/// use http_body_util::BodyExt;
///
/// async fn record_body_errors(response: Response) -> Response {
///     response.map(|body| {
///         Body::new(body.map_err(|error| {
///             hopline::record_error(&error);
///             error
///         }))
///     })
/// }
///
/// let app: Router = Router::new()
///     .route("/", get(async || "hello"))
///     .layer(map_response(record_body_errors))
///     .layer(hopline::PropagationLayer::new());
/// ```
pub fn record_error<Kind>(error: impl AnyError<Kind>) {
    if let Some(context) = Context::current() {
        context.record_error(error);
    }
}

impl Context {
    /// As [`record`](crate::record), for this context's request.
    pub fn record(&self, name: impl AsRef<str>, value: impl Into<Value>) {
        // Before the lock, since both may be the application's code.
        let (name, value) = (name.as_ref(), value.into());
        if let Some(recorded) = self.values().open_record() {
            recorded.set(name, value);
        }
    }

    /// As [`record_error`](crate::record_error), for this context's request.
    pub fn record_error<Kind>(&self, error: impl AnyError<Kind>) {
        let error = error.describe();
        if let Some(recorded) = self.values().open_record() {
            recorded.set_error(error);
        }
    }
}

impl Values {
    fn open_record(&mut self) -> Option<&mut Recorded> {
        if self.is_recording { Some(self.recorded.get_or_insert_default()) } else { None }
    }
}
