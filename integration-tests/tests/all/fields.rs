//! Declared fields, and the context as a map.

use axum::{http::HeaderMap, routing::get};
use hopline::{Context, Field};
use hopline_integration_tests::*;

over_both_versions! {
    async fn fields_are_forwarded_with_their_repeats(http: Http) {
        let peer = Peer::answering(200, &[("x-tenant", "theirs")]).await;
        let options = options()
            .request_id_header("x-request-id")
            .field(Field::named("X-Tenant"))
            .field(Field::named("locale").default_value("en").sent_as("accept-language"))
            .field(Field::prefixed("flag-"))
            .field(Field::prefixed("x-"));
        let url = http.relay(options, &[&peer.url]).await;
        let sent = [("x-tenant", "a"), ("x-tenant", "b, c"), ("flag-one", "1"), ("flags", "no"), ("x-request-id", "r"), ("x-b", "2")];
        let response = http.get(&url, &sent).await;
        let call = peer.last();
        assert_eq!(call.all("x-tenant"), ["a", "b, c"]);
        assert_eq!(["accept-language", "flag-one", "x-request-id", "x-b"].map(|name| call.one(name)), ["en", "1", "r", "2"]);
        assert!(call.lacks("flags") && call.lacks("locale") && response.lacks("x-tenant"));

        http.get(&url, &[("locale", "de")]).await;
        assert_eq!(peer.last().one("accept-language"), "de");
    }

    async fn returned_fields_are_read_back(http: Http) {
        let peer = Peer::answering(200, &[("cart", "1"), ("cart", "2"), ("x-r-new", "n"), ("x-r-kept", "bad\tvalue")]).await;
        let options = options().field(Field::named("x-cart").sent_as("cart").returned()).field(Field::prefixed("x-r-").returned());
        let response = http.get(&http.relay(options, &[&peer.url]).await, &[("x-cart", "0"), ("x-r-kept", "k")]).await;
        assert_eq!(response.all("x-cart"), ["1", "2"]);
        assert_eq!([response.one("x-r-new"), response.one("x-r-kept")], ["n", "k"]);
    }

    async fn returned_fields_follow_the_sessions_rules_on_responses(http: Http) {
        let cases: [(Pairs, &[&str]); 3] = [
            (&[("x-cart", "mine")], &["mine"]),
            (&[("x-cart", "theirs"), ("request-id", "another")], &["sent"]),
            (&[("x-cart", "mine"), ("cache-control", "public")], &[]),
        ];
        for (pairs, expected) in cases {
            let url = service(options().field(Field::named("x-cart").returned()), get(async move || headers(pairs))).await;
            assert_eq!(http.get(&url, &[("x-cart", "sent")]).await.all("x-cart"), expected);
        }
    }

    async fn going_past_a_limit_is_an_invalid_value(http: Http) {
        let limited = || options().field(Field::prefixed("x-f-")).field(Field::named("tenant")).max_field_values(3).max_field_bytes(60);
        let shows = || get(async |context: Context, headers: HeaderMap| format!("{:?} {}", context.fields(), headers.all("x-f-a").len()));
        let (lenient, strict) = (service(limited(), shows()).await, service(limited().strict(true), shows()).await);
        let long = "x".repeat(60);
        let cases: [(Pairs, _, _); 3] = [
            (&[("x-f-a", "1"), ("x-f-a", "2"), ("x-f-a", "3"), ("tenant", "t")], r#"{"tenant": "t", "x-f-a": "1", "x-f-a": "2"} 2"#, "`x-f-*` goes past the limit of 3 field values"),
            (&[("x-f-a", &long), ("x-f-b", "1")], r#"{"x-f-b": "1"} 0"#, "`x-f-*` goes past the limit of 60 bytes"),
            (&[("x-f-a", "a\tb"), ("x-f-a", "1")], r#"{"x-f-a": "1"} 1"#, "`x-f-*` has a byte that is not printable"),
        ];
        for (sent, seen, refusal) in cases {
            assert_eq!(http.get(&lenient, sent).await.text().await.unwrap(), seen);
            let refused = http.get(&strict, sent).await;
            assert_eq!(refused.status(), 400);
            assert!(refused.text().await.unwrap().contains(refusal));
        }
    }

    async fn a_field_can_be_required(http: Http) {
        let url = http.relay(options().field(Field::named("x-tenant")).require(["x-tenant"]), &[]).await;
        assert_eq!(http.get(&url, &[("x-tenant", "")]).await.status(), 400);
        assert_eq!(http.get(&url, &[("x-tenant", "a"), ("hop", "not strict")]).await.status(), 200);
    }

    async fn a_sensitive_field_is_sent_but_never_shown(http: Http) {
        let (peer, client) = (Peer::silent().await, http.client());
        let downstream = peer.url.clone();
        let shows = get(async move |context: Context, headers: HeaderMap| {
            client.get(downstream).send().await.unwrap();
            format!("{context:?} {headers:?}")
        });
        let url = service(options().field(Field::named("x-token").sensitive()), shows).await;
        let shown = http.get(&url, &[("x-token", "SECRET")]).await.text().await.unwrap();
        assert!(shown.contains("x-token") && !shown.contains("SECRET"));
        assert_eq!(peer.last().one("x-token"), "SECRET");
    }
}

#[tokio::test]
async fn handlers_set_fields_and_a_failed_change_loses_nothing() {
    let context = Context::with_options(
        &options().field(Field::prefixed("x-")).max_field_bytes(12).build().unwrap(),
    );
    context.set_field("x-a", "1").unwrap();
    context.append_field("X-A", "2").unwrap();
    context.set_field("x-b", "3").unwrap();
    assert!(
        context.append_field("x-b", "4").unwrap_err().to_string().contains("limit of 12 bytes")
    );
    assert!(
        context.set_field("x-a", "too long").is_err() && context.set_field("x-a", "a\nb").is_err()
    );
    assert_eq!(
        context.set_field("y", "1").unwrap_err().to_string(),
        "header `y` is not a declared field"
    );

    let peer = Peer::silent().await;
    context.bind(Http::One.client().get(&peer.url).header("x-b", "by hand").send()).await.unwrap();
    assert_eq!(
        (peer.last().all("x-a"), peer.last().one("x-b")),
        (vec!["1".into(), "2".into()], "by hand".into())
    );
    context.remove_field("x-a");
    assert_eq!(context.field("x-a"), None);
    context.set_field("x-a", "12345").unwrap();
}

#[test]
fn a_context_goes_through_a_map_whole() {
    let options = options()
        .request_id_header("x-id")
        .field(Field::named("x-f").sent_as("other"))
        .build()
        .unwrap();
    let original = Context::from_map(
        &options,
        [("X-ID", "r"), ("hop", "4"), ("session-id", "s"), ("not a name", "1")],
    );
    original.append_field("x-f", "a, b").unwrap();
    original.append_field("x-f", "c").unwrap();

    let map = original.to_map();
    let expected = [("x-id", "r"), ("hop", "4"), ("session-id", "s"), ("x-f", "a, b\nc")];
    assert_eq!(map, expected.map(|(key, value)| (key.to_owned(), value.to_owned())).into());
    assert_eq!(format!("{:?}", Context::from_map(&options, map)), format!("{original:?}"));
}

#[test]
fn invalid_values_in_a_map_are_absent() {
    let (logs, _guard) = Logs::text("warn");
    let context = Context::from_map(
        &Default::default(),
        [("request-id", "a\nb"), ("hop", "x"), ("session-id", "é")],
    );
    assert!(is_fresh(context.request_id().unwrap().as_str()));
    assert_eq!((context.hop(), context.session_id(), logs.containing("WARN").len()), (0, None, 3));
}
