//! Steps 2 and 3: calls and answers.

use axum::{extract::Request, http::StatusCode, routing::get};
use hopline::{Context, PropagationMiddleware, ReadBack};
use hopline_integration_tests::*;
use reqwest_retry::{RetryTransientMiddleware, policies::ExponentialBackoff};
use std::time::Duration;

fn retry() -> RetryTransientMiddleware<ExponentialBackoff> {
    let backoff = ExponentialBackoff::builder().retry_bounds(Duration::ZERO, Duration::ZERO);
    RetryTransientMiddleware::new_with_policy(backoff.build_with_max_retries(3))
}

const IDS: Pairs = &[("request-id", "r"), ("session-id", "s")];

over_both_versions! {
    async fn a_chain_of_three_answers_hop_3(http: Http) {
        let starts_session = get(async |context: Context| context.set_session_id("new").unwrap());
        let inventory = service(options(), starts_session).await;
        let orders = http.relay(options(), &[&inventory]).await;
        let response = http.get(&http.relay(options(), &[&orders]).await, IDS).await;
        assert_eq!(["hop", "request-id", "session-id"].map(|name| response.one(name)), ["3", "r", "new"]);
    }

    async fn only_the_three_headers_are_on_the_wire(http: Http) {
        let peer = Peer::silent().await;
        let opt_in = [("hop-depth", "1"), ("hop-timeout-ms", "0"), ("hop-trace", "1")];
        let response = http.get(&http.relay(options(), &[&peer.url]).await, &[IDS, &opt_in].concat()).await;
        let mut call = peer.last();
        call.remove("host");
        assert_eq!(call, headers(&[IDS, &[("hop", "0"), ("accept", "*/*")]].concat()));
        assert!(response.status() == 200 && response.lacks("server-timing"));
    }

    async fn renamed_headers_reach_both_sides(http: Http) {
        let peer = Peer::answering(200, &[("x-hop", "2"), ("x-session", "new"), ("hop", "9")]).await;
        let renamed = options().hop_header("X-Hop").request_id_header("x-request-id").session_id_header("x-session");
        let response = http.get(&http.relay(renamed, &[&peer.url]).await, &[("x-request-id", "r")]).await;
        assert_eq!(peer.last().one("x-request-id"), "r");
        assert_eq!(["x-hop", "x-request-id", "x-session"].map(|name| response.one(name)), ["3", "r", "new"]);
        assert!(peer.last().lacks("request-id") && response.lacks("request-id") && response.lacks("hop"));
    }

    async fn each_attempt_of_a_retry_has_one_of_each(http: Http) {
        let own = || reqwest_middleware::ClientBuilder::new(http.caller());
        let clients = [
            (http.builder().with(retry()).build().unwrap(), 3),
            (own().with(retry()).with(PropagationMiddleware::new()).build(), 3),
            // Above the retries, only the last answer is seen.
            (own().with(PropagationMiddleware::new()).with(retry()).build(), 1),
            // Added twice by mistake, it still counts each visit once.
            (http.builder().with(PropagationMiddleware::new()).with(retry()).build().unwrap(), 3),
        ];
        for (client, visits) in clients {
            let peer = Peer::new(|earlier, request: &Request| {
                let hop = request.headers().one("hop").parse::<u32>().unwrap() + 1;
                (if earlier < 2 { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK }, [("hop", hop)])
            })
            .await;
            let context = Context::new();
            context.set_session_id("s").unwrap();
            assert_eq!(context.bind(client.get(&peer.url).send()).await.unwrap().status(), 200);
            assert_eq!((peer.calls().len(), context.hop()), (3, visits));
            for call in peer.calls() {
                assert_eq!(call.one("request-id"), context.request_id().unwrap().as_str());
                assert_eq!(call.one("session-id"), "s");
            }
        }
    }

    async fn a_header_set_on_the_call_wins(http: Http) {
        let peer = Peer::answering(200, &[("request-id", "hello"), ("session-id", "other"), ("hop", "11")]).await;
        let context = Context::new();
        let own = context.request_id();
        let explicit = headers(&[("request-id", "hello"), ("request-id", "twice"), ("session-id", "other"), ("hop", "10")]);
        context.bind(http.client().get(&peer.url).headers(explicit).send()).await.unwrap();
        assert_eq!([peer.last().one("request-id"), peer.last().one("hop")], ["hello", "10"]);
        assert_eq!((context.request_id(), context.session_id(), context.hop()), (own, None, 1));
    }

    async fn a_background_job_sends_nothing_until_it_opens_a_scope(http: Http) {
        let (peer, client) = (Peer::silent().await, http.client());
        client.get(&peer.url).send().await.unwrap();
        assert!(["hop", "request-id", "session-id"].iter().all(|name| peer.last().lacks(name)));

        Context::new().bind(client.get(&peer.url).send()).await.unwrap();
        client.get(&peer.url).with_extension(Context::new()).send().await.unwrap();
        let ids = [1, 2].map(|index| peer.calls()[index].one("request-id"));
        assert!(is_fresh(&ids[0]) && is_fresh(&ids[1]) && ids[0] != ids[1]);
    }

    async fn a_fan_out_adds_up_whichever_ends_first(http: Http) {
        for (fast, slow) in [("3", "7"), ("7", "3")] {
            let fast = Peer::answering(200, &[("hop", fast)]).await.url;
            let slow = serve(axum::Router::new().fallback(async move || {
                tokio::time::sleep(Duration::from_millis(50)).await;
                [("hop", slow)]
            }))
            .await;
            let client = http.client();
            let both = get(async move || drop(tokio::join!(client.get(slow).send(), client.get(fast).send())));
            assert_eq!(http.get(&service(options(), both).await, &[]).await.one("hop"), "11");
        }
    }

    async fn hop_gains_the_difference_and_never_loses(http: Http) {
        for (status, answered, expected) in [(500, "7", "8"), (200, "2", "6"), (200, "abc", "6"), (200, "4294967295", "4294967295")] {
            let peer = Peer::answering(status, &[("hop", answered)]).await;
            let url = http.relay(options().strict(true), &[&peer.url]).await;
            assert_eq!(http.get(&url, &[("hop", "5")]).await.one("hop"), expected);
        }
    }

    async fn a_late_echo_of_the_old_session_undoes_nothing(http: Http) {
        let context = Context::new();
        context.set_session_id("old").unwrap();
        let meanwhile = context.clone();
        let peer = Peer::new(move |_, _| {
            meanwhile.set_session_id("new").unwrap();
            [("session-id", "old")]
        })
        .await;
        context.bind(http.client().get(&peer.url).send()).await.unwrap();
        assert_eq!(context.session_id().unwrap().as_str(), "new");
    }

    async fn another_requests_answer_is_not_read_unless_answers_win(http: Http) {
        let cache = Peer::answering(200, &[("request-id", "theirs"), ("session-id", "theirs"), ("hop", "4")]).await;
        for (rule, expected) in [(ReadBack::SameRequest, ["1", "r", "s"]), (ReadBack::AnswerWins, ["5", "theirs", "theirs"])] {
            let response = http.get(&http.relay(options().read_back(rule), &[&cache.url]).await, IDS).await;
            assert_eq!(["hop", "request-id", "session-id"].map(|name| response.one(name)), expected);
        }
    }

    async fn without_a_generator_the_answers_id_is_adopted(http: Http) {
        let (first, second) = (Peer::answering(200, &[("request-id", "made-below")]).await, Peer::silent().await);
        let url = http.relay(options().no_id_generator(), &[&first.url, &second.url]).await;
        assert_eq!(http.get(&url, &[]).await.one("request-id"), "made-below");
        assert!(first.last().lacks("request-id"));
        assert_eq!(second.last().one("request-id"), "made-below");
        assert!(http.get(&http.relay(options().no_id_generator(), &[]).await, &[]).await.lacks("request-id"));
    }

    async fn an_invalid_session_in_an_answer_is_ignored(http: Http) {
        let peer = Peer::answering(200, &[("session-id", "a\tb")]).await;
        assert_eq!(http.get(&http.relay(options(), &[&peer.url]).await, IDS).await.one("session-id"), "s");
    }
}

#[test]
fn an_invalid_session_from_the_handler_is_an_error() {
    let context = Context::new();
    for (bad, cause) in [
        ("", "is empty"),
        ("a\r\nb: c", "not printable"),
        ("é", "not printable"),
        (&"x".repeat(1025), "longer than 1024"),
    ] {
        assert!(context.set_session_id(bad).unwrap_err().to_string().contains(cause));
    }
    assert_eq!(context.session_id(), None);
}
