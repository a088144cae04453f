//! The trace and its baggage, without a tracing system's types.

use super::Context;
use crate::{InvalidValue, error::Cause};

impl Context {
    /// The trace id as 32 hex digits. It is absent unless OpenTelemetry is on in the options.
    pub fn trace_id(&self) -> Option<String> {
        Some(self.trace()?.current_ids()?.trace_id_text())
    }

    /// A member of the W3C baggage. It is absent unless OpenTelemetry is on in the options.
    ///
    /// Any trusted caller can set baggage.
    pub fn baggage(&self, key: &str) -> Option<String> {
        let trace = self.trace()?;
        self.in_scope(|| trace.baggage(key))
    }

    /// Adds or replaces a member of the baggage, for all later calls and messages of this context.
    ///
    /// Baggage that you attach with OpenTelemetry's `with_context` goes on the calls made inside it, in
    /// spawned work too. There it wins over an earlier `set_baggage`, unless its value is the caller's,
    /// or was already attached at that `set_baggage`.
    ///
    /// # Errors
    ///
    /// If OpenTelemetry is off in the options, the key is not an HTTP token, or the baggage would
    /// pass 64 members or 8,192 bytes. It then stays as it was.
    pub fn set_baggage(&self, key: &str, value: &str) -> Result<(), InvalidValue> {
        let trace = self.trace().ok_or(Cause::NeedsTracing);
        let result = trace.and_then(|trace| self.in_scope(|| trace.set_baggage(key, value)));
        result.map_err(|cause| InvalidValue::new("baggage", cause))
    }
}
