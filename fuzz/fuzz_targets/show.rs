//! Any bytes as the logs that `hopline show r-1` reads.

#![no_main]

use hopline_cli::{
    Search, Story,
    print::{self, Screen},
};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut search = Search::new("r-1");
    let _ = search.read(input);
    let story = Story::of(search.finish());
    let (mut page, mut json) = (Vec::new(), Vec::new());
    let screen = Screen { width: 40 + input.len() % 90, has_colour: false };
    print::page(&story, &mut page, screen).unwrap();
    print::json(&story, &mut json).unwrap();
    serde_json::from_slice::<serde::de::IgnoredAny>(&json).unwrap();
    for output in [page, json] {
        assert!(
            !String::from_utf8(output).unwrap().contains(|c: char| c.is_control() && c != '\n')
        );
    }
});
