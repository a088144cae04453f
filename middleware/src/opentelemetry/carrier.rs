//! Runs propagators over a header map.

use std::sync::Arc;

use super::opentelemetry::{
    Context, global,
    propagation::{Extractor, Injector, TextMapPropagator},
};
use http::{HeaderMap, HeaderName, HeaderValue};

#[derive(Debug, Clone)]
pub(super) enum Propagator {
    Own(Arc<dyn TextMapPropagator + Send + Sync>),
    Global,
}

impl Propagator {
    fn with<R>(&self, mut action: impl FnMut(&dyn TextMapPropagator) -> R) -> R {
        match self {
            Self::Own(propagator) => action(&**propagator),
            Self::Global => global::get_text_map_propagator(action),
        }
    }
}

pub(super) fn header_names(propagators: &[Propagator]) -> Vec<HeaderName> {
    let mut names = Vec::new();
    for propagator in propagators {
        propagator.with(|propagator| {
            names.extend(propagator.fields().filter_map(|name| HeaderName::try_from(name).ok()))
        });
    }
    names
}

pub(super) fn propagate_nothing(propagators: &[Propagator]) -> bool {
    propagators
        .iter()
        .all(|propagator| propagator.with(|propagator| propagator.fields().next().is_none()))
}

/// Each propagator overwrites the one before, so the first goes last.
pub(super) fn extract(propagators: &[Propagator], headers: &HeaderMap) -> Context {
    propagators.iter().rev().fold(Context::new(), |cx, propagator| {
        propagator.with(|propagator| propagator.extract_with_context(&cx, &Reader(headers)))
    })
}

/// Where the caller set one of a format's headers, that format is left to the caller: halves of
/// two traces would not fit together.
pub(super) fn inject(propagators: &[Propagator], cx: &Context, headers: &mut HeaderMap) {
    let mut writer = Writer(Vec::new());
    for propagator in propagators {
        propagator.with(|propagator| {
            if !propagator.fields().any(|name| headers.contains_key(name)) {
                propagator.inject_context(cx, &mut writer);
            }
        });
    }
    for (name, value) in writer.0 {
        let _ = headers.try_insert(name, value);
    }
}

struct Reader<'a>(&'a HeaderMap);

impl<'a> Reader<'a> {
    /// Most keys are absent. Comparing names, mostly by length, costs less than a look-up, which
    /// would parse and hash the key.
    fn values(&self, key: &str) -> Option<impl Iterator<Item = &'a str> + use<'a>> {
        let name = self.0.keys().find(|name| name.as_str().len() == key.len() && *name == key)?;
        Some(self.0.get_all(name).into_iter().map(text))
    }
}

/// A value that is not UTF-8 still counts as one, and no format takes it as valid.
fn text(value: &HeaderValue) -> &str {
    str::from_utf8(value.as_bytes()).unwrap_or("\u{fffd}")
}

impl Extractor for Reader<'_> {
    fn get(&self, key: &str) -> Option<&str> {
        self.values(key)?.next()
    }

    fn keys(&self) -> Vec<&str> {
        self.0.keys().map(HeaderName::as_str).collect()
    }

    fn get_all(&self, key: &str) -> Option<Vec<&str>> {
        self.values(key).map(Iterator::collect)
    }
}

struct Writer(Vec<(HeaderName, HeaderValue)>);

impl Injector for Writer {
    fn set(&mut self, key: &str, value: String) {
        let value = HeaderValue::try_from(value).ok().filter(|value| !value.is_empty());
        self.0.extend(HeaderName::try_from(key).ok().zip(value));
    }
}
