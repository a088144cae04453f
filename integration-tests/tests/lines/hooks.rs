//! `on_request_end` and `on_call_end`.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{Router, http::StatusCode, routing::get};
use hopline::{Context, OptionsBuilder, config::Clients};
use hopline_integration_tests::*;
use serde_json::{Value, json};
use tonic_health::pb::HealthCheckRequest;

use crate::support::*;

/// What hooks saw, under the keys of the lines.
#[derive(Clone, Default)]
struct Seen(Arc<Mutex<Vec<Value>>>);

impl Seen {
    fn hooked(&self, options: OptionsBuilder) -> OptionsBuilder {
        let (requests, calls) = (self.clone(), self.clone());
        options
            .on_request_end(move |end| {
                let seen = json!({
                    "target": ACCESS, "method": end.method().as_str(), "route": end.route(),
                    "path": end.path(), "status": end.status().map(|it| it.as_u16()),
                    "grpc_status": end.grpc_status(), "outcome": end.outcome(),
                });
                requests.push(seen, end.is_failure(), end.duration());
            })
            .on_call_end(move |end| {
                let seen = json!({
                    "target": CALL, "method": end.method().as_str(), "host": end.host(),
                    "port": end.port(), "path": end.path(), "client": end.client(),
                    "attempt": end.attempt(), "status": end.status().map(|it| it.as_u16()),
                    "grpc_status": end.grpc_status(), "outcome": end.outcome(),
                    "error": end.error(),
                });
                calls.push(seen, end.is_failure(), end.duration());
            })
    }

    fn push(&self, mut seen: Value, is_failure: bool, duration: Duration) {
        seen["level"] = json!(if is_failure { "WARN" } else { "INFO" });
        seen["duration_ms"] = json!(duration.as_micros() as f64 / 1e3);
        seen["request_id"] = json!(Context::current().and_then(|it| it.request_id()));
        self.0.lock().unwrap().push(seen);
    }

    /// One key of each record, once there are this many.
    async fn column(&self, key: &str, count: usize) -> Value {
        eventually(|| self.0.lock().unwrap().len() >= count).await;
        self.0.lock().unwrap().iter().map(|seen| seen[key].clone()).collect()
    }

    #[track_caller]
    fn assert_agrees_with(&self, logs: &Logs) {
        let (seen, lines) = (self.0.lock().unwrap().clone(), logs.containing("duration_ms"));
        assert_eq!(seen.len(), lines.len(), "{lines:#?}");
        for (seen, line) in seen.into_iter().zip(lines) {
            assert_has(&serde_json::from_str(&line).unwrap(), seen);
        }
    }
}

async fn panics() {
    panic!("as the test intends");
}

#[tokio::test]
async fn a_request_is_seen_once_as_its_line_has_it_however_it_ends() {
    let ((logs, _guard), seen) = (Logs::flat("info"), Seen::default());
    let options = logging().path_templates(["/users/{name}"]).strict(true).inherit_deadline(true);
    let app = Router::new()
        .route("/users/{id}", get(async || "hello"))
        .route("/fails", get(async || StatusCode::BAD_GATEWAY))
        .route("/panics", get(panics))
        .route("/hangs", get(std::future::pending::<()>));
    let url = serve(app.layer(layer(seen.hooked(options)))).await;
    let call = |path| Http::One.caller().get(format!("{url}{path}"));
    for call in [
        call("/users/7"),
        call("/unknown"),
        call("/fails"),
        call("/users/7").header("hop", "x"),
        call("/panics"),
        call("/hangs").header("hop-timeout-ms", 300),
        call("/hangs").timeout(Duration::from_millis(500)),
    ] {
        drop(call.send().await);
    }
    assert_eq!(
        seen.column("outcome", 7).await,
        json!(["ok", "ok", "ok", "refused", "panic", "timeout", "cancelled"])
    );
    seen.assert_agrees_with(&logs);
}

#[tokio::test]
async fn each_attempt_is_seen_once_as_its_line_has_it() {
    let ((logs, _guard), seen) = (Logs::flat("info"), Seen::default());
    let (busy, (_socket, down)) = (Peer::answering(503, &[]).await, refusing());
    let toml = format!("[orders]\nbase-url = '{}'\nretry.max-attempts = 2", busy.url);
    let clients =
        Clients::builder().base(Http::One.builder()).config(from_toml(&toml)).build().unwrap();
    let context = job(seen.hooked(logging().destinations([&busy.url])));
    context.bind(clients.get("orders").unwrap().get("/a").unwrap().send()).await.unwrap();
    context.bind(Http::One.client().post(down + "/SECRET").send()).await.unwrap_err();
    assert_eq!(seen.column("attempt", 3).await, json!([1, 2, 1]));
    assert_eq!(seen.column("path", 3).await, json!(["/a", "/a", null]));
    seen.assert_agrees_with(&logs);
}

#[tokio::test]
async fn both_sides_see_a_grpc_status() {
    let ((logs, _guard), seen) = (Logs::flat("info"), Seen::default());
    let mut client = grpc_client(&grpc_server(seen.hooked(logging())).await);
    let call = client.check(HealthCheckRequest { service: "unknown".into() });
    job(seen.hooked(logging())).bind(call).await.unwrap_err();
    assert_eq!(seen.column("grpc_status", 2).await, json!(["NOT_FOUND", "NOT_FOUND"]));
    seen.assert_agrees_with(&logs);
}

#[tokio::test]
async fn hooks_need_no_line_and_have_the_context() {
    for options in [options(), options().access_log(true).access_log_exclude(["/"])] {
        let ((logs, _guard), seen) = (Logs::flat("info"), Seen::default());
        let url = Http::One.relay(seen.hooked(options), &[&Peer::silent().await.url]).await;
        Http::One.get(&url, &[("request-id", "r")]).await;
        assert_eq!(seen.column("target", 2).await, json!([CALL, ACCESS]));
        assert_eq!(seen.column("request_id", 2).await, json!(["r", "r"]));
        assert_eq!(logs.containing(""), [""; 0]);
    }
}

#[tokio::test]
async fn a_second_layer_calls_no_hook_again() {
    let ((logs, _guard), seen) = (Logs::flat("info"), Seen::default());
    let layer = layer(seen.hooked(logging()));
    let app = Router::new().route("/", get(async || ())).layer(layer.clone()).layer(layer);
    Http::One.get(&serve(app).await, &[]).await;
    assert_eq!(seen.column("status", 1).await, json!([200]));
    seen.assert_agrees_with(&logs);
}

over_both_versions! {
    async fn hooks_add_up_and_one_that_panics_fails_nothing(http: Http) {
        let (before, after, peer) = (Seen::default(), Seen::default(), Peer::silent().await);
        let options = before
            .hooked(options())
            .on_request_end(|_| panic!("as the test intends"))
            .on_call_end(|_| panic!("as the test intends"));
        let calls = async move || {
            http.client().get(peer.url).send().await.unwrap();
            "hello"
        };
        let app = Router::new().route("/", get(calls)).route("/panics", get(panics));
        let url = serve(app.layer(layer(after.hooked(options)))).await;
        http.caller().get(format!("{url}/panics")).send().await.unwrap_err();
        assert_eq!(http.get(&url, &[]).await.text().await.unwrap(), "hello");
        for seen in [before, after] {
            assert_eq!(seen.column("outcome", 3).await, json!(["panic", "ok", "ok"]));
        }
    }
}
