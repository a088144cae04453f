//! A whole service with logs, and with spans and metrics over OTLP that are flushed when it stops.
//! Set `OTEL_EXPORTER_OTLP_ENDPOINT`, and give it an address to serve on.

use axum::{Router, routing::get};
use hopline::{Context, Options, PropagationLayer, opentelemetry_0_33::Telemetry};
use init_tracing_opentelemetry::{otlp, resource::DetectResource};
use opentelemetry::{metrics::MeterProvider, trace::TracerProvider};
use shop::stop;

async fn hello(context: Context) -> String {
    tracing::info!("saying hello");
    format!("hello from trace {}\n", context.trace_id().unwrap_or_default())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    // That crate's ready-made subscriber would add a log layer of its own, so take its providers.
    let resource = DetectResource::default().with_fallback_service_name("orders").build();
    let traces = otlp::traces::init_tracerprovider(resource.clone(), otlp::traces::identity)?;
    let metrics = otlp::metrics::init_meterprovider(resource, otlp::metrics::identity)?;
    let spans = tracing_opentelemetry::layer().with_tracer(traces.tracer("orders"));
    let _logs = hopline::logs::setup("orders").with(spans).init()?;

    let options = Options::builder()
        .access_log(true)
        .opentelemetry_0_33(Telemetry::new())
        .opentelemetry_0_33_metrics(&metrics.meter("orders"))
        .build()?;
    let app = Router::new().route("/", get(hello)).layer(PropagationLayer::with_options(options));

    let address = std::env::args().nth(1).unwrap_or_else(|| "127.0.0.1:8080".to_owned());
    let listener = tokio::net::TcpListener::bind(address).await?;
    axum::serve(listener, app).with_graceful_shutdown(stop::requested()).await?;

    // Each blocks until its last batch is sent.
    let flushed = [traces.shutdown(), metrics.shutdown()];
    Ok(flushed.into_iter().collect::<Result<(), _>>()?)
}
