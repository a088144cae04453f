//! A chain with a retry, a redirect and a deadline. `oldest.sh` builds it outside the checkout, in
//! a project that pins older releases of reqwest and axum.

use std::{
    future,
    sync::atomic::{AtomicU32, Ordering},
    time::Duration,
};

use axum::{Router, extract::Path, http::StatusCode, response::Redirect, routing::get};
use hopline::{ClientBuilder, Context, Options, OptionsBuilder, PropagationLayer, Retry};

const DEADLINE: Duration = Duration::from_secs(20);

static ATTEMPTS: AtomicU32 = AtomicU32::new(0);

async fn start(app: Router, options: OptionsBuilder) -> String {
    let app = app.layer(PropagationLayer::with_options(options.build().unwrap()));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, app).into_future());
    url
}

async fn fail_once_then_redirect() -> Result<Redirect, StatusCode> {
    match ATTEMPTS.fetch_add(1, Ordering::Relaxed) {
        0 => Err(StatusCode::SERVICE_UNAVAILABLE),
        _ => Ok(Redirect::temporary("/moved")),
    }
}

async fn describe(context: Context) -> String {
    assert!(context.time_left().is_some_and(|left| left < DEADLINE));
    format!("{} {} {}", context.hop(), context.request_id().unwrap(), context.session_id().unwrap())
}

#[tokio::main]
async fn main() {
    let orders = Router::new()
        .route("/flaky", get(fail_once_then_redirect))
        .route("/moved", get(describe))
        .route("/stalled", get(future::pending::<()>));
    let orders = start(orders, Options::builder().inherit_deadline(true)).await;

    // `configure` has hopline read reqwest's builder, and only redirects within the origin are
    // followed if it cannot. So the call goes by way of another origin.
    let moved = async move |Path(path): Path<String>| Redirect::to(&format!("{orders}/{path}"));
    let old_address = start(Router::new().route("/{path}", get(moved)), Options::builder()).await;
    let client = ClientBuilder::new().retry(Retry::new()).configure(|it| it.no_proxy());
    let client = client.build().unwrap();
    let relay = async move |Path(path): Path<String>| match client
        .get(format!("{old_address}/{path}"))
        .send()
        .await
    {
        Ok(answer) => (answer.status(), answer.text().await.unwrap()),
        Err(error) if error.is_timeout() => (StatusCode::GATEWAY_TIMEOUT, String::new()),
        Err(error) => panic!("{error:?}"),
    };
    let limits = Options::builder()
        .deadline(DEADLINE)
        .route_deadline("/stalled", Duration::from_millis(300));
    let gateway = start(Router::new().route("/{path}", get(relay)), limits).await;

    let caller = reqwest::Client::builder().no_proxy().timeout(DEADLINE / 2).build().unwrap();
    let call = |path| {
        let request = caller.get(format!("{gateway}/{path}"));
        request.header("request-id", "r").header("session-id", "s").send()
    };

    let answer = call("flaky").await.unwrap();
    assert_eq!(answer.status(), StatusCode::OK);
    assert_eq!(answer.headers()["request-id"], "r");
    assert_eq!(answer.text().await.unwrap(), "4 r s");
    assert_eq!(ATTEMPTS.load(Ordering::Relaxed), 2);

    assert_eq!(call("stalled").await.unwrap().status(), StatusCode::GATEWAY_TIMEOUT);
    println!("the ids passed a retry and redirects, and the deadline ended a stalled call");
}
