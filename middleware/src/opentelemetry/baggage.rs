//! W3C baggage as an OpenTelemetry propagator.

use std::sync::LazyLock;

use super::opentelemetry::{
    Context, StringValue,
    baggage::{Baggage, BaggageExt, BaggageMetadata},
    propagation::{Extractor, Injector, TextMapPropagator, text_map_propagator::FieldIter},
};

use crate::grammar::baggage::{self as grammar, BAGGAGE, Member};

/// Propagates `baggage`, whole up to 64 members and 8,192 bytes.
///
/// The application reads and changes it through `opentelemetry::baggage`. Members that it leaves
/// alone go out as they came, in their order. Past the limits, whole members are dropped. Unlike
/// the SDK's propagator, it keeps repeated keys, and `=` and `%` in values, and reads every
/// `baggage` line.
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
/// Beside each member is the entry that `Baggage` was left with under its key.
struct Received(Vec<(Option<(StringValue, BaggageMetadata)>, Member)>);

impl TextMapPropagator for BaggagePropagator {
    fn extract_with_context(&self, cx: &Context, extractor: &dyn Extractor) -> Context {
        let members = grammar::parse(&extractor.get_all(BAGGAGE).unwrap_or_default());
        if members.is_empty() {
            return cx.clone();
        }
        let mut baggage = Baggage::new();
        for Member { key, value, properties, .. } in &members {
            baggage.insert_with_metadata(key.clone(), value.clone(), properties.as_str());
        }
        let entry = |member: &Member| baggage.get_with_metadata(&member.key).cloned();
        let received = members.into_iter().map(|member| (entry(&member), member)).collect();
        for (key, (value, properties)) in cx.baggage() {
            if baggage.get(key).is_none() {
                baggage.insert_with_metadata(key.clone(), value.clone(), properties.clone());
            }
        }
        cx.with_baggage(baggage).with_value(Received(received))
    }

    fn inject_context(&self, cx: &Context, injector: &mut dyn Injector) {
        let baggage = cx.baggage();
        if baggage.is_empty() {
            return;
        }
        let received = cx.get::<Received>().into_iter().flat_map(|received| &received.0);
        let unchanged: Vec<_> = received
            .filter(|(entry, member)| baggage.get_with_metadata(&member.key) == entry.as_ref())
            .map(|(_, member)| member)
            .collect();
        let current = (baggage.iter())
            .map(|(key, (value, properties))| (key.as_str(), value.as_str(), properties.as_str()));
        if let Some(line) = grammar::write(&unchanged, current) {
            injector.set(BAGGAGE, line);
        }
    }

    fn fields(&self) -> FieldIter<'_> {
        static FIELDS: LazyLock<[String; 1]> = LazyLock::new(|| [BAGGAGE.to_owned()]);
        FieldIter::new(&*FIELDS)
    }
}
