//! When the gateway gives up, so does the service below it. Detached work goes on.

mod support;

use std::time::{Duration, Instant};

use axum::{Router, http::StatusCode, routing::get};
use hopline::{Context, Options, PropagationLayer};
use support::{Result, echo, fetch, listen};
use tokio::sync::mpsc;

struct ReportsDrop(mpsc::UnboundedSender<String>, Instant);

impl Drop for ReportsDrop {
    fn drop(&mut self) {
        let _ = self.0.send(format!("orders stopped working after {:.0?}", self.1.elapsed()));
    }
}

#[tokio::main]
async fn main() -> Result {
    let (report, mut reports) = mpsc::unbounded_channel();
    let audit = echo("request-id").await?;

    let slow = async move |context: Context| {
        let _working = ReportsDrop(report.clone(), Instant::now());
        hopline::spawn(context.without_deadline().bind(async move {
            tokio::time::sleep(Duration::from_millis(600)).await;
            report.send(format!("the detached audit call still had the id {}", fetch(&audit).await))
        }));
        tokio::time::sleep(Duration::from_secs(60)).await;
    };
    let inherits = Options::builder().inherit_deadline(true).build()?;
    let orders =
        listen(Router::new().route("/", get(slow)).layer(PropagationLayer::with_options(inherits)))
            .await?;

    let limited = Options::builder().deadline(Duration::from_millis(400)).build()?;
    let client = hopline::ClientBuilder::new().timeout(Duration::from_secs(20)).build()?;
    let caller = client.clone();
    let relay = async move || {
        client
            .get(orders)
            .send()
            .await
            .map_or(StatusCode::GATEWAY_TIMEOUT, |answer| answer.status())
    };
    let gateway =
        listen(Router::new().route("/", get(relay)).layer(PropagationLayer::with_options(limited)))
            .await?;

    let status = caller.get(gateway).send().await?.status();
    assert_eq!(status, StatusCode::GATEWAY_TIMEOUT);
    println!("the gateway answered {status}");
    for _ in 0..2 {
        println!(
            "{}",
            tokio::time::timeout(Duration::from_secs(10), reports.recv())
                .await?
                .unwrap_or_default()
        );
    }
    Ok(())
}
