//! A sampled request with `traceparent`, recorded by the SDK and exported nowhere.

use axum_tracing_opentelemetry::middleware::OtelAxumLayer;
use hopline::{Options, PropagationLayer, opentelemetry_0_33::Telemetry};
use opentelemetry::{propagation::TextMapCompositePropagator, trace::TracerProvider};
use opentelemetry_sdk::{
    error::OTelSdkResult,
    propagation::{BaggagePropagator, TraceContextPropagator},
    trace::{SdkTracerProvider, SpanData, SpanExporter},
};
use tracing_subscriber::prelude::*;

use crate::{incoming, server};

static EXPORTED: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);

#[derive(Debug)]
struct Counts;

impl SpanExporter for Counts {
    async fn export(&self, spans: Vec<SpanData>) -> OTelSdkResult {
        EXPORTED.fetch_add(spans.len() as u32, std::sync::atomic::Ordering::Relaxed);
        Ok(())
    }
}

pub(crate) async fn run(stack: &str, count: u32) {
    let provider = SdkTracerProvider::builder().with_simple_exporter(Counts).build();
    tracing_subscriber::registry()
        .with(tracing_opentelemetry::layer().with_tracer(provider.tracer("cost")))
        .init();
    let (app, spans) = match stack {
        "bare" => (server::app("bare"), 0),
        "axum-tracing-opentelemetry" => {
            opentelemetry::global::set_text_map_propagator(TextMapCompositePropagator::new(vec![
                Box::new(TraceContextPropagator::new()),
                Box::new(BaggagePropagator::new()),
            ]));
            (server::app("bare").layer(OtelAxumLayer::default()), count)
        }
        "hopline" => {
            let options = Options::builder().opentelemetry_0_33(Telemetry::new()).build().unwrap();
            (server::app("bare").layer(PropagationLayer::with_options(options)), count)
        }
        _ => panic!("no stack is named {stack}"),
    };
    let more = [
        ("traceparent", "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"),
        ("host", "orders:8080"),
        ("user-agent", "gateway"),
    ];
    server::run(
        app,
        incoming(more.map(|(name, value)| (name.to_owned(), value.to_owned()))),
        count,
    )
    .await;
    assert_eq!(
        EXPORTED.load(std::sync::atomic::Ordering::Relaxed),
        spans,
        "each request makes one span"
    );
}
