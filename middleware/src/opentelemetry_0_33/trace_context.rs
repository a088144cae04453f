//! W3C trace context, level 2.

use std::sync::LazyLock;

use opentelemetry::{
    Context, SpanId, TraceFlags, TraceId,
    propagation::{Extractor, Injector, TextMapPropagator, text_map_propagator::FieldIter},
    trace::{SpanContext, TraceContextExt, TraceState},
};

use super::carrier::{members, trim};

const TRACEPARENT: &str = "traceparent";
const TRACESTATE: &str = "tracestate";
const SAMPLED: u8 = 0x01;
const RANDOM: u8 = 0x02;
const MAX_MEMBERS: usize = 32;
const MAX_KEY_OR_VALUE: usize = 256;

/// Propagates `traceparent` and `tracestate`.
///
/// Unlike the SDK's propagator, it refuses a repeated or wrong-length `traceparent`, reads every
/// `tracestate` line by the level 2 key grammar, and keeps the random flag.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct TraceContextPropagator;

impl TraceContextPropagator {
    /// Makes the propagator.
    pub fn new() -> Self {
        Self
    }
}

/// What a `SpanContext` loses: the SDK clears the flags of an unsampled span, and `TraceState`
/// refuses some valid keys.
struct Received {
    trace_id: TraceId,
    is_random: bool,
    members: Vec<Member>,
}

struct Member {
    key: String,
    value: String,
    fits_trace_state: bool,
}

impl TextMapPropagator for TraceContextPropagator {
    fn extract_with_context(&self, cx: &Context, extractor: &dyn Extractor) -> Context {
        let lines = extractor.get_all(TRACEPARENT).unwrap_or_default();
        let [line] = lines[..] else { return cx.clone() };
        let Some((trace_id, span_id, flags)) = parse_traceparent(trim(line)) else {
            return cx.clone();
        };
        let members = parse_tracestate(extractor).unwrap_or_default();
        let fitting = members.iter().filter(|member| member.fits_trace_state);
        let pairs = fitting.map(|member| (&member.key, &member.value));
        let state = if members.is_empty() {
            Ok(TraceState::NONE)
        } else {
            TraceState::from_key_value(pairs)
        };
        let sampled = TraceFlags::new(flags & SAMPLED);
        let cx = cx.with_remote_span_context(SpanContext::new(
            trace_id,
            span_id,
            sampled,
            true,
            state.unwrap_or_default(),
        ));

        let is_random = flags & RANDOM != 0;
        if is_random || members.iter().any(|member| !member.fits_trace_state) {
            return cx.with_value(Received { trace_id, is_random, members });
        }
        cx
    }

    fn inject_context(&self, cx: &Context, injector: &mut dyn Injector) {
        let span = cx.span();
        let span = span.span_context();
        if !span.is_valid() {
            return;
        }
        let received = cx.get::<Received>().filter(|received| received.trace_id == span.trace_id());
        let random = if received.is_some_and(|received| received.is_random) { RANDOM } else { 0 };
        let flags = span.trace_flags().to_u8() & SAMPLED | random;
        injector.set(TRACEPARENT, format!("00-{}-{}-{flags:02x}", span.trace_id(), span.span_id()));

        let state = write_tracestate(
            span.trace_state(),
            received.map_or(&[], |received| &received.members),
        );
        if !state.is_empty() {
            injector.set(TRACESTATE, state);
        }
    }

    fn fields(&self) -> FieldIter<'_> {
        static FIELDS: LazyLock<[String; 2]> =
            LazyLock::new(|| [TRACEPARENT, TRACESTATE].map(String::from));
        FieldIter::new(&*FIELDS)
    }
}

fn parse_traceparent(line: &str) -> Option<(TraceId, SpanId, u8)> {
    let (fixed, rest) = line.as_bytes().split_first_chunk::<55>()?;
    let [version] = hex(&fixed[..2])?;
    let trace_id = TraceId::from_bytes(hex(&fixed[3..35])?);
    let span_id = SpanId::from_bytes(hex(&fixed[36..52])?);
    let [flags] = hex(&fixed[53..])?;
    let is_valid = [fixed[2], fixed[35], fixed[52]] == *b"---"
        && version != 0xff
        // Only a later version may have further parts.
        && rest.first().is_none_or(|&next| version != 0 && next == b'-')
        && trace_id != TraceId::INVALID
        && span_id != SpanId::INVALID;
    is_valid.then_some((trace_id, span_id, flags))
}

/// Decodes `2 * N` lower-case digits. `from_str_radix` would take upper case and a `+` too.
fn hex<const N: usize>(digits: &[u8]) -> Option<[u8; N]> {
    const NOT_HEX: u8 = 0xff;
    static VALUES: [u8; 256] = {
        let (mut values, mut value) = ([NOT_HEX; 256], 0);
        while value < 16 {
            values[b"0123456789abcdef"[value] as usize] = value as u8;
            value += 1;
        }
        values
    };
    let (mut bytes, mut seen) = ([0; N], 0);
    for (byte, pair) in bytes.iter_mut().zip(digits.as_chunks::<2>().0) {
        let [high, low] = [VALUES[usize::from(pair[0])], VALUES[usize::from(pair[1])]];
        seen |= high | low;
        *byte = high << 4 | low;
    }
    (seen != NOT_HEX).then_some(bytes)
}

/// One bad member spoils the list.
fn parse_tracestate(extractor: &dyn Extractor) -> Option<Vec<Member>> {
    let mut list: Vec<Member> = Vec::new();
    for (index, member) in members(extractor, TRACESTATE).enumerate() {
        let (key, value) = member.split_once('=')?;
        if index == MAX_MEMBERS || !is_key(key) || !is_value(value) {
            return None;
        }
        if list.iter().all(|earlier| earlier.key != key) {
            let fits_trace_state =
                !key.contains('@') || TraceState::from_key_value([(key, value)]).is_ok();
            list.push(Member { key: key.to_owned(), value: value.to_owned(), fits_trace_state });
        }
    }
    Some(list)
}

fn is_key(key: &str) -> bool {
    let is_first = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit();
    key.len() <= MAX_KEY_OR_VALUE
        && key.starts_with(is_first)
        && key.chars().all(|c| is_first(c) || "_-*/@".contains(c))
}

fn is_value(value: &str) -> bool {
    (1..=MAX_KEY_OR_VALUE).contains(&value.len())
        && value.bytes().all(|b| matches!(b, b' '..=b'~') && b != b'=')
}

/// What a sampler added or changed goes first, and the rest keeps the order in which it came.
fn write_tracestate(state: &TraceState, received: &[Member]) -> String {
    let is_as_received =
        |key, value| received.iter().any(|member| member.key == key && member.value == value);
    let changed = state.into_iter().filter(|&(key, value)| !is_as_received(key, value));
    let kept = (received.iter())
        .filter(|member| !member.fits_trace_state || state.get(&member.key) == Some(&member.value))
        .map(|member| (&*member.key, &*member.value));
    let members: Vec<_> = changed
        .chain(kept)
        .take(MAX_MEMBERS)
        .map(|(key, value)| format!("{key}={value}"))
        .collect();
    members.join(",")
}
