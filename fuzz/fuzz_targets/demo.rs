//! Any bytes as the demo's configuration file, and as a `Server-Timing` header to draw.

#![no_main]

extern crate self as hopline_examples;

#[path = "../../examples/src/bin/hopline-demo/encoding.rs"]
mod encoding;
#[path = "../../examples/src/bin/hopline-demo/waterfall.rs"]
mod waterfall;

use axum::http::{HeaderMap, HeaderName, HeaderValue};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    assert!(
        !encoding::decode(input)
            .is_ok_and(|text| text.contains('\r') || text.starts_with('\u{feff}'))
    );
    if let Ok(text) = encoding::decode(input) {
        assert!(!text.is_ascii() || encoding::find_odd_space(&text).is_none());
    }
    if let Ok(value) = HeaderValue::from_bytes(input) {
        let drawing = waterfall::draw(&HeaderMap::from_iter([(
            HeaderName::from_static("server-timing"),
            value,
        )]));
        assert!(!drawing.is_ok_and(|drawing| drawing.contains('\u{1b}')));
    }
});
