//! What a service has beside hopline's logs: Sentry, OpenTelemetry, a hook, a logger.

use std::{
    io,
    sync::{Arc, Mutex},
};

use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::trace::{InMemorySpanExporter, SdkTracerProvider};
use sentry::{ClientInitGuard, ClientOptions, test::TestTransport};
use sentry_tracing::ErrorLayer;
use tracing::{Subscriber, level_filters::LevelFilter};
use tracing_subscriber::{Layer, registry::LookupSpan};

pub(crate) struct Peers {
    /// The test transport keeps the events, and sends nothing.
    sentry: Option<(ClientInitGuard, Arc<TestTransport>)>,
    traces: Option<(SdkTracerProvider, InMemorySpanExporter)>,
}

impl Peers {
    pub(crate) fn start(has: impl Fn(&str) -> bool) -> Self {
        if has("hook-aborts") {
            std::panic::set_hook(Box::new(|_| std::process::abort()));
        }
        let sentry = has("sentry").then(|| {
            let transport = TestTransport::new();
            let options = ClientOptions::new().dsn("http://key@127.0.0.1/1");
            (sentry::init(options.transport(transport.clone())), transport)
        });
        let traces = has("opentelemetry").then(|| {
            let spans = InMemorySpanExporter::default();
            (SdkTracerProvider::builder().with_simple_exporter(spans.clone()).build(), spans)
        });
        Self { sentry, traces }
    }

    pub(crate) fn sentry_layer<S>(&self) -> Option<impl Layer<S> + use<S>>
    where
        S: Subscriber + for<'a> LookupSpan<'a>,
    {
        self.sentry.as_ref().map(|_| ErrorLayer::new().with_filter(LevelFilter::ERROR))
    }

    pub(crate) fn trace_layer<S>(&self) -> Option<impl Layer<S> + use<S>>
    where
        S: Subscriber + for<'a> LookupSpan<'a>,
    {
        let (provider, _) = self.traces.as_ref()?;
        Some(tracing_opentelemetry::layer().with_tracer(provider.tracer("orders")))
    }

    /// Says on standard error what each has got.
    pub(crate) fn report(&self) {
        for event in self.sentry.iter().flat_map(|(_, events)| events.fetch_and_clear_events()) {
            let of_panic = event.exception.iter().find_map(|exception| exception.value.clone());
            eprintln!("sentry: {}", event.message.or(of_panic).unwrap_or_default());
        }
        for span in self.traces.iter().flat_map(|(_, spans)| spans.get_finished_spans().unwrap()) {
            eprintln!("span: {} {}", span.name, span.span_context.trace_id());
        }
    }
}

/// A layer whose writer panics at every line, while it holds its lock.
pub(crate) fn broken_layer<S: Subscriber + for<'a> LookupSpan<'a>>() -> impl Layer<S> {
    struct Broken;

    impl io::Write for Broken {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            panic!("the layer is broken")
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let is_fatal = |line: &tracing::Metadata<'_>| line.target() == "fatal";
    let layer = tracing_subscriber::fmt::layer().with_writer(Mutex::new(Broken));
    layer.with_filter(tracing_subscriber::filter::filter_fn(is_fatal))
}

/// A logger of the `log` crate.
pub(crate) struct Standalone;

impl log::Log for Standalone {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        println!("{} {}: {}", record.level(), record.target(), record.args());
    }

    fn flush(&self) {}
}
