//! How a handler ends.

use proptest::{bool::weighted, prelude::*, sample::select};

use super::{
    calls::{self, Call},
    chance::Focus,
    steps::{self, Step},
};

#[derive(Debug, Clone)]
pub(crate) struct Response {
    pub(crate) caching: Option<Caching>,
    /// Where the headers of the handler's last answer go.
    pub(crate) copies_to: Option<Part>,
    /// It puts a session and a returned field on the response itself.
    pub(crate) sets_values: bool,
    pub(crate) ending: Ending,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Caching {
    pub(crate) cache_control: Option<&'static str>,
    pub(crate) has_etag: bool,
    /// RFC 9110 wants `Cache-Control` on a 304 too, and many handlers forget it.
    pub(crate) repeats_on_304: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Part {
    Headers,
    Trailers,
}

#[derive(Debug, Clone)]
pub(crate) enum Ending {
    Page,
    Unavailable,
    /// These steps run while the body is sent.
    Stream(Vec<Step>),
    Relay(Call),
    BrokenBody,
    /// It has fewer bytes than its `Content-Length` says.
    ShortBody,
    Panic,
}

const CACHE_CONTROL: &[&str] = &[
    "max-age=1",
    "public, max-age=1",
    "s-maxage=60",
    "no-cache",
    "max-age=0, must-revalidate",
    "private, max-age=60",
    "no-store",
    "max-age=60, must-understand, no-store",
];

pub(super) fn response(focus: Focus) -> impl Strategy<Value = Response> {
    let cache_control = prop::option::weighted(0.9, select(CACHE_CONTROL));
    let caching = (cache_control, any::<bool>(), any::<bool>()).prop_map(
        |(cache_control, has_etag, repeats_on_304)| Caching {
            cache_control,
            has_etag,
            repeats_on_304,
        },
    );
    let ending = prop_oneof![
        10 => Just(Ending::Page),
        2 => Just(Ending::Unavailable),
        2 => steps::steps(focus).prop_map(Ending::Stream),
        2 => calls::call(focus).prop_map(Ending::Relay),
        1 => Just(Ending::BrokenBody),
        1 => Just(Ending::ShortBody),
        1 => Just(Ending::Panic),
    ];
    let [caches, copies, sets_values] = match focus {
        Focus::Caches => [0.7, 0.9, 0.5],
        Focus::Replays => [0.25, 0.5, 0.8],
        _ => [0.4, 0.5, 0.2],
    };
    let copies_to = prop::option::weighted(copies, select(&[Part::Headers, Part::Trailers][..]));
    (prop::option::weighted(caches, caching), copies_to, weighted(sets_values), ending).prop_map(
        |(caching, copies_to, sets_values, ending)| Response {
            caching,
            copies_to,
            sets_values,
            ending,
        },
    )
}
