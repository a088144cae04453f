//! Log only the health checks that fail, and only the requests that are slow.

mod support;

use std::{future, io, sync::mpsc, time::Duration};

use axum::{Router, extract::Path, http::StatusCode, routing::get};
use hopline::{Options, OptionsBuilder, PropagationLayer};
use support::{Result, listen};
use tokio::sync::Notify;

fn log_failed_health_checks(options: OptionsBuilder) -> OptionsBuilder {
    options.access_log(true).access_log_exclude(["/health"]).on_request_end(|end| {
        // The paths below `/health` are left out too.
        let is_check = end.path() == "/health" || end.path().starts_with("/health/");
        // A probe that gives up on a hung check leaves it `cancelled`.
        if is_check && (end.is_failure() || end.outcome() == "cancelled") {
            let (path, status) = (end.path(), end.status().map(|status| status.as_u16()));
            tracing::warn!(path, status, outcome = end.outcome(), "health check failed");
        }
    })
}

fn log_slow_requests(options: OptionsBuilder) -> OptionsBuilder {
    options.on_request_end(|end| {
        if end.duration() >= Duration::from_secs(1) {
            let duration_ms = end.duration().as_millis();
            tracing::warn!(route = end.route(), duration_ms, "slow request");
        }
    })
}

// On one thread, a request's hook has run by the time that its response is read.
#[tokio::main(flavor = "current_thread")]
async fn main() -> Result {
    let (sender, lines) = mpsc::channel();
    let writer = move || Copying(sender.clone());
    tracing_subscriber::fmt().with_ansi(false).with_writer(writer).init();
    let client = hopline::ClientBuilder::new().timeout(Duration::from_secs(20)).build()?;
    let lines_of = async |url: String| {
        let request = client.get(url).header("request-id", "r-1");
        // The client has lines of its own on a system with no root certificates.
        lines.try_iter().for_each(drop);
        request.send().await?;
        Result::Ok(lines.try_iter().collect::<Vec<_>>())
    };

    let healthy = serve(log_failed_health_checks(Options::builder()), StatusCode::OK).await?;
    assert!(lines_of(format!("{healthy}/health")).await?.is_empty());
    assert_one(&lines_of(format!("{healthy}/sleep/0")).await?, "request ended");

    let unavailable = StatusCode::SERVICE_UNAVAILABLE;
    let sick = serve(log_failed_health_checks(Options::builder()), unavailable).await?;
    for path in ["/health", "/health/ready"] {
        let expected = format!("health check failed path={path:?} status=503");
        assert_one(&lines_of(format!("{sick}{path}")).await?, &expected);
    }

    let probe = client.get(format!("{sick}/health/hung")).header("request-id", "r-1").send();
    tokio::select! {
        _ = probe => panic!("a hung check was answered"),
        () = HAS_HUNG.notified() => {}
    }
    let next_line = async {
        loop {
            match lines.try_recv() {
                Ok(line) => break line,
                Err(_) => tokio::time::sleep(Duration::from_millis(5)).await,
            }
        }
    };
    let line = tokio::time::timeout(Duration::from_secs(20), next_line).await?;
    assert_one(&[line], r#"health check failed path="/health/hung" outcome="cancelled""#);

    let quiet = serve(log_slow_requests(Options::builder()), StatusCode::OK).await?;
    assert!(lines_of(format!("{quiet}/sleep/0")).await?.is_empty());
    assert_one(&lines_of(format!("{quiet}/sleep/1")).await?, r#"slow request route="/sleep/{s}""#);
    Ok(())
}

static HAS_HUNG: Notify = Notify::const_new();

async fn serve(options: OptionsBuilder, health: StatusCode) -> Result<String> {
    let sleep = async |Path(seconds)| tokio::time::sleep(Duration::from_secs(seconds)).await;
    let hangs = async || {
        HAS_HUNG.notify_one();
        future::pending::<()>().await
    };
    let app = Router::new()
        .route("/health", get(health))
        .route("/health/ready", get(health))
        .route("/health/hung", get(hangs))
        .route("/sleep/{s}", get(sleep));
    listen(app.layer(PropagationLayer::with_options(options.build()?))).await
}

#[track_caller]
fn assert_one(lines: &[String], text: &str) {
    let [line] = lines else { panic!("not one line: {lines:?}") };
    assert!(line.contains(text) && line.contains(r#"request_id="r-1""#), "{line}");
}

/// Prints each line, and sends a copy for the assertions.
struct Copying(mpsc::Sender<String>);

impl io::Write for Copying {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let line = String::from_utf8_lossy(bytes).into_owned();
        print!("{line}");
        self.0.send(line).map_err(io::Error::other)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
