//! A service that faces the internet: believe no caller, tell no third party, and let browsers read
//! the request id.

mod support;

use axum::{Router, http::HeaderValue, routing::get};
use hopline::{Options, PropagationLayer};
use support::{Result, echo, fetch, listen};
use tower_http::cors::CorsLayer;

#[tokio::main]
async fn main() -> Result {
    let (ours, third_party) = (echo("request-id").await?, echo("request-id").await?);
    let options = Options::builder()
        .trust_none()
        .destinations([&ours])
        .hide_from_responses(["hop", "session-id"])
        .build()?;
    let cors = CorsLayer::new()
        .allow_origin(HeaderValue::from_static("https://shop.example"))
        .expose_headers([options.response_headers(), vec!["x-total".parse()?]].concat());

    let handler = async move || {
        format!("ours: {}, third party: {}", fetch(&ours).await, fetch(&third_party).await)
    };
    let app = Router::new()
        .route("/", get(handler))
        .layer(PropagationLayer::with_options(options))
        .layer(cors);

    let response =
        support::client().get(listen(app).await?).header("request-id", "forged").send().await?;
    println!("{:#?}", response.headers());
    let fresh = response.headers()["request-id"].to_str()?.to_owned();
    assert_ne!(fresh, "forged");
    assert_eq!(response.text().await?, format!("ours: {fresh}, third party: (none)"));
    Ok(())
}
