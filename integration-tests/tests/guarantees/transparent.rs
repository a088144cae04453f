//! Transparent: the application behaves as it would without the layer, or with one layer.

use axum::{
    Router,
    extract::Request,
    middleware::{Next, from_fn},
    routing::{any, get},
};
use hopline::PropagationLayer;
use hopline_integration_tests::*;
use opentelemetry::{KeyValue, baggage::BaggageExt, context::FutureExt};
use tracing::Instrument;

use crate::support::*;

over_both_versions! {
    async fn only_a_post_is_refused_in_grpcs_terms(http: Http) {
        let options = options().strict(true).inherit_deadline(true).max_depth(3);
        let url = service(options, any(async || "the page")).await;
        for (cause, status, code) in [
            (("hop", "many"), 400, "3"),
            (("hop-timeout-ms", "0"), 504, "4"),
            (("hop-depth", "9"), 508, "9"),
        ] {
            let sent = [cause, ("content-type", "application/grpc")];
            let response = http.get(&url, &sent).await;
            assert_eq!((response.status().as_u16(), response.lacks("grpc-status")), (status, true));
            let response = http.caller().post(&url).headers(headers(&sent)).send().await.unwrap();
            assert_eq!((response.status().as_u16(), &*response.one("grpc-status")), (200, code));
        }
    }
}

#[tokio::test]
async fn a_second_layer_keeps_the_span_and_the_baggage_from_between_the_two() {
    for has_second_layer in [false, true] {
        let (exported, peer) = (Exported::start(), Peer::silent().await);
        let url = peer.url.clone();
        let handler = get(async move || Http::One.client().get(url).send().await.unwrap().status());
        let mut app = Router::new().route("/", handler);
        if has_second_layer {
            app = app.layer(PropagationLayer::new());
        }
        let between = from_fn(async |request: Request, next: Next| {
            let with_baggage = async {
                let plan = [KeyValue::new("plan", "gold")];
                next.run(request)
                    .with_context(opentelemetry::Context::current_with_baggage(plan))
                    .await
            };
            with_baggage.instrument(tracing::info_span!("between")).await
        });
        Http::One.get(&serve(app.layer(between).layer(layer(reporting()))).await, &[]).await;

        let [_, between, call] = &exported.spans(3).await[..] else { unreachable!() };
        assert_eq!(between.name, "between");
        assert_eq!(call.parent_span_id, between.span_context.span_id());
        assert_eq!(peer.last().one("baggage"), "plan=gold");
    }
}
