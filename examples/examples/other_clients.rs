//! Clients that hopline cannot wrap: one whose calls you send, and one with only a request hook.
//!
//! reqwest 0.12 stands in for them here. For reqwest itself, `send_with_ids` is shorter.

mod support;

use std::time::Duration;

use axum::{Router, routing::get};
use hopline::{Context, Failure, PropagationLayer};
use reqwest_0_12::{Client, Request, Response};
use support::{Result, echo, listen};

const TIMEOUT: Duration = Duration::from_secs(20);

/// For code that sends its own calls.
async fn send(client: &Client, mut request: Request) -> Result<Response> {
    let Some(context) = Context::current() else { return Ok(client.execute(request).await?) };
    let (method, uri) = (request.method().clone(), request.url().as_str().parse()?);
    let call = context.begin_call(&method, &uri, request.headers_mut())?;
    // A call's time-out replaces the client's.
    let timeout = request.timeout().copied().unwrap_or(TIMEOUT);
    *request.timeout_mut() = Some(context.time_left().map_or(timeout, |left| left.min(timeout)));

    let result = client.execute(request).await;
    match &result {
        Ok(answer) => call.answered(answer.status(), answer.headers()),
        Err(error) if error.is_timeout() => call.failed(Failure::Timeout),
        Err(error) if error.is_connect() => call.failed(Failure::Unreachable),
        Err(_) => call.failed(Failure::Other),
    }
    Ok(result?)
}

/// For a generated client that only lets you edit each request before it is sent.
fn before_request(request: &mut Request) -> Result {
    if let Some(context) = Context::current() {
        context.write_headers(&request.url().as_str().parse()?, request.headers_mut())?;
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result {
    // Its own redirects would carry the headers past a list of destinations.
    let client = Client::builder()
        .timeout(TIMEOUT)
        .redirect(reqwest_0_12::redirect::Policy::none())
        .build()?;
    let orders =
        listen(Router::new().route("/", get(async || ())).layer(PropagationLayer::new())).await?;
    let context = Context::new();

    context.bind(send(&client, client.get(orders).build()?)).await?;
    assert_eq!(context.hop(), 1);

    let mut request = client.get(echo("request-id").await?).build()?;
    context.in_scope(|| before_request(&mut request))?;
    let received = client.execute(request).await?.text().await?;
    assert_eq!(context.request_id().ok_or("no id")?, received);
    println!("both calls had the id {received}");
    Ok(())
}
