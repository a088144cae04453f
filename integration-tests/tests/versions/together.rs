//! Both versions of each pair in one program.

use axum::routing::get;
use hopline_integration_tests::*;
use opentelemetry::trace::TracerProvider as _;
use opentelemetry_0_32::trace::TracerProvider as _;
use tracing_subscriber::prelude::*;

#[tokio::test]
async fn one_trace_and_one_id_pass_through_both_versions_of_each() {
    let old_spans = opentelemetry_sdk_0_32::trace::InMemorySpanExporter::default();
    let old = opentelemetry_sdk_0_32::trace::SdkTracerProvider::builder()
        .with_simple_exporter(old_spans.clone())
        .build();
    let new_spans = opentelemetry_sdk::trace::InMemorySpanExporter::default();
    let new = opentelemetry_sdk::trace::SdkTracerProvider::builder()
        .with_simple_exporter(new_spans.clone())
        .build();
    let (logs, _guard) = Logs::with(|logs| {
        tracing_subscriber::registry()
            .with(tracing_subscriber::filter::LevelFilter::WARN)
            .with(hopline::logs::json().with_writer(logs))
            .with(tracing_opentelemetry_0_33::layer().with_tracer(old.tracer("old")))
            .with(tracing_opentelemetry::layer().with_tracer(new.tracer("new")))
    });

    let peer = Peer::silent().await;
    let on_new = options().opentelemetry_0_33(Default::default());
    let inner = Http::One.relay(on_new, &[&peer.url]).await;
    let old_client = reqwest_0_12::Client::builder().no_proxy().build().unwrap();
    let old_client = reqwest_middleware_0_4::ClientBuilder::new(old_client)
        .with(hopline::reqwest_0_12::PropagationMiddleware::new())
        .build();
    let handler = get(async move || {
        old_client.get(&inner).send().await.unwrap();
        Http::One.client().get(&inner).send().await.unwrap().status()
    });
    let outer = service(options().opentelemetry_0_32(Default::default()), handler).await;
    let trace = "4bf92f3577b34da6a3ce929d0e0e4736";
    let parent = format!("00-{trace}-00f067aa0ba902b7-01");
    let response = Http::One.get(&outer, &[("request-id", "r"), ("traceparent", &parent)]).await;

    assert_eq!((&*response.one("hop"), peer.calls().len()), ("3", 2));
    for call in peer.calls() {
        assert!(call.one("request-id") == "r" && call.one("traceparent").contains(trace));
    }
    // Each layer sees every span, but only the version that a service turned on joins its trace.
    let in_trace = || {
        let (old, new) =
            (old_spans.get_finished_spans().unwrap(), new_spans.get_finished_spans().unwrap());
        [
            old.iter().filter(|span| span.span_context.trace_id().to_string() == trace).count(),
            new.iter().filter(|span| span.span_context.trace_id().to_string() == trace).count(),
        ]
    };
    eventually(|| in_trace().iter().sum::<usize>() >= 7).await;
    assert_eq!(in_trace(), [3, 4]);
    assert_eq!(logs.containing(""), [""; 0]);
}
