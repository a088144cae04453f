//! `log-story`: `visit_id`, `call_id`, `called_by` and `hop-call`.

use axum::{
    Router,
    http::{HeaderMap, Method, Request},
    routing::get,
};
use hopline::{
    ClientLayer, Context, Field, NoPropagation, OptionsBuilder, PropagationLayer,
    RequestBuilderExt, Retry, logs,
};
use hopline_integration_tests::*;
use hyper_util::{client::legacy::Client, rt::TokioExecutor};
use serde_json::{Value, json};
use tonic_health::pb::HealthCheckRequest;
use tower::{Layer, ServiceExt};

use crate::support::*;

const CALLER: &str = "0123456789abcdef.7";

fn story() -> OptionsBuilder {
    options().log_story(true)
}

fn call_id(line: &Value, number: usize) -> String {
    format!("{}.{number}", line["visit_id"].as_str().unwrap())
}

#[tokio::test]
async fn each_line_names_its_visit_and_its_caller_in_every_layout() {
    for layout in LAYOUTS {
        let (logs, _guard) = capture(logs::json().with_layout(layout));
        let logged = |route| Router::new().route("/", route).layer(PropagationLayer::logged());
        let callee = serve(logged(get(async || {
            tracing::info!(visit_id = "own", "in the callee");
            let span = tracing::Span::current();
            let dispatch = tracing::dispatcher::get_default(Clone::clone);
            let log = move || span.in_scope(|| tracing::info!("with only the span"));
            std::thread::spawn(move || tracing::dispatcher::with_default(&dispatch, log))
                .join()
                .unwrap();
        })))
        .await;
        let calling = get(async move || drop(Http::One.client().get(callee).send().await));
        let response = Http::One.get(&serve(logged(calling)).await, &[]).await;
        assert!(response.lacks("hop-call"));

        let (call, inner) = (line(&logs, CALL).await, line(&logs, "in the callee").await);
        let visit = inner["visit_id"].as_str().unwrap();
        assert!(visit.len() == 16 && u64::from_str_radix(visit, 16).is_ok(), "{visit}");
        assert_ne!(call["visit_id"], visit);
        assert_has(&call, json!({"call_id": call_id(&call, 1), "called_by": null}));
        assert_has(&inner, json!({"called_by": call["call_id"], "field.visit_id": "own"}));
        eventually(|| logs.containing(ACCESS).len() == 2).await;
        let called_by = format!(r#""visit_id":"{visit}","called_by":{}"#, call["call_id"]);
        assert_eq!(logs.containing(&called_by).len(), 3, "{:#?}", logs.containing(""));
    }
}

#[tokio::test]
async fn every_attempt_of_every_client_and_every_message_has_the_next_number() {
    let (logs, _guard) = Logs::flat("info");
    let last = Peer::silent().await;
    let location = headers(&[("location", &last.url)]);
    let status = |earlier| axum::http::StatusCode::from_u16([503, 307][earlier]).unwrap();
    let first = Peer::new(move |earlier, _| (status(earlier), location.clone())).await;
    let (context, uri) = (job(story()), last.url.parse().unwrap());
    let calls = async {
        let retrying = Http::One.builder().retry(Retry::new()).build().unwrap();
        retrying.get(&first.url).send().await.unwrap();
        Http::One.caller().get(&last.url).send_with_ids().await.unwrap();
        let hyper = ClientLayer::new().layer(Client::builder(TokioExecutor::new()).build_http());
        hyper.oneshot(Request::get(&last.url).body(String::new()).unwrap()).await.unwrap();
        grpc_client(&last.url).check(HealthCheckRequest::default()).await.unwrap_err();
    };
    context.bind(calls).await;
    let (mut begun, mut written) = (HeaderMap::new(), HeaderMap::new());
    drop(context.begin_call(&Method::GET, &uri, &mut begun).unwrap());
    context.write_headers(&uri, &mut written).unwrap();

    let others = [begun, written, context.to_message_headers()];
    let sent = first.calls().into_iter().chain(last.calls()).chain(others);
    let sent: Vec<_> = sent.map(|headers| headers.one("hop-call")).collect();
    let lines = logs.objects(CALL, 7).await;
    assert_eq!(sent, (1..=9).map(|number| call_id(&lines[0], number)).collect::<Vec<_>>());
    assert!(lines.iter().zip(&sent).all(|(line, sent)| line["call_id"] == *sent), "{lines:#?}");
    let follows: Value = lines.iter().map(|line| line["previous_call_id"].clone()).collect();
    assert_eq!(follows, json!([null, sent[0], sent[1], null, null, null, null]));
}

#[tokio::test]
async fn a_message_is_called_by_its_producer_and_a_job_by_nobody() {
    let (logs, _guard) = Logs::flat("info");
    let (options, producer) = (story().build().unwrap(), job(story()));
    producer.in_scope(|| {
        tracing::info!("producing");
        Context::from_map(&options, producer.to_map()).in_scope(|| tracing::info!("consuming"));
        Context::with_options(&options).in_scope(|| tracing::info!("working"));
    });
    let (produced, consumed) = (logs.object("producing").await, logs.object("consuming").await);
    let worked = logs.object("working").await;
    assert_eq!(consumed["called_by"], call_id(&produced, 1));
    assert!(worked["called_by"].is_null() && worked["visit_id"].is_string());
    assert!([consumed, worked].iter().all(|line| line["visit_id"] != produced["visit_id"]));
}

/// Forwards its request's headers, and returns them as well.
async fn proxy(options: OptionsBuilder, callee: &Peer) -> String {
    let url = callee.url.clone();
    let forward = async move |headers: HeaderMap| {
        Http::One.client().get(url).headers(headers.clone()).send().await.unwrap();
        headers
    };
    service(options, get(forward)).await
}

#[tokio::test]
async fn trust_and_destinations_apply_and_a_forwarded_one_is_overwritten() {
    for (options, sent, called_by, goes_on) in [
        (story(), CALLER, Some(CALLER), true),
        (story(), "r\"1", None, true),
        (story().trust_none(), CALLER, None, true),
        (story().destinations(["orders"]), CALLER, Some(CALLER), false),
        (story().destinations(["orders"]).no_id_generator(), CALLER, Some(CALLER), false),
    ] {
        let ((logs, _guard), peer) = (Logs::flat("info"), Peer::silent().await);
        let response = Http::One.get(&proxy(options, &peer).await, &[("hop-call", sent)]).await;
        assert!(response.status() == 200 && response.lacks("hop-call"));
        let line = logs.object(ACCESS).await;
        assert_has(&line, json!({"called_by": called_by}));
        assert_eq!(peer.last().all("hop-call"), Vec::from_iter(goes_on.then(|| call_id(&line, 1))));
        assert_eq!(logs.containing("header `hop-call` is not").len(), usize::from(sent != CALLER));
    }
}

#[tokio::test]
async fn with_it_off_the_names_are_the_applications() {
    let ((logs, _guard), peer) = (Logs::flat("info"), Peer::silent().await);
    let own = |name| Field::named(name).default_value("own").logged();
    let options = logging().field(own("visit-id")).field(own("call-id")).trust_none();
    let response =
        Http::One.get(&proxy(options.clone(), &peer).await, &[("hop-call", "own")]).await;
    assert_eq!([response.one("hop-call"), peer.last().one("hop-call")], ["own"; 2]);
    let expected = json!({"visit_id": "own", "call_id": "own", "called_by": null});
    assert_has(&logs.object(CALL).await, expected);

    let refusal = |options: OptionsBuilder| options.build().unwrap_err().to_string();
    assert!(refusal(options.log_story(true)).contains("`visit_id` is already in use"));
    assert!(refusal(story().field(Field::named("hop-call"))).contains("hopline's own"));
}

#[tokio::test]
async fn a_call_shows_its_path_only_by_a_template_or_to_a_listed_host() {
    for (options, is_opted_out, shown) in [
        (story(), false, None),
        (story().path_templates(["/send/{token}"]), false, Some("/send/{token}")),
        (story().destinations(["orders"]), false, None),
        (story().destinations(["127.0.0.1"]), true, None),
        (story().destinations(["127.0.0.1"]), false, Some("/send/TOKEN")),
    ] {
        let (exported, peer) = (lines_and_spans(), Peer::silent().await);
        let call = Http::One.client().get(format!("{}/send/TOKEN", peer.url));
        let call = if is_opted_out { call.with_extension(NoPropagation) } else { call };
        job(reporting(options)).bind(call.send()).await.unwrap();
        assert_has(&exported.logs.object(CALL).await, json!({"path": shown}));
        let spans = format!("{:?}", exported.spans(2).await);
        assert_eq!(spans.contains("TOKEN"), shown == Some("/send/TOKEN"));
    }
}

#[tokio::test]
async fn a_stock_layer_shows_the_ids_and_a_second_layer_changes_nothing() {
    let (logs, _guard) = Logs::text("info");
    let app = Router::new().route("/", get(async || tracing::info!("handled")));
    let app = app.layer(PropagationLayer::logged()).layer(PropagationLayer::logged());
    Http::One.get(&serve(app).await, &[("hop-call", CALLER)]).await;
    eventually(|| !logs.containing(ACCESS).is_empty()).await;
    assert_eq!(logs.containing(&format!(r#"" called_by="{CALLER}"}}"#)).len(), 2);
    assert_eq!(logs.containing("").len(), 2);
}

#[tokio::test]
async fn without_the_span_a_stock_layer_still_has_the_id_on_a_call_line() {
    let ((logs, _guard), peer) = (Logs::text("info"), Peer::silent().await);
    let context = job(story().log_span(false).id_generator(|| "r-1".into()));
    context.bind(Http::One.client().get(&peer.url).send()).await.unwrap();
    assert!(logs.only(CALL).contains(r#"request_id="r-1""#));
}
