//! B3. `opentelemetry-propagator-b3` reads and writes the ids; the sampling state is handled here.

use std::sync::LazyLock;

use opentelemetry::{
    Context, SpanId, TraceFlags, TraceId,
    propagation::{Extractor, Injector, TextMapPropagator, text_map_propagator::FieldIter},
    trace::{SpanContext, TraceContextExt, TraceState},
};
use opentelemetry_propagator_b3::{B3Encoding, Propagator as Stock};
use uuid::Uuid;

const SINGLE: &str = "b3";
const TRACE_ID: &str = "x-b3-traceid";
const SPAN_ID: &str = "x-b3-spanid";
const PARENT_ID: &str = "x-b3-parentspanid";
const SAMPLED: &str = "x-b3-sampled";
const FLAGS: &str = "x-b3-flags";

/// The stock propagator's private uses of the trace flags. To W3C, `0x02` is the random flag, so
/// neither may reach a span.
const STOCK_DEFERRED: u8 = 0x02;
const STOCK_DEBUG: u8 = 0x04;

/// Propagates B3, as Zipkin and Spring Cloud Sleuth use it. It reads both forms, with 64- and
/// 128-bit trace ids, and writes one.
///
/// A trace whose sampling decision is left to the receiver counts as sampled. A bare `b3: 0` starts
/// an unsampled trace. The debug flag means sampled, and is passed on.
#[derive(Debug, Clone)]
pub struct B3Propagator {
    writer: Stock,
}

impl B3Propagator {
    /// Writes the one `b3` header.
    pub fn single() -> Self {
        Self { writer: Stock::with_encoding(B3Encoding::SingleHeader) }
    }

    /// Writes the `X-B3-*` headers.
    pub fn multi() -> Self {
        Self { writer: Stock::with_encoding(B3Encoding::MultipleHeader) }
    }
}

/// The trace that the debug flag came with, or `None` if it came without ids.
struct Debugged(Option<TraceId>);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Sampling {
    Deny,
    Accept,
    Debug,
}

impl TextMapPropagator for B3Propagator {
    fn extract_with_context(&self, cx: &Context, extractor: &dyn Extractor) -> Context {
        let Some((ids, sampling)) = read_single(extractor).or_else(|| read_multi(extractor)) else {
            return cx.clone();
        };
        let flags = TraceFlags::default().with_sampled(sampling != Sampling::Deny);
        // A sampler follows only a valid parent. Nothing of a denied trace is exported, so one can
        // be made up; an accepted trace would show it as missing.
        let parent =
            ids.or_else(|| (sampling == Sampling::Deny && !cx.has_active_span()).then(random_ids));
        let cx = match parent {
            Some((trace_id, span_id)) => cx.with_remote_span_context(SpanContext::new(
                trace_id,
                span_id,
                flags,
                true,
                TraceState::NONE,
            )),
            None => cx.clone(),
        };
        if sampling == Sampling::Debug { cx.with_value(Debugged(ids.map(|ids| ids.0))) } else { cx }
    }

    fn inject_context(&self, cx: &Context, injector: &mut dyn Injector) {
        let span = cx.span();
        let span = span.span_context();
        // The stock propagator would write a denial, and so turn tracing off downstream.
        if !span.is_valid() {
            return;
        }
        let is_debug = span.is_sampled()
            && cx
                .get::<Debugged>()
                .is_some_and(|debugged| debugged.0.is_none_or(|id| id == span.trace_id()));
        let flags =
            TraceFlags::new(if is_debug { STOCK_DEBUG } else { 0 }).with_sampled(span.is_sampled());
        let span =
            SpanContext::new(span.trace_id(), span.span_id(), flags, false, TraceState::NONE);
        self.writer.inject_context(
            &Context::new().with_remote_span_context(span),
            &mut ShortTraceIds(injector),
        );
    }

    fn fields(&self) -> FieldIter<'_> {
        static FIELDS: LazyLock<[String; 6]> = LazyLock::new(|| {
            [SINGLE, TRACE_ID, SPAN_ID, PARENT_ID, SAMPLED, FLAGS].map(String::from)
        });
        FieldIter::new(&*FIELDS)
    }
}

type Ids = (TraceId, SpanId);

fn read_single(extractor: &dyn Extractor) -> Option<(Option<Ids>, Sampling)> {
    match extractor.get(SINGLE)? {
        "0" => Some((None, Sampling::Deny)),
        "1" => Some((None, Sampling::Accept)),
        "d" => Some((None, Sampling::Debug)),
        _ => read_with_ids(B3Encoding::SingleHeader, &Only(extractor, &[SINGLE])),
    }
}

fn read_multi(extractor: &dyn Extractor) -> Option<(Option<Ids>, Sampling)> {
    // Any other value of the flags means nothing. The stock propagator reads `0` as a denial.
    let is_debug = extractor.get(FLAGS) == Some("1");
    if extractor.get(TRACE_ID).is_some() {
        let keys: &[_] =
            if is_debug { &[TRACE_ID, SPAN_ID, FLAGS] } else { &[TRACE_ID, SPAN_ID, SAMPLED] };
        return read_with_ids(B3Encoding::MultipleHeader, &Only(extractor, keys));
    }
    match extractor.get(SAMPLED) {
        _ if is_debug => Some((None, Sampling::Debug)),
        Some("0" | "false") => Some((None, Sampling::Deny)),
        Some("1" | "true") => Some((None, Sampling::Accept)),
        _ => None,
    }
}

/// The stock propagator takes `d` only if it writes the single form, and `true` only if it does not.
fn read_with_ids(form: B3Encoding, extractor: &dyn Extractor) -> Option<(Option<Ids>, Sampling)> {
    let cx = Stock::with_encoding(form).extract_with_context(&Context::new(), extractor);
    let span = cx.span();
    let span = span.span_context();
    let sampling = match span.trace_flags().to_u8() {
        flags if flags & STOCK_DEBUG != 0 => Sampling::Debug,
        flags if flags & STOCK_DEFERRED != 0 || span.is_sampled() => Sampling::Accept,
        _ => Sampling::Deny,
    };
    span.is_valid().then(|| (Some((span.trace_id(), span.span_id())), sampling))
}

fn random_ids() -> Ids {
    let random = Uuid::new_v4().as_u128();
    (random.into(), (random as u64).into())
}

/// Shows the stock propagator these headers only, and none with a `+`, which it takes in an id.
struct Only<'a>(&'a dyn Extractor, &'a [&'static str]);

impl Extractor for Only<'_> {
    fn get(&self, key: &str) -> Option<&str> {
        self.1.contains(&key).then(|| self.0.get(key))?.filter(|value| !value.contains('+'))
    }

    fn keys(&self) -> Vec<&str> {
        self.1.to_vec()
    }
}

/// Writes a 64-bit trace id at its own length, which is how the caller logs it.
struct ShortTraceIds<'a>(&'a mut dyn Injector);

impl Injector for ShortTraceIds<'_> {
    fn set(&mut self, key: &str, value: String) {
        let short = matches!(key, SINGLE | TRACE_ID)
            .then(|| value.strip_prefix("0000000000000000"))
            .flatten();
        self.0.set(key, short.map(str::to_owned).unwrap_or(value));
    }
}
