use std::{
    io::{self, Read},
    sync::Arc,
};

use http::Extensions;
use reqwest::{NoProxy, Proxy, Request, Response, ResponseBuilderExt};
use reqwest_middleware::{Middleware, Next};

use super::*;
use crate::client::reqwest::redirect::FollowRedirects;

fn with_header(name: &'static str, value: &str, is_sensitive: bool) -> ClientBuilder {
    let mut value = HeaderValue::from_str(value).unwrap();
    value.set_sensitive(is_sensitive);
    ClientBuilder::new().default_headers(HeaderMap::from_iter([(name.parse().unwrap(), value)]))
}

/// Reads as if reqwest printed `new` for `old`, and gives what was logged too.
fn read_changed(old: &str, new: &str, builder: &ClientBuilder) -> (Configured, String) {
    let (mut reader, writer) = io::pipe().unwrap();
    let subscriber = tracing_subscriber::fmt().with_ansi(false).with_writer(Arc::new(writer));
    let configured = tracing::subscriber::with_default(subscriber.finish(), || {
        Configured::read_through(|builder| describe(builder).replace(old, new), builder, None)
    });
    let mut logged = String::new();
    reader.read_to_string(&mut logged).unwrap();
    (configured, logged)
}

#[test]
fn this_reqwest_is_read_without_a_warning() {
    let expected = Configured {
        sends_referer: false,
        timeout: Some(PROBE_TIMEOUT),
        may_leave_origin: true,
        has_policy: true,
        secret_header: Some("authorization".to_owned()),
    };
    assert_eq!(read_changed("", "", &probe()), (expected, String::new()));
    assert_eq!(Configured::read(&ClientBuilder::new(), None), Configured::untouched(None));
}

#[test]
fn credentials_and_sensitive_values_are_secrets() {
    let secret = |builder| Configured::read(&builder, None).secret_header;
    for name in &CREDENTIALS {
        assert_eq!(secret(with_header(name.as_str(), "a", false)).unwrap(), name.as_str());
    }
    assert_eq!(secret(with_header("x-key", "a", true)).unwrap(), "x-key");
    assert_eq!(secret(with_header("x-key", "Sensitive", false)), None);
}

#[test]
fn a_time_out_is_read_exactly() {
    let nanos = [0, 1, 999, 1_000, 1_001, 1_500_000, 150_000_000, 1_000_000_001, u64::MAX];
    for timeout in nanos.map(Duration::from_nanos).into_iter().chain([Duration::MAX]) {
        let builder = ClientBuilder::new().timeout(timeout);
        assert_eq!(Configured::read(&builder, Some(PROBE_TIMEOUT)).timeout, Some(timeout));
    }
    let others = ClientBuilder::new().connect_timeout(PROBE_TIMEOUT).read_timeout(PROBE_TIMEOUT);
    assert_eq!(Configured::read(&others, None).timeout, None);
}

#[test]
fn no_text_passes_for_a_setting() {
    for text in [
        "authorization",
        "ends in \\",
        "\", \"cookie\": \"",
        "\": Sensitive,",
        "}, redirect_policy: Policy(None), timeout: 1s,",
        "\n    timeout: 1s,\n    redirect_policy: Policy(\n",
        "\n    default_headers: {\n        \"cookie\": Sensitive,\n",
    ] {
        let one_line = text.replace('\n', "");
        let proxy = Proxy::all("http://127.0.0.1:1").unwrap().no_proxy(NoProxy::from_string(text));
        let builder = with_header("timeout", &one_line, false)
            .user_agent(&one_line)
            .proxy(proxy)
            .resolve(text, ([127, 0, 0, 1], 1).into());
        assert_eq!(Configured::read(&builder, None), Configured::untouched(None), "{text}");
    }
}

#[test]
fn a_setting_that_is_printed_otherwise_is_warned_of_and_costs_only_itself() {
    let builder = ClientBuilder::new().timeout(PROBE_TIMEOUT);
    let usual = || Configured::untouched(Some(PROBE_TIMEOUT));
    let confined = || Configured { may_leave_origin: false, ..usual() };
    for (old, new, named, expected) in [
        ("default_headers", "headers", "default headers", confined()),
        ("Sensitive", "<hidden>", "default headers", confined()),
        ("redirect_policy", "redirects", "redirect policy", usual()),
        ("referer", "referrer", "`referer`", Configured { sends_referer: false, ..usual() }),
        ("1.5s", "Some(1.5s)", "time-out", Configured::untouched(None)),
    ] {
        let (configured, logged) = read_changed(old, new, &builder);
        assert_eq!(configured, expected, "{old}");
        assert_eq!(logged.lines().count(), 1, "{logged}");
        assert!(logged.contains("WARN hopline: ") && logged.contains(named), "{logged}");
    }
}

#[test]
fn a_text_that_cannot_be_read_at_all_refuses_no_client() {
    let (configured, logged) = read_changed("\n", " ", &probe());
    assert!(configured.check(10).is_ok());
    assert!(!configured.may_leave_origin && !configured.sends_referer);
    assert_eq!(logged.lines().count(), 4);
}

/// Redirects once within the origin, and then to another.
struct Redirecting;

#[async_trait::async_trait]
impl Middleware for Redirecting {
    async fn handle(
        &self,
        request: Request,
        _: &mut Extensions,
        _: Next<'_>,
    ) -> reqwest_middleware::Result<Response> {
        let location = if request.url().path() == "/" { "/next" } else { "http://b.invalid/" };
        let answer = http::Response::builder().status(302).header(header::LOCATION, location);
        Ok(answer.url(request.url().clone()).body("").unwrap().into())
    }
}

#[tokio::test]
async fn unread_default_headers_stay_with_their_origin() {
    let (configured, _) = read_changed("default_headers", "headers", &ClientBuilder::new());
    let follow = FollowRedirects {
        name: None,
        default_headers: None,
        limit: 10,
        sends_referer: configured.sends_referer,
        may_leave_origin: configured.may_leave_origin,
        is_https_only: false,
        timeout: configured.timeout,
        propagates: true,
    };
    let client = reqwest_middleware::ClientBuilder::new(crate::client().as_ref().clone());
    let answer = client.with(follow).with(Redirecting).build().get("http://a.invalid/").send();
    assert_eq!(answer.await.unwrap().url().as_str(), "http://a.invalid/next");
}
