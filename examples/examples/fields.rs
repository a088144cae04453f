//! Propagate further headers: a tenant, and flags that a service may set.

mod support;

use axum::{Router, routing::get};
use hopline::{Context, Field, Options, PropagationLayer};
use support::{Result, echo, fetch, listen};

#[tokio::main]
async fn main() -> Result {
    let options = Options::builder()
        .field(Field::named("x-tenant").default_value("public").logged())
        .field(Field::prefixed("x-flag-").returned())
        .build()?;

    let downstream = echo("x-tenant").await?;
    let handler = async move |context: Context| {
        if context.field("x-tenant").as_deref() == Some("acme") {
            context.set_field("x-flag-canary", "on").expect("the field is declared");
        }
        fetch(&downstream).await
    };
    let url = listen(
        Router::new().route("/", get(handler)).layer(PropagationLayer::with_options(options)),
    )
    .await?;

    let response = support::client().get(url).header("x-tenant", "acme").send().await?;
    println!("{:#?}", response.headers());
    assert_eq!(response.headers()["x-flag-canary"], "on");
    assert_eq!(response.text().await?, "acme");
    Ok(())
}
