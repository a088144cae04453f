//! Subscribers, settings and clients that several topics use.

use std::io;

use config::{Config, File, FileFormat};
use hopline::{
    Context, OptionsBuilder,
    logs::{JsonLayer, Layout},
    opentelemetry_0_33::Telemetry,
};
use hopline_integration_tests::*;
use reqwest::dns::{Name, Resolve, Resolving};
use serde::de::DeserializeOwned;
use serde_json::Value;
use tonic::transport::{Server, server::TcpIncoming};
use tracing::subscriber::DefaultGuard;
use tracing_subscriber::{filter::LevelFilter, prelude::*};

use crate::exported::Exported;
pub(crate) use crate::grpc::client as grpc_client;

pub(crate) const ACCESS: &str = "hopline::access";
pub(crate) const CALL: &str = "hopline::call";

pub(crate) const LAYOUTS: [Layout; 4] =
    [Layout::Plain, Layout::GoogleCloud, Layout::Ecs, Layout::Datadog];

pub(crate) fn logging() -> OptionsBuilder {
    options().access_log(true).call_log(true)
}

/// Turns on both lines and the spans.
pub(crate) fn reporting(options: OptionsBuilder) -> OptionsBuilder {
    options.access_log(true).call_log(true).opentelemetry_0_33(Telemetry::new())
}

pub(crate) fn job(options: OptionsBuilder) -> Context {
    Context::with_options(&options.build().unwrap())
}

pub(crate) fn from_toml<T: DeserializeOwned>(text: &str) -> T {
    let config = Config::builder().add_source(File::from_str(text, FileFormat::Toml));
    config.build().unwrap().try_deserialize().unwrap()
}

pub(crate) fn lines_and_spans() -> Exported {
    Exported::with_lines("info", |logs| hopline::logs::json().with_writer(logs))
}

pub(crate) fn capture(lines: JsonLayer) -> (Logs, DefaultGuard) {
    Logs::with(|logs| {
        tracing_subscriber::registry().with(LevelFilter::INFO).with(lines.with_writer(logs))
    })
}

/// The one line that holds this text, in any layout and with its times. No key may repeat.
pub(crate) async fn line(logs: &Logs, text: &str) -> Value {
    eventually(|| !logs.containing(text).is_empty()).await;
    let written = logs.only(text);
    let line: Value = serde_json::from_str(&written).unwrap();
    assert_eq!(
        written.matches("\":").count(),
        line.to_string().matches("\":").count(),
        "{written}"
    );
    line
}

/// Checks some of a line's keys. `null` stands for one that is absent.
#[track_caller]
pub(crate) fn assert_has(line: &Value, expected: Value) {
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(line.get(key), Some(value).filter(|it| !it.is_null()), "{key} in {line}");
    }
}

/// Serves gRPC's health service, which knows only the empty name.
pub(crate) async fn grpc_server(options: OptionsBuilder) -> String {
    let ((listener, url), (_, health)) = (bind().await, tonic_health::server::health_reporter());
    let server = Server::builder().layer(layer(options));
    tokio::spawn(server.serve_with_incoming(health, TcpIncoming::from(listener)));
    url
}

/// A resolver that sends no query. It never answers for `slow.invalid`, and knows no other name.
pub(crate) struct NoNames;

impl Resolve for NoNames {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move {
            if name.as_str() == "slow.invalid" {
                std::future::pending::<()>().await;
            }
            Err(unknown_name().into())
        })
    }
}

pub(crate) fn unknown_name() -> io::Error {
    io::Error::other("no such name")
}
