//! One service of the chain, as a user of hopline would write it. No handler touches a header.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use axum::{
    Router,
    extract::State,
    http::{Method, StatusCode},
    routing::{get, post},
};
use hopline::{Context, Options, OptionsBuilder, PropagationLayer, config::Clients};
use hopline_examples::Result;
use tokio::net::TcpListener;
use tower_http::{catch_panic::CatchPanicLayer, timeout::TimeoutLayer};

use crate::telemetry;

const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
const CALL_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct Service {
    name: String,
    pub(crate) clients: Clients,
    calls: Vec<String>,
    options: Options,
}

type Answer = (StatusCode, String);

impl Service {
    pub(crate) fn new(
        name: &str,
        options: OptionsBuilder,
        clients: Clients,
        calls: Vec<String>,
    ) -> Result<Self> {
        for name in &calls {
            clients.get(name).map_err(|error| format!("calls: {error}"))?;
        }
        let options =
            telemetry::turn_on(options).build().map_err(|error| format!("propagation.{error}"))?;
        Ok(Self { name: name.to_owned(), clients, calls, options })
    }

    /// A service without a file, which calls the next one if there is one.
    pub(crate) fn built_in(name: &str, next: Option<(&str, String)>) -> Result<Self> {
        let mut clients = Clients::builder();
        let mut calls = Vec::new();
        if let Some((next, url)) = next {
            clients = clients.register(next, url, |client| client.timeout(CALL_TIMEOUT));
            calls.push(next.to_owned());
        }
        Self::new(name, Options::builder().service(name).call_tree(true), clients.build()?, calls)
    }

    pub(crate) fn router(self) -> Router {
        let propagation = PropagationLayer::with_options(self.options.clone());
        Router::new()
            .route("/", get(visit))
            .route("/session", post(start_session))
            .route("/outage", get(outage))
            .layer(TimeoutLayer::with_status_code(StatusCode::GATEWAY_TIMEOUT, REQUEST_TIMEOUT))
            .layer(CatchPanicLayer::new())
            .layer(propagation)
            // After the layers, so that a probe needs no ids and makes no span.
            .route("/health", get(async || "ok\n"))
            .with_state(Arc::new(self))
    }

    pub(crate) async fn serve(self, address: SocketAddr) -> Result {
        let stop = stop_signal()?;
        let listener = TcpListener::bind(address)
            .await
            .map_err(|error| format!("listen: {address}: {error}"))?;
        tracing::info!("{} is listening on http://{}", self.name, listener.local_addr()?);
        let app = self.router().into_make_service_with_connect_info::<SocketAddr>();
        axum::serve(listener, app).with_graceful_shutdown(stop).await?;
        tracing::info!("stopped");
        Ok(())
    }

    /// Calls each client in turn, up to the first that fails.
    async fn call_all(&self, method: Method, path: &str) -> Answer {
        let mut report = format!("{}\n", self.name);
        for name in &self.calls {
            let (status, text) =
                self.call(name, method.clone(), path).await.unwrap_or_else(|error| {
                    tracing::warn!(callee = name.as_str(), error, "no answer");
                    hopline::record_error(format!("{name} did not answer"));
                    let is_timeout = error
                        .downcast_ref()
                        .is_some_and(hopline::reqwest_middleware::Error::is_timeout);
                    let status = if is_timeout {
                        StatusCode::GATEWAY_TIMEOUT
                    } else {
                        StatusCode::BAD_GATEWAY
                    };
                    (status, format!("{name} did not answer\n"))
                });
            report += &text;
            if !status.is_success() {
                return (status, report);
            }
        }
        (StatusCode::OK, report)
    }

    async fn call(&self, name: &str, method: Method, path: &str) -> Result<Answer> {
        let answer = self.clients.get(name)?.request(method, path)?.send().await?;
        let status = answer.status();
        Ok((status, answer.text().await.map_err(hopline::reqwest_middleware::Error::from)?))
    }
}

async fn visit(State(service): State<Arc<Service>>, context: Context) -> Answer {
    tracing::info!(time_left_ms = context.time_left().map(|left| left.as_millis()), "handling");
    service.call_all(Method::GET, "").await
}

/// The last service starts the session, and hopline carries it back to the caller.
async fn start_session(State(service): State<Arc<Service>>, context: Context) -> Answer {
    if service.calls.is_empty() {
        let started = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis();
        if let Err(error) = context.set_session_id(format!("cart-{started:x}")) {
            return (StatusCode::INTERNAL_SERVER_ERROR, error.to_string());
        }
        tracing::info!("started a session");
    }
    service.call_all(Method::POST, "session").await
}

/// The last service fails, so that the retries of the others can be counted.
async fn outage(State(service): State<Arc<Service>>) -> Answer {
    if service.calls.is_empty() {
        tracing::info!(item = "tea", "looking up");
        hopline::record_error("could not read the stock: the database is down");
        return (StatusCode::SERVICE_UNAVAILABLE, format!("{} is out of order\n", service.name));
    }
    service.call_all(Method::GET, "outage").await
}

/// Listens from now on, so that a signal right after start-up is not missed.
#[cfg(unix)]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
