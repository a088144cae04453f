//! Puts the ids on exported log records.

use std::time::Duration;

use super::{
    opentelemetry::{
        InstrumentationScope,
        logs::{AnyValue, LogRecord, Severity},
    },
    opentelemetry_sdk::{
        error::OTelSdkResult,
        logs::{LogProcessor, SdkLogRecord},
    },
};

use crate::{Context, chain::Story, report::log_span};

/// Gives each exported log record `request_id`, `session_id`, `hop`, the story's ids and the logged
/// fields.
///
/// Add it to the logger provider before the exporter: `.with_log_processor(LogIds::new())`. An
/// attribute that the record has already stays as it is.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct LogIds;

impl LogIds {
    /// Makes the processor.
    pub fn new() -> Self {
        Self
    }
}

impl LogProcessor for LogIds {
    fn emit(&self, record: &mut SdkLogRecord, _: &InstrumentationScope) {
        let Some(context) = Context::current() else { return };
        let mut add = |key: &str, value: Option<AnyValue>| {
            if let Some(value) = value
                && record.attributes_iter().all(|(taken, _)| taken.as_str() != key)
            {
                record.add_attribute(key.to_owned(), value);
            }
        };
        let (rules, values) = (&context.settings().fields, context.values());
        add(log_span::REQUEST_ID, values.request_id.as_ref().map(|id| id.to_string().into()));
        add(log_span::SESSION_ID, values.session_id.as_ref().map(|id| id.to_string().into()));
        add(log_span::HOP, Some(context.hop_on_arrival().into()));
        for (name, id) in context.story().into_iter().flat_map(Story::fields) {
            add(name, Some(id.to_owned().into()));
        }
        for (name, rule) in rules.logged() {
            add(name, values.fields.log_text(rules, rule).map(Into::into));
        }
    }

    /// It exports nothing itself, so it leaves to the other processors which records are wanted.
    fn event_enabled(&self, _: Severity, _: &str, _: Option<&str>) -> bool {
        false
    }

    fn force_flush(&self) -> OTelSdkResult {
        Ok(())
    }

    fn shutdown_with_timeout(&self, _: Duration) -> OTelSdkResult {
        Ok(())
    }
}
