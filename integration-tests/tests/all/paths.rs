//! One grammar for paths in every option, and warnings of those that match nothing.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use axum::{
    Router,
    http::{Response, StatusCode},
};
use hopline::{Context, Retry, opentelemetry_0_33::Telemetry};
use hopline_integration_tests::*;

use crate::{config::start_up, spans::Exported};

/// A pattern, a path that it matches, and one that it does not.
const FORMS: [[&str; 3]; 5] = [
    ["/health/*", "/health/a/b", "/health"],
    ["/health/{*rest}", "/health/a/b", "/health/"],
    ["/health/*rest", "/health/a/b", "/healthy/a"],
    ["/users/{id}/ping", "/users/7/ping", "/users/7"],
    ["/users/:id/ping", "/users/7/ping", "/users/7/8/ping"],
];

#[tokio::test]
async fn the_access_log_excludes_by_every_form() {
    for [pattern, matched, other] in FORMS {
        let (logs, _guard) = Logs::flat("info");
        let options = options().access_log(true).access_log_exclude([pattern]);
        let url = serve(Router::new().fallback(async || ()).layer(layer(options))).await;
        for path in [matched, &format!("{matched}/below"), other] {
            Http::One.get(&format!("{url}{path}"), &[]).await;
        }
        assert_eq!(logs.object("").await["path"], other, "{pattern}");
    }
}

#[tokio::test]
async fn spans_are_excluded_by_every_form() {
    for [pattern, matched, other] in FORMS {
        let exported = Exported::start();
        let options = options().opentelemetry_0_33(Telemetry::new().exclude_path(pattern));
        let url = serve(Router::new().fallback(async || ()).layer(layer(options))).await;
        for path in [matched, &format!("{matched}/below"), other] {
            Http::One.get(&format!("{url}{path}"), &[]).await;
        }
        crate::spans::assert_attributes(&exported.spans(1).await[0], &[("url.path", other)]);
    }
}

#[tokio::test]
async fn route_deadlines_take_every_form() {
    for [pattern, matched, other] in FORMS {
        let has_deadline = async |context: Context| context.time_left().is_some().to_string();
        let options = options().route_deadline(pattern, PATIENCE);
        let url = serve(Router::new().fallback(has_deadline).layer(layer(options))).await;
        for (path, expected) in [(matched, "true"), (other, "false")] {
            let response = Http::One.get(&format!("{url}{path}"), &[]).await;
            assert_eq!(response.text().await.unwrap(), expected, "{pattern} and {path}");
        }
    }
}

#[tokio::test]
async fn retry_overrides_take_every_form() {
    for [pattern, matched, other] in FORMS {
        let attempts = Arc::new(AtomicUsize::new(0));
        let counted = attempts.clone();
        let once = Retry::new().path(pattern).max_attempts(1);
        let client = Http::One
            .builder()
            .retry(Retry::new().max_backoff(Duration::ZERO).add_override(once))
            .answer_with(move |_| {
                counted.fetch_add(1, Ordering::Relaxed);
                Response::builder().status(StatusCode::SERVICE_UNAVAILABLE).body("").unwrap()
            });
        let client = client.build().unwrap();
        for (path, expected) in [(matched, 1), (other, 3)] {
            client.get(format!("http://127.0.0.1{path}")).send().await.unwrap();
            assert_eq!(attempts.swap(0, Ordering::Relaxed), expected, "{pattern} and {path}");
        }
    }
}

#[tokio::test]
async fn an_exclusion_without_a_leading_slash_warns_and_excludes_nothing() {
    for path in ["", "health"] {
        let exported = Exported::start();
        let options = options().opentelemetry_0_33(Telemetry::new().exclude_path(path));
        let url = serve(Router::new().fallback(async || ()).layer(layer(options))).await;
        let warning = format!("exclude_path: {path:?} matches nothing: it does not start with `/`");
        exported.logs.only(&warning);
        Http::One.get(&format!("{url}/health"), &[]).await;
        exported.spans(1).await;
    }
}

/// The one warning of a file that loads.
#[track_caller]
pub(crate) fn warning(toml: &str) -> String {
    let (logs, _guard) = Logs::text("warn");
    start_up(toml).unwrap();
    logs.only("")
}

fn overrides(list: &str) -> String {
    format!("clients.a = {{ base-url = 'http://127.0.0.1', retry.overrides = [{list}] }}")
}

#[test]
fn a_path_that_matches_nothing_gets_a_warning_with_its_key_and_cause() {
    let excluded = |path| format!("propagation.access-log-exclude = ['{path}']");
    let route =
        |path| format!("propagation.route-deadlines = [{{ path = '{path}', deadline = '1s' }}]");
    let retried = |path| overrides(&format!("{{ path = '{path}' }}"));
    for (toml, key, cause) in [
        (excluded("/health?full=1"), "access-log-exclude", "a query"),
        (excluded("/{tenant}/*/health"), "access-log-exclude", "only at the end"),
        (excluded("/static/*.css"), "access-log-exclude", "only at the end"),
        (excluded("/health "), "access-log-exclude", "percent-encode"),
        (route("/a#b"), "route-deadlines", "a fragment"),
        (route("/files/{name}.json"), "route-deadlines", "a whole segment"),
        (route("/bücher"), "route-deadlines", "percent-encode"),
        (retried("http://a/b"), "clients.a.retry.overrides[0].path", "a URL"),
        (retried("./b"), "clients.a.retry.overrides[0].path", "`..`"),
    ] {
        let line = warning(&toml);
        assert!(line.contains(&format!(" {key}: ")) && line.contains(cause), "{line}");
    }
}

#[test]
fn an_entry_that_an_earlier_one_always_beats_gets_a_warning() {
    let routes = "[{ path = '/a/*', deadline = '1s' }, { path = '/a/{id}', deadline = '2s' }]";
    let line = warning(&format!("propagation.route-deadlines = {routes}"));
    assert!(line.contains(r#"route-deadlines: "/a/{id}" matches nothing: "/a/*" comes"#), "{line}");

    let line = warning(&overrides("{ path = '/a/*' }, { path = '/a/b', methods = ['GET'] }"));
    assert!(line.contains("clients.a.retry.overrides[1] matches nothing"), "{line}");

    let (logs, _guard) = Logs::text("warn");
    start_up(&overrides("{ path = '/a/*' }, { path = '/a/b', methods = ['POST'] }, {}")).unwrap();
    start_up(include_str!("../../config-v1.toml")).unwrap();
    assert_eq!(logs.containing(""), [""; 0]);
}

#[test]
fn an_override_for_no_method_gets_a_warning() {
    let line = warning(&overrides("{ path = '/a', methods = [] }"));
    assert!(line.contains("overrides[0] matches nothing: it has no methods"), "{line}");
}

#[test]
fn an_override_for_unsent_calls_alone_gets_a_warning_only_if_none_can_reach_it() {
    let unsent = |list| {
        let retry = format!("{{ methods = [], unsent = true, overrides = [{list}] }}");
        format!("clients.a = {{ base-url = 'http://127.0.0.1', retry = {retry} }}")
    };
    let line = warning(&unsent("{ path = '/a', methods = [] }"));
    assert!(line.contains("overrides[0] matches nothing: it has no methods"), "{line}");
    let line = warning(&unsent("{ path = '/a/*' }, { path = '/a/b' }"));
    assert!(line.contains("overrides[1] matches nothing: earlier overrides"), "{line}");

    let (logs, _guard) = Logs::text("warn");
    start_up(&unsent("{ path = '/a', max-attempts = 5 }")).unwrap();
    assert_eq!(logs.containing(""), [""; 0]);
}
