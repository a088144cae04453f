//! W3C trace context, baggage and B3 on the wire, by their specifications.

use axum::{http::HeaderMap, routing::get};
use hopline_integration_tests::*;
use opentelemetry::{
    baggage::{Baggage, BaggageExt},
    context::FutureExt,
};

use super::{
    Versioned,
    adapter::{B3Propagator, Telemetry},
    exported::{Exported, PARENT, TRACE},
    opentelemetry, opentelemetry_sdk,
};

const SPAN: &str = "00f067aa0ba902b7";

/// Three services, and a peer that records what comes out of them.
struct Chain(String, Peer, #[expect(dead_code, reason = "holds the subscriber")] Exported);

impl Chain {
    async fn new(telemetry: Telemetry) -> Self {
        let (exported, peer) = (Exported::start(), Peer::silent().await);
        let mut url = peer.url.clone();
        for _ in 0..3 {
            url = Http::One.relay(options().opentelemetry(telemetry.clone()), &[&url]).await;
        }
        Self(url, peer, exported)
    }

    async fn pass(&self, pairs: Pairs<'_>) -> HeaderMap {
        Http::One.get(&self.0, pairs).await;
        self.1.last()
    }

    async fn pass_lines(&self, name: &str, lines: &[&str]) -> String {
        let pairs: Vec<_> =
            lines.iter().map(|line| (name, *line)).chain([("traceparent", PARENT)]).collect();
        self.pass(&pairs).await.all(name).join("|")
    }
}

#[tokio::test]
async fn only_a_well_formed_traceparent_is_continued() {
    let chain = Chain::new(Telemetry::new()).await;
    let continued = [
        ("00", "00", "00"),
        ("00", "01", "01"),
        ("00", "02", "02"),
        ("00", "ff", "03"),
        ("7e", "01-more", "01"),
    ];
    for (version, flags, passed_on) in continued {
        let call =
            chain.pass(&[("traceparent", &format!("{version}-{TRACE}-{SPAN}-{flags}"))]).await;
        let header = call.one("traceparent");
        assert!(
            header.starts_with(&format!("00-{TRACE}-"))
                && header.ends_with(passed_on)
                && !header.contains(SPAN),
            "{header}"
        );
        assert!(call.lacks("tracestate"));
    }
    let restarted = [
        format!("ff-{TRACE}-{SPAN}-01"),
        format!("0-{TRACE}-{SPAN}-01"),
        format!("00-{TRACE}-{SPAN}-01-"),
        format!("7e-{TRACE}-{SPAN}-01x"),
        format!("00-{TRACE}-{SPAN}-+1"),
        format!("00-0{TRACE}-{SPAN}-01"),
        format!("00-{TRACE}-{}-01", &SPAN[1..]),
        format!("00-{TRACE}-0000000000000000-01"),
        format!("00-{}-{SPAN}-01", "0".repeat(32)),
        PARENT.to_uppercase(),
    ];
    for header in &restarted {
        let call = chain.pass(&[("traceparent", header), ("tracestate", "a=1")]).await;
        assert!(!call.one("traceparent").contains(TRACE) && call.lacks("tracestate"), "{header}");
    }
    assert!(!chain.pass_lines("traceparent", &[PARENT]).await.contains(TRACE), "repeated");
}

#[tokio::test]
async fn tracestate_is_kept_whole_or_not_at_all() {
    let chain = Chain::new(Telemetry::new()).await;
    let list = |count| (0..count).map(|index| format!("k{index}=v")).collect::<Vec<_>>().join(",");
    let long = |key, value| format!("{}={}", "k".repeat(key), "v".repeat(value));
    for whole in
        ["b=2,a=1", "1a@b@@=x,z= y", "a@a-very-long-vendor-name=1,b=2", &list(32), &long(256, 256)]
    {
        assert_eq!(chain.pass_lines("tracestate", &[whole]).await, whole);
    }
    assert_eq!(
        chain.pass_lines("tracestate", &["a=1 ,\t, b=2", "", "c=3,a=9"]).await,
        "a=1,b=2,c=3"
    );
    for spoiled in [
        "A=1",
        "@a=1",
        "a.b=1",
        "a =1",
        "a=",
        "a=b=c",
        "a",
        &list(32),
        &long(257, 1),
        &long(1, 257),
    ] {
        assert_eq!(chain.pass_lines("tracestate", &["ok=1", spoiled]).await, "", "{spoiled}");
    }
}

#[tokio::test]
async fn baggage_arrives_whole_after_three_services() {
    let chain = Chain::new(Telemetry::new()).await;
    let list = |count| (0..count).map(|index| format!("k{index}=v")).collect::<Vec<_>>().join(",");
    let largest = format!("a=1,k={}", "=".repeat(8186));
    for whole in [
        "k=YWI=",
        "k=%2541",
        "z=1,a=2,z=3",
        "k=%FF%20+",
        "k=",
        "k=v;flag;p=%3B",
        &list(64),
        &largest,
    ] {
        assert_eq!(chain.pass_lines("baggage", &[whole]).await, whole);
    }
    assert_eq!(
        chain.pass_lines("baggage", &["a = 1 ; p = 2", "no value, b c=1, b=2"]).await,
        "a=1;p=2,b=2"
    );
    assert_eq!(chain.pass_lines("baggage", &[&list(65)]).await, list(64));
    assert_eq!(chain.pass_lines("baggage", &[&format!("{largest}=,b=2")]).await, "a=1,b=2");
}

#[tokio::test]
async fn the_application_reads_and_changes_baggage() {
    let (_exported, peer, client) = (Exported::start(), Peer::silent().await, Http::One.client());
    let downstream = peer.url.clone();
    let handler = get(async move || {
        let cx = opentelemetry::Context::current();
        let mut baggage: Baggage =
            cx.baggage().iter().map(|(key, value)| (key.clone(), value.clone())).collect();
        baggage.insert("new", "50% é,;");
        baggage.remove("gone");
        client.get(downstream).send().with_context(cx.with_baggage(baggage)).await.unwrap();
        cx.baggage().get("k").unwrap().to_string()
    });
    let url = service(options().opentelemetry(Telemetry::new()), handler).await;
    assert_eq!(
        Http::One.get(&url, &[("baggage", "k=%2541=,gone=1")]).await.text().await.unwrap(),
        "%41="
    );
    assert_eq!(peer.last().one("baggage"), "k=%2541=,new=50%25%20%C3%A9%2C%3B");
}

async fn every_format() -> Chain {
    Chain::new(
        Telemetry::new()
            .add_propagator(B3Propagator::single())
            .add_propagator(B3Propagator::multi()),
    )
    .await
}

/// The sampling state as `b3`, the `X-B3-` headers and `traceparent` give it.
fn sampling(call: &HeaderMap) -> String {
    let last = |name| call.one(name).rsplit('-').next().unwrap().to_owned();
    format!(
        "{} sampled={} flags={} {}",
        last("b3"),
        call.all("x-b3-sampled").concat(),
        call.all("x-b3-flags").concat(),
        last("traceparent")
    )
}

const ACCEPT: &str = "1 sampled=1 flags= 01";
const DENY: &str = "0 sampled=0 flags= 00";
const DEBUG: &str = "d sampled= flags=1 01";

#[tokio::test]
async fn b3_keeps_its_ids_and_its_sampling_state() {
    let (chain, b3_alone) =
        (every_format().await, Chain::new(Telemetry::with_propagator(B3Propagator::multi())).await);
    for trace in [TRACE, &TRACE[16..]] {
        for (state, expected) in [
            ("-1", ACCEPT),
            ("-0", DENY),
            ("-d", DEBUG),
            ("", ACCEPT),
            ("-1-05e3ac9a4f6e3b90", ACCEPT),
        ] {
            let call = chain.pass(&[("b3", &format!("{trace}-{SPAN}{state}"))]).await;
            assert_eq!(
                (call.one("x-b3-traceid").as_str(), sampling(&call).as_str()),
                (trace, expected),
                "{state}"
            );
            assert!(call.one("b3").starts_with(&format!("{trace}-")));
        }
        let states: [(Pairs, _); 6] = [
            (&[], ACCEPT),
            (&[("x-b3-sampled", "true")], ACCEPT),
            (&[("x-b3-sampled", "0")], DENY),
            (&[("x-b3-flags", "1")], DEBUG),
            (&[("x-b3-flags", "0"), ("x-b3-sampled", "1")], ACCEPT),
            (&[("x-b3-flags", "0"), ("b3", "nonsense")], ACCEPT),
        ];
        for (state, expected) in states {
            let sent = [&[("x-b3-traceid", trace), ("x-b3-spanid", SPAN)], state].concat();
            assert_eq!(sampling(&chain.pass(&sent).await), expected, "{state:?}");
            assert_eq!(b3_alone.pass(&sent).await.one("x-b3-traceid"), trace);
        }
    }
}

#[tokio::test]
async fn a_b3_sampling_state_counts_without_ids() {
    let chain = every_format().await;
    for (name, value, expected) in [
        ("b3", "0", DENY),
        ("b3", "1", ACCEPT),
        ("b3", "d", DEBUG),
        ("x-b3-sampled", "0", DENY),
        ("x-b3-flags", "1", DEBUG),
    ] {
        assert_eq!(sampling(&chain.pass(&[(name, value)]).await), expected, "{name}: {value}");
    }
}

#[tokio::test]
async fn w3c_wins_over_b3_and_its_random_flag_is_no_b3_state() {
    let other = format!("{}-{SPAN}-d", "a".repeat(32));
    let call = every_format()
        .await
        .pass(&[("traceparent", &format!("00-{TRACE}-{SPAN}-03")), ("b3", &other)])
        .await;
    assert_eq!(
        (call.one("x-b3-traceid").as_str(), sampling(&call).as_str()),
        (TRACE, "1 sampled=1 flags= 03")
    );
}

#[tokio::test]
async fn any_other_propagator_can_be_given() {
    let stock = opentelemetry_sdk::propagation::TraceContextPropagator::new();
    let call = Chain::new(Telemetry::with_propagator(stock))
        .await
        .pass(&[("traceparent", PARENT), ("baggage", "k=v")])
        .await;
    assert!(
        call.one("traceparent").contains(TRACE)
            && call.lacks("baggage")
            && call.lacks("tracestate")
    );
}

#[tokio::test]
async fn a_format_that_the_caller_set_is_left_to_it() {
    let (_exported, peer) = (Exported::start(), Peer::silent().await);
    let options = options().opentelemetry(Telemetry::new().add_propagator(B3Propagator::multi()));
    let call = Http::One.client().get(&peer.url).header("b3", "0").send();
    hopline::Context::with_options(&options.build().unwrap()).bind(call).await.unwrap();
    assert!(peer.last().lacks("x-b3-traceid") && !peer.last().lacks("traceparent"));
}
