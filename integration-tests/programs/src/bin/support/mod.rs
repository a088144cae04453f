//! What the servers of `peers.sh` share. Each takes the address to serve on as its first argument.

#![allow(dead_code, reason = "each server uses a part")]

use axum::Router;
use hopline::{Options, OptionsBuilder, PropagationLayer, opentelemetry_0_33::Telemetry};
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::SpanExporter;
use opentelemetry_sdk::{Resource, trace::SdkTracerProvider};
use tokio::net::TcpListener;
use tracing_subscriber::{filter::LevelFilter, prelude::*};

pub(crate) type Result<T = ()> = std::result::Result<T, tower::BoxError>;

pub(crate) fn argument(position: usize) -> Result<String> {
    Ok(std::env::args().nth(position).ok_or(format!("argument {position} is missing"))?)
}

/// Starts JSON logs and the export of spans over OTLP, and returns options that report to both.
pub(crate) fn start_reporting(service: &'static str) -> Result<OptionsBuilder> {
    let provider = SdkTracerProvider::builder()
        .with_resource(Resource::builder().with_service_name(service).build())
        .with_batch_exporter(SpanExporter::builder().with_http().build()?)
        .build();
    tracing_subscriber::registry()
        .with(LevelFilter::INFO)
        .with(hopline::logs::json())
        .with(tracing_opentelemetry::layer().with_tracer(provider.tracer(service)))
        .try_init()?;
    Ok(Options::builder().access_log(true).call_log(true).opentelemetry_0_33(Telemetry::new()))
}

pub(crate) async fn listen() -> Result<TcpListener> {
    Ok(TcpListener::bind(argument(1)?).await?)
}

pub(crate) async fn serve(routes: Router, options: OptionsBuilder) -> Result {
    let app = routes.layer(PropagationLayer::with_options(options.build()?));
    Ok(axum::serve(listen().await?, app).await?)
}
