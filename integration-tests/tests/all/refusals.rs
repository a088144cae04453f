//! The responses that the layer gives itself.

use std::time::Duration;

use axum::{
    Router,
    http::{Request, Response, StatusCode},
    middleware::map_response,
    routing::get,
};
use hopline::{OptionsBuilder, Refusal, RefusalFormat};
use hopline_integration_tests::*;
use serde_json::{Value, json};
use tower::{Layer, ServiceExt};

fn refusing_much() -> OptionsBuilder {
    options().strict(true).max_depth(2).deadline(Duration::from_millis(50))
}

async fn hanging(options: OptionsBuilder) -> String {
    service(options, get(std::future::pending::<()>)).await
}

const REFUSED: [((&str, &str), u16, &str); 4] = [
    (("hop", "abc"), 400, "InvalidHeader"),
    (("hop-depth", "2"), 508, "CallLoop"),
    (("hop-timeout-ms", "0"), 504, "NoTimeLeft"),
    (("hop", "0"), 504, "DeadlinePassed"),
];

#[tokio::test]
async fn a_problem_has_the_text_and_the_request_id() {
    let text = hanging(refusing_much()).await;
    let problem = hanging(refusing_much().refusals(RefusalFormat::Problem)).await;
    for (header, status, _) in REFUSED {
        let sent = [header, ("request-id", r#"r"\"#)];
        let detail = Http::One.get(&text, &sent).await.text().await.unwrap();
        let response = Http::One.get(&problem, &sent).await;
        assert_eq!(
            (response.status().as_u16(), &*response.one("content-type")),
            (status, "application/problem+json")
        );
        let title = response.status().canonical_reason();
        assert_eq!(
            serde_json::from_str::<Value>(&response.text().await.unwrap()).unwrap(),
            json!({"title": title, "status": status, "detail": detail.trim_end(), "request_id": sent[1].1})
        );
    }
    let hiding =
        refusing_much().refusals(RefusalFormat::Problem).hide_from_responses(["request-id"]);
    let body = Http::One.get(&hanging(hiding).await, &[]).await.text().await.unwrap();
    assert!(body.contains("detail") && !body.contains("request_id"));
}

#[tokio::test]
async fn a_hook_renders_any_format_but_not_for_grpc() {
    let options = refusing_much().render_refusals(|refusal, id| {
        let mut response = Response::new(format!("<error id='{}'/>", id.unwrap()));
        if matches!(refusal, Refusal::CallLoop { depth: 2, .. }) {
            *response.status_mut() = StatusCode::CONFLICT;
        }
        response
    });
    let url = hanging(options).await;
    for (header, status) in [(("hop", "abc"), 400), (("hop-depth", "2"), 409)] {
        let response = Http::One.get(&url, &[header, ("request-id", "r")]).await;
        assert_eq!((response.status().as_u16(), &*response.one("hop")), (status, "1"));
        assert_eq!(response.text().await.unwrap(), "<error id='r'/>");
    }
    let grpc = headers(&[("hop", "abc"), ("content-type", "application/grpc")]);
    let response = Http::Two.caller().post(&url).headers(grpc).send().await.unwrap();
    assert_eq!((response.status().as_u16(), &*response.one("grpc-status")), (200, "3"));
    assert_eq!(response.text().await.unwrap(), "");
}

#[tokio::test]
async fn an_outer_layer_learns_why() {
    let tells = map_response(async |response: axum::response::Response| {
        ([("x-why", format!("{:?}", response.extensions().get::<Refusal>()))], response)
    });
    let app = Router::new()
        .route("/", get(std::future::pending::<()>))
        .route("/own", get(async || StatusCode::GATEWAY_TIMEOUT));
    let url = serve(app.layer(layer(refusing_much())).layer(tells)).await;
    for (header, _, why) in REFUSED {
        assert!(Http::One.get(&url, &[header]).await.one("x-why").contains(why), "{why}");
    }
    assert_eq!(Http::One.get(&format!("{url}/own"), &[]).await.one("x-why"), "None");
}

over_both_versions! {
    async fn a_refused_head_has_no_body_around_a_whole_router(http: Http) {
        let whole = layer(refusing_much()).layer(Router::new().route("/", get(async || "ok")));
        let whole = ServiceExt::<Request<axum::body::Body>>::map_response(whole, axum::response::IntoResponse::into_response);
        let (listener, url) = bind().await;
        tokio::spawn(axum::serve(listener, tower::make::Shared::new(whole)).into_future());

        let length = http.get(&url, &[("hop", "abc")]).await.text().await.unwrap().len();
        let response = http.caller().head(&url).header("hop", "abc").send().await.unwrap();
        assert_eq!((response.status().as_u16(), response.one("content-length")), (400, length.to_string()));
        assert_eq!(response.text().await.unwrap(), "");
    }
}
