//! Plain `cargo run`: the three services in one process, and what passes between them.

use axum::{
    extract::Request,
    http::HeaderMap,
    middleware::{Next, from_fn},
};
use hopline::reqwest::Response;
use hopline_examples::{Result, listen};

use crate::{ask_for_tree, service::Service, story, waterfall};

pub(crate) async fn run() -> Result {
    let inventory = start("inventory", None).await?;
    let orders = start("orders", Some(("inventory", inventory))).await?;
    let gateway = start("gateway", Some(("orders", orders))).await?;
    let caller = hopline::client();

    println!("\n1. A request without ids: GET /");
    show(caller.get(&gateway).send().await?)?;

    println!("\n2. The last service starts a session: POST /session");
    show(caller.post(format!("{gateway}/session")).send().await?)?;

    println!("\n3. The call tree: GET / with `hop-trace: 1`");
    let traced = ask_for_tree(gateway.parse()?).await?;
    print!("\n{}", waterfall::draw(traced.headers())?);

    println!(
        "\n4. Why a request failed: GET /outage, and `hopline show {}` on the logs\n",
        story::REQUEST_ID
    );
    story::tell().await
}

/// Starts a service behind a tap that prints the headers on the wire.
async fn start(name: &'static str, next: Option<(&str, String)>) -> Result<String> {
    let tap = from_fn(move |request: Request, next: Next| async move {
        println!("   {name:<9} received  {}", ids(request.headers()));
        let response = next.run(request).await;
        println!("   {name:<9} answered  {}", ids(response.headers()));
        response
    });
    let url = listen(Service::built_in(name, next)?.router().layer(tap)).await?;
    println!("{name:<9} {url}");
    Ok(url)
}

fn ids(headers: &HeaderMap) -> String {
    let show = |name| Some(format!("{name}={}", headers.get(name)?.to_str().ok()?));
    let shown: Vec<_> = ["hop", "request-id", "session-id"].into_iter().filter_map(show).collect();
    if shown.is_empty() { "(none)".to_owned() } else { shown.join("  ") }
}

fn show(response: Response) -> Result {
    println!("\n   {:?} {}", response.version(), response.status());
    for (name, value) in response.headers() {
        println!("   {name}: {}", value.to_str()?);
    }
    response.error_for_status()?;
    Ok(())
}
