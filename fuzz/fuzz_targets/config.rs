//! Any text as each option that is parsed, and as the path of a call. Nothing is sent: the last
//! middleware answers.

#![no_main]

use axum::http::Extensions;
use hopline::{
    ClientBuilder,
    config::{Clients, PropagationConfig},
    reqwest::{Request, Response},
    reqwest_middleware::{Middleware, Next, Result},
};
use serde_json::{from_value, json};

struct Answers;

#[async_trait::async_trait]
impl Middleware for Answers {
    async fn handle(&self, request: Request, _: &mut Extensions, _: Next<'_>) -> Result<Response> {
        assert_eq!(request.url().origin().ascii_serialization(), "http://127.0.0.1");
        assert!(request.url().path() == "/v1" || request.url().path().starts_with("/v1/"));
        Ok(axum::http::Response::new("").into())
    }
}

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (text, path) = input.split_once('\n').unwrap_or((input, input));
    let field = json!([{ "prefix": text, "logged": false }, { "name": path, "default": text }]);
    for table in [
        json!({ "deadline": text }),
        json!({ "trust": text }),
        json!({ "destinations": text }),
        json!({ "fields": field }),
    ] {
        let _ = from_value::<PropagationConfig>(table).map(|config| config.builder().build());
    }

    let build = |client| {
        let config = from_value(json!({ "a": client })).ok()?;
        Clients::builder().base(ClientBuilder::new().with(Answers)).config(config).build().ok()
    };
    build(json!({ "base-url": text, "default-headers": { text: path } }));
    let clients = build(
        json!({ "base-url": "http://127.0.0.1/v1", "retry": { "overrides": [{ "path": text }] } }),
    );
    if let Some(call) = clients.and_then(|clients| clients.get("a").unwrap().get(path).ok()) {
        let _ =
            tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(call.send());
    }
});
