//! The trace id and baggage, through the context and through OpenTelemetry's own types.

use axum::routing::get;
use hopline::Context;
use hopline_integration_tests::*;
use opentelemetry::{KeyValue, baggage::BaggageExt, context::FutureExt};

use super::{
    exported::{Exported, PARENT, TRACE},
    opentelemetry, traced,
};

/// The `baggage` of a direct call, of a spawned one, of a bound one and of a map.
async fn sent_baggage(context: Context, peer: Peer) -> String {
    let call = || Http::One.client().get(&peer.url).send();
    call().await.unwrap();
    hopline::spawn(call()).await.unwrap().unwrap();
    tokio::spawn(context.bind(call())).await.unwrap().unwrap();
    let mut all: Vec<_> = peer.calls().iter().map(|call| call.one("baggage")).collect();
    all.push(context.to_map()["baggage"].clone());
    assert!(all.len() == 4 && all.iter().all(|baggage| *baggage == all[0]), "{all:?}");
    all.remove(0)
}

#[tokio::test]
async fn baggage_attached_in_a_handler_goes_everywhere() {
    let (_exported, peer) = (Exported::start(), Peer::silent().await);
    let handler = get(async move |context: Context| {
        let attached = opentelemetry::Context::current_with_baggage([KeyValue::new("added", "1")]);
        let work = async { context.baggage("added").unwrap() + &sent_baggage(context, peer).await };
        work.with_context(attached).await
    });
    let response = Http::One.get(&service(traced(), handler).await, &[]).await;
    assert_eq!(response.text().await.unwrap(), "1added=1");
}

#[tokio::test]
async fn the_context_reads_the_trace_id_and_adds_baggage_with_or_without_a_tracer() {
    for has_tracer in [true, false] {
        let (_exported, peer) = (has_tracer.then(Exported::start), Peer::silent().await);
        let handler = get(async move |context: Context| {
            assert_eq!(
                [context.trace_id(), context.baggage("b")],
                [TRACE, "x y"].map(|it| Some(it.into()))
            );
            context.set_baggage("a", "first").unwrap();
            context.set_baggage("a", "Müller, 100%").unwrap();
            assert_eq!(
                (context.baggage("a").unwrap(), context.baggage("c")),
                ("Müller, 100%".into(), None)
            );
            sent_baggage(context, peer).await
        });
        let sent = [("traceparent", PARENT), ("baggage", "b=x%20y;p,a=old")];
        let response = Http::One.get(&service(traced(), handler).await, &sent).await;
        assert_eq!(response.text().await.unwrap(), "b=x%20y;p,a=M%C3%BCller%2C%20100%25");
    }
}

#[test]
fn baggage_that_cannot_be_sent_is_an_error() {
    let error = |context: &Context, key, value: &str| {
        context.set_baggage(key, value).unwrap_err().to_string()
    };
    assert!(error(&Context::new(), "a", "1").contains("needs OpenTelemetry"));
    assert_eq!(Context::new().trace_id(), None);

    let context = Context::with_options(&traced().build().unwrap());
    assert!(error(&context, "a b", "1").contains("HTTP token"));
    assert!(error(&context, "a", &" ".repeat(3000)).contains("8192 bytes"));
    (0..64).for_each(|key| context.set_baggage(&key.to_string(), "1").unwrap());
    assert!(error(&context, "a", "1").contains("64 members"));
    context.set_baggage("0", "2").unwrap();
    assert_eq!(context.to_map()["baggage"].split(',').count(), 64);
}
