//! What users' own unit tests need.

use std::{error::Error, sync::mpsc};

use axum::{http::Response, response::Redirect};
use hopline::{Client, ClientBuilder, Context, Options};
use hopline_integration_tests::*;

#[test]
fn a_context_can_have_a_chosen_id() {
    let id = Context::with_request_id(&Options::default(), "r-1").unwrap().request_id().unwrap();
    assert_eq!(id, "r-1");
    assert_eq!(id, *"r-1");
    assert_eq!("r-1", id);
    assert_ne!(id, "r-2");
    let text = String::from("r-1");
    assert_eq!(id, text);
    assert_eq!(text, id);
    assert_eq!(serde_json::json!({ "id": id }).to_string(), r#"{"id":"r-1"}"#);

    let narrow = options().request_id_header("x-id").max_id_length(3).build().unwrap();
    for (id, cause) in [
        ("", "is empty"),
        ("a\nb", "has a byte that is not printable ASCII"),
        ("long", "is longer than 3 bytes"),
    ] {
        let error = Context::with_request_id(&narrow, id).unwrap_err();
        assert_eq!(error.to_string(), format!("header `x-id` {cause}"));
    }
}

#[tokio::test]
async fn a_mock_sees_each_attempt_as_it_would_be_sent() {
    let (logs, _guard) = Logs::text("warn");
    let (sender, sent) = mpsc::channel();
    let mock = ClientBuilder::new().answer_with(move |call| {
        sender.send((call.url().to_string(), call.headers().all("request-id").concat())).unwrap();
        let answer = match call.url().path() {
            "/old" => Response::builder().status(307).header("location", "new"),
            _ => Response::builder().header("hop", 1),
        };
        answer.body("text").unwrap()
    });
    let client: Client = mock.build().unwrap();
    let context =
        Context::with_request_id(&options().destinations(["orders"]).build().unwrap(), "r")
            .unwrap();
    for url in ["http://orders/old", "http://other/"] {
        assert_eq!(
            context.bind(client.get(url).send()).await.unwrap().text().await.unwrap(),
            "text"
        );
    }
    let expected = [("http://orders/old", "r"), ("http://orders/new", "r"), ("http://other/", "")];
    assert_eq!(
        sent.try_iter().collect::<Vec<_>>(),
        expected.map(|(url, id)| (url.into(), id.into()))
    );
    assert!(context.hop() == 1 && logs.containing("").is_empty());
}

fn redirecting_to(location: &'static str, builder: ClientBuilder) -> Client {
    let answer =
        move |_| Response::builder().status(307).header("location", location).body("").unwrap();
    builder.answer_with(answer).build().unwrap()
}

#[tokio::test]
async fn a_mocked_redirect_loop_fails_as_a_real_one_does() {
    let peer = Peer::new(|_, _| Redirect::temporary("/again")).await;
    let url = format!("{}/start#part", peer.url);
    let mut errors = Vec::new();
    for client in [Http::One.client(), redirecting_to("/again", Http::One.builder())] {
        let error = client.get(&url).send().await.unwrap_err();
        assert!(error.is_redirect());
        errors.push(format!("{error} {error:?}"));
    }
    assert_eq!(errors[0], errors[1]);
}

#[tokio::test(start_paused = true)]
async fn a_mocked_redirect_to_plain_http_fails_under_https_only() {
    let builder = Http::One.builder().configure(|reqwest| reqwest.https_only(true));
    let client = redirecting_to("http://127.0.0.1/plain", builder);
    let call = tokio::time::timeout(PATIENCE, client.get("https://127.0.0.1/").send());
    let error = call.await.unwrap().unwrap_err();
    assert!(error.is_redirect() && error.source().unwrap().to_string().contains("`https_only`"));
    assert_eq!(error.url().unwrap().as_str(), "http://127.0.0.1/plain");
}

#[tokio::test]
async fn a_mocked_redirect_is_the_answer_where_none_is_followed() {
    let client = redirecting_to("/again", Http::One.builder().max_redirects(0));
    assert_eq!(client.get("http://127.0.0.1/").send().await.unwrap().status(), 307);
}
