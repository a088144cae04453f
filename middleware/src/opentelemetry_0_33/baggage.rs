//! W3C baggage.

use std::sync::LazyLock;

use opentelemetry::{
    Context,
    baggage::{Baggage, BaggageExt},
    propagation::{Extractor, Injector, TextMapPropagator, text_map_propagator::FieldIter},
};
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::carrier::{members, trim};

const BAGGAGE: &str = "baggage";
const MAX_MEMBERS: usize = 64;
const MAX_BYTES: usize = 8192;

const NOT_IN_PROPERTIES: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b',').add(b'\\');
const NOT_IN_ENCODED_VALUE: &AsciiSet = &NOT_IN_PROPERTIES.add(b';');
const NOT_IN_VALUE: &AsciiSet = &NOT_IN_ENCODED_VALUE.add(b'%');

/// Propagates `baggage`, whole up to 64 members and 8,192 bytes.
///
/// The application reads and changes it through `opentelemetry::baggage`. Members that it leaves
/// alone go out as they came, in their order. Past the limits, whole members are dropped. Unlike
/// the SDK's propagator, it keeps `=` and `%` in values and reads every `baggage` line.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct BaggagePropagator;

impl BaggagePropagator {
    /// Makes the propagator.
    pub fn new() -> Self {
        Self
    }
}

/// What `Baggage`, a map of decoded text, loses: order, repeated keys, and bytes that are not UTF-8.
struct Received(Vec<Member>);

struct Member {
    key: String,
    encoded: String,
    /// The value and the properties that `Baggage` was left with under this key.
    decoded: Option<(String, String)>,
}

fn entry<'a>(baggage: &'a Baggage, key: &str) -> Option<(&'a str, &'a str)> {
    baggage.get_with_metadata(key).map(|(value, properties)| (value.as_str(), properties.as_str()))
}

impl TextMapPropagator for BaggagePropagator {
    fn extract_with_context(&self, cx: &Context, extractor: &dyn Extractor) -> Context {
        let mut list = List::default();
        let mut baggage = Baggage::new();
        let mut keys = Vec::new();
        for member in members(extractor, BAGGAGE).filter(|member| member.len() <= MAX_BYTES) {
            if list.members.len() == MAX_MEMBERS {
                break;
            }
            let (pair, properties) = member.split_once(';').unwrap_or((member, ""));
            let Some((key, value)) =
                pair.split_once('=').map(|(key, value)| (trim(key), trim(value)))
            else {
                continue;
            };
            let properties = tidy(properties);
            if is_token(key) && list.push(encode(key, value, NOT_IN_ENCODED_VALUE, &properties)) {
                let value = percent_decode_str(value).decode_utf8_lossy().into_owned();
                baggage.insert_with_metadata(key.to_owned(), value, properties);
                keys.push(key);
            }
        }
        if keys.is_empty() {
            return cx.clone();
        }
        let remember = |(key, encoded): (&str, String)| Member {
            key: key.to_owned(),
            encoded,
            decoded: entry(&baggage, key)
                .map(|(value, properties)| (value.to_owned(), properties.to_owned())),
        };
        let received = Received(keys.into_iter().zip(list.members).map(remember).collect());
        for (key, (value, properties)) in cx.baggage() {
            if baggage.get(key).is_none() {
                baggage.insert_with_metadata(key.clone(), value.clone(), properties.clone());
            }
        }
        cx.with_baggage(baggage).with_value(received)
    }

    fn inject_context(&self, cx: &Context, injector: &mut dyn Injector) {
        let baggage = cx.baggage();
        if baggage.is_empty() {
            return;
        }
        let is_unchanged = |member: &&Member| {
            entry(baggage, &member.key)
                == member.decoded.as_ref().map(|(value, properties)| (&**value, &**properties))
        };
        let unchanged: Vec<_> = cx
            .get::<Received>()
            .iter()
            .flat_map(|received| &received.0)
            .filter(is_unchanged)
            .collect();
        let mut own: Vec<_> = (baggage.iter())
            .filter(|(key, _)| unchanged.iter().all(|member| member.key != key.as_str()))
            .map(|(key, (value, properties))| {
                encode(key.as_str(), value.as_str(), NOT_IN_VALUE, &tidy(properties.as_str()))
            })
            .collect();
        own.sort();

        let mut list = List::default();
        for member in unchanged.into_iter().map(|member| member.encoded.clone()).chain(own) {
            list.push(member);
        }
        if !list.members.is_empty() {
            injector.set(BAGGAGE, list.members.join(","));
        }
    }

    fn fields(&self) -> FieldIter<'_> {
        static FIELDS: LazyLock<[String; 1]> = LazyLock::new(|| [BAGGAGE.to_owned()]);
        FieldIter::new(&*FIELDS)
    }
}

/// Encoded members within the limits.
#[derive(Default)]
struct List {
    members: Vec<String>,
    bytes: usize,
}

impl List {
    fn push(&mut self, member: String) -> bool {
        let commas = self.members.len();
        let fits = commas < MAX_MEMBERS && self.bytes + member.len() + commas <= MAX_BYTES;
        if fits {
            self.bytes += member.len();
            self.members.push(member);
        }
        fits
    }
}

fn encode(key: &str, value: &str, escaped: &'static AsciiSet, properties: &str) -> String {
    let separator = if properties.is_empty() { "" } else { ";" };
    format!("{key}={}{separator}{properties}", utf8_percent_encode(value, escaped))
}

/// Properties without optional white space, and without those that have no valid key.
fn tidy(properties: &str) -> String {
    let tidy_one = |property: &str| match property.split_once('=') {
        None => is_token(trim(property)).then(|| trim(property).to_owned()),
        Some((key, value)) => {
            is_token(trim(key)).then(|| encode(trim(key), trim(value), NOT_IN_PROPERTIES, ""))
        }
    };
    properties.split(';').filter_map(tidy_one).collect::<Vec<_>>().join(";")
}

fn is_token(text: &str) -> bool {
    !text.is_empty()
        && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&b))
}
