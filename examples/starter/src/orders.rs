//! The routes. No handler touches a header.

use anyhow::Context as _;
use axum::{
    Json, Router,
    extract::State,
    routing::{get, post},
};
use hopline::{BuildError, Options, PropagationLayer};
use serde::{Deserialize, Serialize};

use crate::error::OrderError;

#[derive(Clone)]
pub struct Inventory {
    pub client: hopline::Client,
    pub url: String,
}

#[derive(Serialize, Deserialize)]
struct Order {
    item: String,
    count: u32,
}

#[derive(Serialize, Deserialize)]
struct Reservation {
    number: u64,
}

pub fn app(inventory: Inventory) -> Result<Router, BuildError> {
    let options = Options::builder()
        .destinations([&inventory.url])
        .log_story(true)
        .access_log_exclude(["/health"])
        .build()?;
    Ok(Router::new()
        .route("/orders", post(place_order))
        .route("/health", get(async || "ok"))
        .layer(PropagationLayer::with_options(options))
        .with_state(inventory))
}

async fn place_order(
    State(inventory): State<Inventory>,
    Json(order): Json<Order>,
) -> Result<Json<Reservation>, OrderError> {
    hopline::record("item", &order.item);
    let call = inventory.client.post(format!("{}/reservations", inventory.url)).json(&order);
    let answer = call.send().await?.error_for_status().context("the inventory refused")?;
    let reservation: Reservation = answer.json().await.context("the answer is no reservation")?;
    tracing::info!(reservation.number, "placed an order");
    Ok(Json(reservation))
}

#[cfg(test)]
mod tests {
    use axum::{
        body::{Body, to_bytes},
        http::{Request, Response},
    };
    use hopline::Context;
    use tower::ServiceExt;

    use super::*;

    const ORDER: &str = r#"{"item":"tea","count":2}"#;

    /// Checks what the handler sends, and answers with this status.
    fn inventory(status: u16) -> Inventory {
        let client = hopline::ClientBuilder::new().answer_with(move |call| {
            assert_eq!(call.headers()["request-id"], "test-1");
            assert_eq!(call.body().unwrap().as_bytes().unwrap(), ORDER.as_bytes());
            Response::builder().status(status).body(r#"{"number":7}"#).unwrap()
        });
        Inventory { client: client.build().unwrap(), url: "http://inventory".into() }
    }

    #[tokio::test]
    async fn the_call_carries_the_request_id() {
        let context = Context::with_request_id(&Options::default(), "test-1").unwrap();
        let order = Order { item: "tea".into(), count: 2 };
        let placed = context.bind(place_order(State(inventory(201)), Json(order))).await;
        assert_eq!(placed.unwrap().number, 7);
    }

    #[tokio::test]
    async fn an_error_names_the_request() {
        let request = Request::post("/orders")
            .header("content-type", "application/json")
            .header("request-id", "test-1")
            .body(Body::from(ORDER));
        let response = app(inventory(503)).unwrap().oneshot(request.unwrap()).await.unwrap();
        assert_eq!(response.status(), 502);
        assert_eq!(
            to_bytes(response.into_body(), 1024).await.unwrap(),
            r#"{"error":"inventory is unavailable","request_id":"test-1"}"#
        );
    }
}
