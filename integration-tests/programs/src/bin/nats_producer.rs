//! Publishes a message for each request: `nats_producer ADDRESS NATS_ADDRESS`.

mod support;

use axum::{Router, extract::State, routing::post};
use hopline::{Context, Field};

async fn publish(State(nats): State<async_nats::Client>, context: Context) {
    let mut headers = async_nats::HeaderMap::new();
    for (name, value) in &context.to_message_headers() {
        headers.append(name.as_str(), value.to_str().expect("every value is printable ASCII"));
    }
    nats.publish_with_headers("orders", headers, "placed".into()).await.expect("NATS is up");
}

#[tokio::main]
async fn main() -> support::Result {
    let options = support::start_reporting("producer")?.field(Field::named("x-flag"));
    let nats = async_nats::connect(support::argument(2)?).await?;
    support::serve(Router::new().route("/", post(publish)).with_state(nats), options).await
}
