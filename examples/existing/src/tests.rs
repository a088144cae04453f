//! The service's own tests, which know nothing of hopline.

use axum::{
    Router,
    body::Body,
    http::{Request, StatusCode, request::Builder},
    response::Response,
    routing::get,
};
use tokio::net::TcpListener;
use tower::ServiceExt;

async fn check_out(request: Builder, stock: StatusCode) -> Response {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let app = crate::app::router(format!("http://{}", listener.local_addr().unwrap()));
    tokio::spawn(axum::serve(listener, Router::new().route("/stock", get(stock))).into_future());
    app.oneshot(request.uri("/checkout/tea").body(Body::empty()).unwrap()).await.unwrap()
}

#[tokio::test]
async fn a_callers_id_comes_back_once() {
    let response =
        check_out(Request::builder().header("x-request-id", "r-1"), StatusCode::OK).await;
    assert_eq!(response.status(), StatusCode::OK);
    assert!(response.headers().get_all("x-request-id").iter().eq(["r-1"]));
}

#[tokio::test]
async fn a_request_with_no_id_gets_a_uuid() {
    let response = check_out(Request::builder(), StatusCode::OK).await;
    assert_eq!(response.headers()["x-request-id"].len(), 36);
}

#[tokio::test]
async fn a_failure_of_stock_is_a_bad_gateway() {
    let response = check_out(Request::builder(), StatusCode::SERVICE_UNAVAILABLE).await;
    assert_eq!(response.status(), StatusCode::BAD_GATEWAY);
}
