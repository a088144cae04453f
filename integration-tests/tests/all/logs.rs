//! The ids on log lines, with stock subscribers.

use axum::{Router, routing::get};
use hopline::{Context, Field, PropagationLayer};
use hopline_integration_tests::*;
use serde_json::{Value, json};
use tower_http::trace::TraceLayer;
use tracing::Instrument;
use tracing_subscriber::{EnvFilter, prelude::*};

const IDS: Pairs = &[("request-id", "r"), ("session-id", "s"), ("hop", "2")];
const SHOWN: &str = r#"request{request_id="r" session_id="s" hop=2}"#;

async fn warns(options: hopline::OptionsBuilder, pairs: Pairs<'_>) {
    Http::One.get(&service(options, get(async || tracing::warn!("handled"))).await, pairs).await;
}

fn request_span(line: &str) -> Value {
    serde_json::from_str::<Value>(line).unwrap()["spans"][0].clone()
}

#[tokio::test]
async fn no_filter_takes_the_ids_off_the_lines_that_remain() {
    for filter in ["info", "warn", "all::logs=warn"] {
        let (logs, _guard) = Logs::text(filter);
        warns(options(), IDS).await;
        assert!(logs.only("handled").contains(SHOWN), "{filter}");

        let (logs, _guard) = Logs::with(|logs| {
            let lines = tracing_subscriber::fmt::layer().with_ansi(false).with_writer(logs);
            tracing_subscriber::registry().with(lines.with_filter(EnvFilter::new(filter)))
        });
        warns(options(), IDS).await;
        assert!(logs.only("handled").contains(SHOWN), "{filter}, on one layer");
    }
}

#[tokio::test]
async fn the_span_can_be_turned_off() {
    let (logs, _guard) = Logs::text("info");
    warns(options().log_span(false), IDS).await;
    assert!(!logs.only("handled").contains("request_id"));
}

#[tokio::test]
async fn an_id_cannot_forge_a_field() {
    let forged = r#"x" admin=true"#;
    let (logs, _guard) = Logs::text("info");
    warns(options(), &[("request-id", forged)]).await;
    assert!(logs.only("handled").contains(r#"request{request_id="x\" admin=true" hop=0}"#));

    let (logs, _guard) = Logs::json("info");
    warns(options(), &[("request-id", forged)]).await;
    assert_eq!(
        request_span(&logs.only("handled")),
        json!({"name": "request", "request_id": forged, "hop": 0})
    );
}

#[tokio::test]
async fn later_lines_show_a_new_session_and_logged_fields() {
    let (logs, _guard) = Logs::json("info");
    let options = options()
        .field(Field::named("x-tenant").logged())
        .field(Field::prefixed("flag-").logged())
        .field(Field::named("x-quiet"));
    let (client, peer) =
        (Http::One.client(), Peer::answering(200, &[("session-id", "started")]).await);
    let handler = get(async move |context: Context| {
        tracing::info!("before");
        client.get(peer.url).send().await.unwrap();
        context.set_field("x-tenant", "other").unwrap();
        tracing::info!("after");
    });
    let sent = [
        ("request-id", "r"),
        ("x-tenant", "acme"),
        ("flag-a", "1"),
        ("flag-b", "2"),
        ("x-quiet", "q"),
    ];
    Http::One.get(&service(options, handler).await, &sent).await;

    let mut expected = json!({"name": "request", "request_id": "r", "hop": 0, "x_tenant": "acme", "flag": "a=1, b=2"});
    assert_eq!(request_span(&logs.only("before")), expected);
    (expected["session_id"], expected["x_tenant"]) = ("started".into(), "other".into());
    assert_eq!(request_span(&logs.only("after")), expected);
}

#[tokio::test]
async fn spawned_work_and_trace_layer_lines_carry_the_ids() {
    let (logs, _guard) = Logs::text("info,tower_http=debug");
    let handler = get(async || {
        let work = async {
            hopline::spawn(async { tracing::info!("in a task") }).await.unwrap();
            let dispatch = tracing::dispatcher::get_default(Clone::clone);
            hopline::spawn_blocking(move || {
                tracing::dispatcher::with_default(&dispatch, || tracing::info!("on a thread"))
            })
            .await
            .unwrap();
        };
        work.instrument(tracing::info_span!("own")).await;
    });
    let app = Router::new()
        .route("/", handler)
        .layer(TraceLayer::new_for_http())
        .layer(PropagationLayer::new());
    Http::One.get(&serve(app).await, IDS).await;
    for text in ["started processing", "in a task", "on a thread", "finished processing"] {
        assert!(logs.only(text).contains(SHOWN), "{text}");
    }
    assert!(logs.only("in a task").contains(":own:") && logs.only("on a thread").contains(":own:"));
}

#[tokio::test]
async fn a_cancelled_handler_is_dropped_with_the_ids() {
    struct LogsDrop;
    impl Drop for LogsDrop {
        fn drop(&mut self) {
            tracing::info!(has_context = Context::current().is_some(), "dropped");
        }
    }
    let (logs, _guard) = Logs::text("info");
    let hangs = get(async || {
        let _held = LogsDrop;
        tracing::info!("started");
        std::future::pending::<()>().await;
    });
    let url = service(options(), hangs).await;
    tokio::select! {
        _ = Http::One.get(&url, IDS) => panic!("the handler never answers"),
        () = eventually(|| !logs.containing("started").is_empty()) => {}
    }
    eventually(|| !logs.containing("dropped").is_empty()).await;
    assert!(logs.only("has_context=true").contains(SHOWN));
}

#[tokio::test]
async fn another_context_never_shows_this_requests_ids() {
    let (logs, _guard) = Logs::text("info");
    let earlier = Context::new();
    let handler = get(async move || {
        Context::new().bind(async { tracing::info!("a job") }).await;
        earlier.bind(async { tracing::info!("an earlier job") }).await;
    });
    Http::One.get(&service(options(), handler).await, IDS).await;
    for line in [logs.only("a job"), logs.only("an earlier job")] {
        assert!(line.contains("request_id") && !line.contains(SHOWN), "{line}");
    }
}

#[test]
fn a_value_that_keeps_changing_does_not_grow_the_span() {
    let (logs, _guard) = Logs::text("info");
    let context = Context::new();
    for session in 0..1000 {
        context.set_session_id(session.to_string()).unwrap();
    }
    context.in_scope(|| tracing::info!("handled"));
    assert!(logs.only("handled").contains(r#"session_id="31" session_id="(changes too often)"}"#));
    assert_eq!(context.session_id().unwrap().as_str(), "999");
}
