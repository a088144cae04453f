//! A chain of three on the fixed names and default features. `package.sh` builds it outside the
//! checkout, against the package and against a git URL.

use axum::{Router, routing::get};
use hopline::Context;

async fn start(next: Option<String>) -> String {
    let client = hopline::client();
    let handler = async move |context: Context| {
        if let Some(next) = next {
            hopline::spawn(client.get(next).send()).await.unwrap().unwrap();
        }
        let current = hopline::spawn_blocking(Context::current).await.unwrap().unwrap();
        format!(
            "{} {} {}",
            context.hop(),
            current.request_id().unwrap(),
            current.session_id().unwrap()
        )
    };
    let app = Router::new().route("/", get(handler)).layer(hopline::PropagationLayer::new());
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, app).into_future());
    url
}

#[tokio::main]
async fn main() {
    let mut url = None;
    for _ in 0..3 {
        url = Some(start(url).await);
    }
    let caller = hopline::reqwest_middleware::ClientBuilder::new(Default::default())
        .with(hopline::PropagationMiddleware::new())
        .build();
    let request = caller.get(url.unwrap()).header("request-id", "r").header("session-id", "s");
    let response = request.send().await.unwrap();
    println!("hop: {}", response.headers()["hop"].to_str().unwrap());
    assert_eq!(response.text().await.unwrap(), "2 r s");
}
