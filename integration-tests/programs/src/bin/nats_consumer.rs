//! Makes an HTTP call for each message: `nats_consumer NATS_ADDRESS NEXT_URL`.

mod support;

use futures_util::StreamExt;
use hopline::{Context, Field};

#[tokio::main]
async fn main() -> support::Result {
    let options = support::start_reporting("consumer")?.field(Field::named("x-flag")).build()?;
    let (client, next) = (hopline::client(), support::argument(2)?);
    let nats = async_nats::connect(support::argument(1)?).await?;
    let mut messages = nats.subscribe("orders").await?;

    // NATS keeps nothing for a late subscriber. Once this echo is back, it knows of this one.
    let inbox = nats.new_inbox();
    let mut echo = nats.subscribe(inbox.clone()).await?;
    nats.publish(inbox, "".into()).await?;
    echo.next().await;
    tracing::info!("subscribed");

    while let Some(message) = messages.next().await {
        let headers = message.headers.unwrap_or_default();
        let pairs = headers.iter().flat_map(|(name, values)| {
            values.iter().map(move |value| (AsRef::<str>::as_ref(name), value.as_str()))
        });
        let context = Context::from_message_headers(&options, pairs);
        context.bind(client.get(&next).send()).await?;
    }
    Ok(())
}
