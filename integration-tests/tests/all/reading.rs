//! Step 1: reading values.

use std::time::Duration;

use axum::{
    Router,
    http::{HeaderMap, HeaderValue},
    routing::{MethodRouter, get},
};
use hopline::{Context, PropagationLayer};
use hopline_integration_tests::*;
use tower_http::catch_panic::CatchPanicLayer;

/// Shows all that a handler can see.
fn shows() -> MethodRouter {
    get(async |context: Context, headers: HeaderMap| format!("{context:?} {headers:?}"))
}

over_both_versions! {
    async fn absent_values_get_their_defaults(http: Http) {
        let url = service(options(), shows()).await;
        for pairs in [&[][..], &[("hop", ""), ("request-id", ""), ("session-id", "")]] {
            let response = http.get(&url, pairs).await;
            assert_eq!(response.one("hop"), "1");
            assert!(response.lacks("session-id"));
            let id = response.one("request-id");
            assert!(is_fresh(&id));
            assert!(response.text().await.unwrap().contains(&format!(r#""request-id": "{id}""#)));
        }
    }

    async fn valid_ids_pass_unchanged(http: Http) {
        let url = service(options(), shows()).await;
        let every_printable: String = ('!'..='~').collect();
        for id in ["a", "two  words", "a,b", &every_printable, &"x".repeat(1024)] {
            let response = http.get(&url, &[("request-id", id), ("session-id", id)]).await;
            assert_eq!([response.one("request-id"), response.one("session-id")], [id, id]);
        }
    }

    async fn the_first_of_repeated_headers_counts(http: Http) {
        let url = service(options(), shows()).await;
        let pairs = [("hop", "4"), ("hop", "9"), ("request-id", "first"), ("request-id", "sec\tond"), ("session-id", ""), ("session-id", "late")];
        let response = http.get(&url, &pairs).await;
        assert_eq!([response.one("hop"), response.one("request-id")], ["5", "first"]);
        assert!(response.lacks("session-id"));
        assert!(!response.text().await.unwrap().contains("sec"));
    }

    async fn bad_bytes_are_in_no_log_header_or_body(http: Http) {
        let (logs, _guard) = Logs::text("hopline=trace");
        let url = service(options(), shows()).await;
        let late_byte = [b"SECRET", &[b'x'; 30][..], b"\xff", b"x"].concat();
        for bad in [b"SECRET\xff".to_vec(), b"SECRET\tx".to_vec(), late_byte, b"SECRET".repeat(1366)] {
            let bad = HeaderValue::from_bytes(&bad).unwrap();
            let response = http.caller().get(&url).header("request-id", &bad).send().await.unwrap();
            assert_eq!(response.status(), 200);
            assert!(is_fresh(&response.one("request-id")));
            assert!(!format!("{:?}", response.headers()).contains("SECRET"));
            assert!(!response.text().await.unwrap().contains("SECRET"));
        }
        assert!(logs.containing("SECRET").is_empty());
        assert!(logs.only("WARN").contains("`request-id` has a byte that is not printable ASCII"));
    }

    async fn hop_is_a_saturating_decimal(http: Http) {
        let url = service(options(), shows()).await;
        let absent = ["abc", "-1", "99999999999999999999", "4294967296", "+5", "1.5", "0x10"].map(|bad| (bad, "1"));
        let read = [("7, 20", "8"), ("007", "8"), ("41", "42"), ("4294967295", "4294967295")];
        for (sent, answered) in absent.into_iter().chain(read) {
            assert_eq!(http.get(&url, &[("hop", sent)]).await.one("hop"), answered, "hop: {sent}");
        }
    }

    async fn strict_mode_names_the_header_and_the_cause(http: Http) {
        let url = service(options().strict(true).require(["request-id"]), shows()).await;
        let cases: [(Pairs, _); 3] = [
            (&[], "header `request-id` is required and missing\n"),
            (&[("request-id", "a\tb")], "header `request-id` has a byte that is not printable ASCII\n"),
            (&[("request-id", "r"), ("hop", "abc")], "header `hop` is not a decimal number\n"),
        ];
        for (pairs, message) in cases {
            let response = http.get(&url, pairs).await;
            assert_eq!((response.status().as_u16(), response.one("hop").as_str()), (400, "1"));
            assert!(!response.one("request-id").contains('\t'));
            assert_eq!(response.text().await.unwrap(), message);
        }
        assert_eq!(http.get(&url, &[("request-id", "r"), ("hop", "-1")]).await.status(), 200);
    }

    async fn the_limit_the_check_and_the_generator_are_configurable(http: Http) {
        let options = options().max_id_length(8).id_check(|id| id.starts_with("r-")).id_generator(|| "r-made".into());
        let url = service(options, shows()).await;
        for (sent, answered) in [("r-123456", "r-123456"), ("r-1234567", "r-made"), ("other", "r-made")] {
            assert_eq!(http.get(&url, &[("request-id", sent)]).await.one("request-id"), answered);
        }
    }

    async fn a_bad_generated_id_gives_way_to_a_uuid(http: Http) {
        let url = service(options().id_generator(|| "line\nbreak".into()), shows()).await;
        assert!(is_fresh(&http.get(&url, &[]).await.one("request-id")));
    }

    async fn no_value_sticks_to_a_connection(http: Http) {
        async fn panics() {
            panic!("as the test intends");
        }
        let app = Router::new()
            .route("/", shows())
            .route("/hang", get(std::future::pending::<()>))
            .route("/panic", get(panics))
            .layer(CatchPanicLayer::new())
            .layer(PropagationLayer::new())
            .route("/unwind", get(panics).layer((CatchPanicLayer::new(), PropagationLayer::new())))
            .route("/bare", get(async || format!("{:?}", Context::current())));
        let (url, caller) = (serve(app).await, http.caller());
        for path in ["/", "/hang", "/panic", "/unwind"] {
            let first = caller.get(format!("{url}{path}")).header("session-id", "a");
            let _ = first.timeout(Duration::from_millis(200)).send().await;
            assert!(caller.get(&url).send().await.unwrap().lacks("session-id"), "after {path}");
            assert_eq!(caller.get(format!("{url}/bare")).send().await.unwrap().text().await.unwrap(), "None");
        }
    }
}

#[tokio::test]
async fn the_extractor_says_when_the_layer_is_missing() {
    let optional = get(async |context: Option<Context>| format!("{context:?}"));
    let url = serve(Router::new().route("/", shows()).route("/optional", optional)).await;
    let response = Http::One.get(&url, &[]).await;
    assert_eq!(response.status(), 500);
    assert!(response.text().await.unwrap().contains("PropagationLayer"));
    assert_eq!(Http::One.get(&format!("{url}/optional"), &[]).await.text().await.unwrap(), "None");
}

/// Some lengths are checked in blocks, which must leave no byte out.
#[test]
fn a_bad_byte_is_found_at_every_place_of_every_length() {
    let context = Context::new();
    for length in 1..=64 {
        context.set_session_id("x".repeat(length)).unwrap();
        for place in 0..length {
            let id = format!("{}\t{}", "x".repeat(place), "x".repeat(length - place - 1));
            assert!(context.set_session_id(id).is_err(), "byte {place} of {length}");
        }
    }
}
