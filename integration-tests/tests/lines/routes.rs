//! A template means what it does as a route of axum, and covers a route with a secret in it.

use std::sync::{Arc, Mutex};

use axum::{Router, body::Body, http::Request, routing::get};
use futures_util::FutureExt;
use hopline::PropagationLayer;
use hopline_integration_tests::*;
use proptest::{
    collection::vec,
    prelude::*,
    sample::select,
    test_runner::{Config, RngAlgorithm, TestRng, TestRunner},
};
use serde_json::json;
use tower::{Layer, ServiceExt};

use crate::{exported::assert_attributes, support::*};

#[tokio::test]
async fn a_secret_in_a_route_is_nowhere() {
    for (route, template, path, shown) in [
        ("/hooks/SECRET", "/hooks/*", "/hooks/SECRET", "/hooks/*"),
        ("/hooks/{id}/SECRET", "/hooks/*", "/hooks/7/SECRET", "/hooks/*"),
        ("/hooks/{id}", "/hooks/*", "/hooks/SECRET", "/hooks/{id}"),
        ("/bot{key}/send", "/bot{token}/send", "/botSECRET/send", "/bot{key}/send"),
        ("/botSECRET/send", "/bot{token}/send", "/botSECRET/send", "/bot{token}/send"),
    ] {
        for is_told_by_a_second_layer in [false, true] {
            let exported = lines_and_spans();
            let options = options().path_templates([template]);
            let options = options.on_request_end(|end| tracing::info!(route = end.route(), "hook"));
            let (routes, layer) = (Router::new().route(route, get(())), layer(reporting(options)));
            let app = if is_told_by_a_second_layer {
                Router::new().fallback_service(layer.layer(routes.layer(PropagationLayer::new())))
            } else {
                routes.layer(layer)
            };
            assert_eq!(Http::One.get(&(serve(app).await + path), &[]).await.status(), 200);

            let span = &exported.spans(1).await[0];
            assert_eq!(span.name, format!("GET {shown}"));
            assert_attributes(span, &[("http.route", shown), ("url.path", template)]);
            let line = exported.logs.object(ACCESS).await;
            assert_has(&line, json!({"route": shown, "path": template}));
            assert_eq!(exported.logs.object(r#""hook""#).await["route"], shown);
            assert!(!format!("{span:?}{:?}", exported.logs.containing("")).contains("SECRET"));
        }
    }
}

#[test]
fn a_parameter_of_axum_0_7_inside_a_segment_gets_a_warning() {
    let (logs, _guard) = Logs::text("warn");
    layer(options().path_templates(["/bot:token/send", "/key:secret"]));
    layer(options().route_deadline("/v:number/a", None).route_deadline("/orders:cancel", None));
    for name in ["token", "secret", "number"] {
        assert!(logs.only(&format!("`:{name}`")).contains(&format!("write `{{{name}}}`")));
    }
    assert_eq!(logs.containing("").len(), 3);
}

/// Whether axum routes the path, and whether hopline takes the route as its template.
fn routed_and_covered(route: &str, path: &str) -> (bool, bool) {
    let shown = Arc::new(Mutex::new(String::new()));
    let seen = shown.clone();
    let options = options().path_templates([route]);
    let options = options.on_request_end(move |end| *seen.lock().unwrap() = end.path().to_owned());
    let app = Router::new().route(route, get(())).layer(layer(options));
    let request = Request::get(path).body(Body::empty()).unwrap();
    let is_routed = app.oneshot(request).now_or_never().unwrap().unwrap().status() == 200;
    (is_routed, *shown.lock().unwrap() == route)
}

#[test]
fn any_template_matches_what_axum_routes() {
    let inner = select(&["a", "ab", "", "{x}", "a{x}", "a:b", "{{a}}", "{{{x}"][..]);
    let last = select(&["a", "", "{x}", "a{x}", "{*x}", "a{*x}"][..]);
    let routes = (vec(inner, 0..3), last).prop_map(|(inner, last)| {
        let parts = inner.into_iter().chain([last]).enumerate();
        parts.map(|(index, part)| format!("/{}", part.replace('x', &format!("x{index}")))).collect()
    });
    let part = select(&["a", "a", "ab", "b", "", "a:b", "{a}", "{", "%2F"][..]);
    let paths = vec(part, 1..4).prop_map(|parts| format!("/{}", parts.join("/")));

    let routed = std::cell::Cell::new(0);
    let check = |(route, path): (String, String)| {
        let (is_routed, is_covered) = routed_and_covered(&route, &path);
        routed.set(routed.get() + u32::from(is_routed));
        // hopline also takes a path that has other slashes at its ends.
        let is_plain = |text: &str| !text.starts_with("//") && !text.ends_with('/');
        if is_routed || is_plain(&route) && is_plain(&path) {
            prop_assert_eq!(is_covered, is_routed);
        }
        Ok(())
    };
    let config = Config { cases: 4000, failure_persistence: None, ..Config::default() };
    let rng = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    TestRunner::new_with_rng(config, rng).run(&(routes, paths), check).unwrap();
    assert!(routed.get() > 200, "only {} paths were routed", routed.get());
}
