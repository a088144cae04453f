//! `record_error`.

use std::{error::Error, io};

use anyhow::Context as _;
use axum::{
    http::StatusCode,
    response::{IntoResponse, Response},
    routing::get,
};
use hopline::{
    Field,
    logs::{self, Layout},
    record_error,
};
use hopline_integration_tests::*;
use opentelemetry::trace::Status;
use serde_json::json;

use crate::{exported::assert_attributes, support::*};

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("could not read the stock")]
    Stock(#[source] io::Error),
    #[error("no answer: {0}")]
    Call(#[from] reqwest::Error),
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        record_error(&self);
        StatusCode::SERVICE_UNAVAILABLE.into_response()
    }
}

fn failure() -> Failure {
    Failure::Stock(io::Error::other("the disk is gone"))
}

#[tokio::test]
async fn any_kind_of_error_is_recorded_with_its_causes() {
    const WHOLE: &str = "could not read the stock: the disk is gone";
    let ways: [fn(); 9] = [
        || record_error(failure()),
        || drop(failure().into_response()),
        || record_error(&failure() as &dyn Error),
        || record_error(Box::<dyn Error>::from(failure())),
        || record_error(Box::<dyn Error + Send + Sync>::from(failure())),
        || {
            let failed = Err::<(), _>(io::Error::other("the disk is gone"));
            failed.context("could not read the stock").inspect_err(|it| record_error(it)).ok();
        },
        || record_error(WHOLE),
        || record_error(WHOLE.to_owned()),
        || record_error(format_args!("{WHOLE}")),
    ];
    for way in ways {
        let (logs, _guard) = Logs::flat("info");
        Http::One.get(&service(logging(), get(async move || way())).await, &[]).await;
        assert_eq!(logs.object(ACCESS).await["error"], WHOLE);
    }
}

#[tokio::test]
async fn the_first_error_counts_and_changes_neither_status_nor_level() {
    let exported = lines_and_spans();
    let options = reporting(options()).on_request_end(|end| tracing::info!(seen = end.error()));
    let handler = get(async || ["first", "second"].into_iter().for_each(record_error));
    Http::One.get(&service(options, handler).await, &[]).await;
    let expected = json!({"error": "first", "level": "INFO", "status": 200, "outcome": "ok"});
    assert_has(&exported.logs.object(ACCESS).await, expected);
    assert_has(&exported.logs.object("seen").await, json!({"seen": "first", "error": null}));
    let span = &exported.spans(1).await[0];
    assert_attributes(span, &[("error.message", "first"), ("error.type", "")]);
    assert_eq!(span.status, Status::Unset);
}

#[tokio::test]
async fn a_url_in_it_is_cut_to_its_origin() {
    for layout in LAYOUTS {
        let (logs, _guard) = capture(logs::json().with_layout(layout));
        let (_socket, nobody) = refusing();
        let hook = format!("{nobody}/hooks/SECRET?key=SECRET");
        let handler = get(async move || -> Result<(), Failure> {
            Http::One.caller().get(hook).send().await?;
            Ok(())
        });
        assert_eq!(Http::One.get(&service(logging(), handler).await, &[]).await.status(), 503);
        let is_dotted = matches!(layout, Layout::Ecs | Layout::Datadog);
        let line = line(&logs, ACCESS).await;
        let error = line[if is_dotted { "error.message" } else { "error" }].as_str().unwrap();
        let start = format!("no answer: error sending request for url ({nobody}): client error");
        assert!(error.starts_with(&start) && error.contains("refused"), "{error}");
        assert_eq!(logs.containing("SECRET"), [""; 0]);
    }
}

#[tokio::test]
async fn a_field_keeps_the_name_error_until_one_is_recorded() {
    let cases = [
        (None, json!({"error": "own", "field.error": null})),
        (Some("recorded"), json!({"error": "recorded", "field.error": "own"})),
    ];
    for (error, expected) in cases {
        let (logs, _guard) = Logs::flat("info");
        let options = logging().field(Field::named("error").default_value("own").logged());
        let handler = get(async move || error.into_iter().for_each(record_error));
        Http::One.get(&service(options, handler).await, &[]).await;
        assert_has(&logs.object(ACCESS).await, expected);
    }
}
