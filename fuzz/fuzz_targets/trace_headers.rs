//! Any trace headers. What a propagator writes is valid, and passes a second service unchanged.

#![no_main]

use std::collections::HashMap;

use hopline::opentelemetry_0_33::{B3Propagator, BaggagePropagator, TraceContextPropagator};
use opentelemetry::{Context, propagation::TextMapPropagator};

const NAMES: [&str; 8] = [
    "traceparent",
    "tracestate",
    "baggage",
    "b3",
    "x-b3-traceid",
    "x-b3-spanid",
    "x-b3-sampled",
    "x-b3-flags",
];

type Headers = HashMap<String, String>;

fn pass(propagator: &dyn TextMapPropagator, received: &Headers) -> Headers {
    let mut sent = Headers::new();
    propagator
        .inject_context(&propagator.extract_with_context(&Context::new(), received), &mut sent);
    sent
}

libfuzzer_sys::fuzz_target!(|input: &str| {
    let header = |line: &str| {
        let mut chars = line.chars();
        Some((NAMES[chars.next()? as usize % NAMES.len()].to_owned(), chars.collect()))
    };
    let received = input.split('\n').filter_map(header).collect();
    let (w3c, baggage) = (TraceContextPropagator::new(), BaggagePropagator::new());
    for propagator in
        [&w3c as &dyn TextMapPropagator, &baggage, &B3Propagator::single(), &B3Propagator::multi()]
    {
        let sent = pass(propagator, &received);
        assert!(sent.values().all(|value| value.len() <= 32 * 514
            && value.bytes().all(|byte| (b' '..=b'~').contains(&byte))));
        assert_eq!(pass(propagator, &sent), sent);
    }
});
