//! The demo's configuration: the library's defaults, then the file, then the environment.

use std::{net::SocketAddr, path::Path};

use config::{Config, ConfigError, File, FileFormat};
use hopline::config::{Clients, ClientsConfig, PropagationConfig};
use hopline_examples::Result;
use serde::Deserialize;

use crate::{encoding, service::Service, telemetry::LogFormat};

const ENV_PREFIX: &str = "HOPLINE__";

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Settings {
    pub(crate) listen: SocketAddr,
    #[serde(default)]
    pub(crate) log_format: LogFormat,
    #[serde(default)]
    calls: Vec<String>,
    #[serde(default)]
    propagation: PropagationConfig,
    #[serde(default)]
    clients: ClientsConfig,
    /// For logs and traces: `propagation.service`, or else the file's name.
    #[serde(skip)]
    pub(crate) name: String,
}

impl Settings {
    pub(crate) fn load(path: &Path) -> Result<Self> {
        let text = encoding::decode(&std::fs::read(path)?)?;
        let is_yaml = path
            .extension()
            .is_some_and(|it| it.eq_ignore_ascii_case("yaml") || it.eq_ignore_ascii_case("yml"));
        let format = if is_yaml { FileFormat::Yaml } else { FileFormat::Toml };

        let mut layers = Config::builder().add_source(File::from_str(&text, format));
        for (key, value) in environment() {
            layers = match key.as_str() {
                "calls" => layers.set_override(
                    key,
                    value
                        .split(',')
                        .map(str::trim)
                        .filter(|name| !name.is_empty())
                        .collect::<Vec<_>>(),
                )?,
                _ => layers.set_override(key, value)?,
            };
        }
        let with_hint = |message: String| match encoding::find_odd_space(&text) {
            Some(finding) => format!("{message} ({finding})"),
            None => message,
        };
        let merged = layers.build().map_err(|error| with_hint(without_source_lines(error)))?;
        let name = merged.get_string("propagation.service");
        let name = name.unwrap_or_else(|_| {
            path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
        });
        Ok(Self { name, ..merged.try_deserialize().map_err(|error| with_hint(error.to_string()))? })
    }

    pub(crate) fn service(&self) -> Result<Service> {
        let clients = Clients::builder().config(self.clients.clone()).build()?;
        Service::new(&self.name, self.propagation.builder(), clients, self.calls.clone())
    }
}

/// `HOPLINE__CLIENTS__S3__BASE_URL` is `clients.s3.base-url`. The `config` crate's own conversion
/// to kebab case would make that `s-3`.
fn environment() -> impl Iterator<Item = (String, String)> {
    std::env::vars_os().filter_map(|(name, value)| {
        let key = name.to_str()?.strip_prefix(ENV_PREFIX)?.to_lowercase();
        Some((key.replace("__", ".").replace('_', "-"), value.to_string_lossy().into_owned()))
    })
}

/// A TOML syntax error quotes its line, which may hold a secret.
fn without_source_lines(error: ConfigError) -> String {
    let is_quoted = |line: &str| {
        line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit()).starts_with('|')
    };
    error
        .to_string()
        .lines()
        .filter(|line| !line.is_empty() && !is_quoted(line))
        .collect::<Vec<_>>()
        .join(": ")
}
