//! A service that exports its logs over OTLP: `log_exporter ADDRESS`.

mod support;

use axum::{Router, routing::get};
use hopline::{Field, Options, opentelemetry_0_33::LogIds};
use opentelemetry_appender_tracing::layer::OpenTelemetryTracingBridge;
use opentelemetry_otlp::LogExporter;
use opentelemetry_sdk::{Resource, logs::SdkLoggerProvider};
use tracing_subscriber::{filter::LevelFilter, prelude::*};

async fn handler() {
    tracing::info!(items = 3, "in the handler");
    hopline::spawn(async { tracing::info!("in a task") });
}

#[tokio::main]
async fn main() -> support::Result {
    let provider = SdkLoggerProvider::builder()
        .with_resource(Resource::builder().with_service_name("orders").build())
        .with_log_processor(LogIds::new())
        .with_batch_exporter(LogExporter::builder().with_http().build()?)
        .build();
    let records = OpenTelemetryTracingBridge::new(&provider);
    tracing_subscriber::registry().with(LevelFilter::INFO).with(records).try_init()?;
    tracing::info!("starting");

    let options = Options::builder()
        .access_log(true)
        .field(Field::named("x-tenant").logged())
        .field(Field::named("x-token").sensitive());
    support::serve(Router::new().route("/", get(handler)), options).await
}
