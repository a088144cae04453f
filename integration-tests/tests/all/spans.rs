//! Exported spans, for the tests of other topics. The adapter's own tests are in `versions`.

#[path = "../shared/exported.rs"]
mod exported;

use ::{opentelemetry, opentelemetry_sdk, tracing_opentelemetry};

pub(crate) use exported::{Exported, PARENT, TRACE, assert_attributes};
