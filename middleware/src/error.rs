//! The errors. None of them holds a header's value.

use std::{error::Error, fmt};

/// An option that cannot be used. The message names the option and the cause.
#[derive(Debug, Clone)]
pub struct BuildError {
    key: String,
    cause: String,
}

impl BuildError {
    pub(crate) fn new(key: impl Into<String>, cause: impl fmt::Display) -> Self {
        Self { key: key.into(), cause: cause.to_string() }
    }

    /// Names the table that the key stands in.
    #[cfg(feature = "reqwest")]
    pub(crate) fn under(mut self, table: &str) -> Self {
        self.key = format!("{table}.{}", self.key);
        self
    }
}

impl fmt::Display for BuildError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.key, self.cause)
    }
}

impl Error for BuildError {}

/// A value that breaks the wire rules. The message names the header and the cause.
#[derive(Debug, Clone)]
pub struct InvalidValue {
    pub(crate) header: String,
    pub(crate) cause: Cause,
}

impl InvalidValue {
    pub(crate) fn new(header: impl AsRef<str>, cause: Cause) -> Self {
        Self { header: header.as_ref().to_owned(), cause }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "_opentelemetry"), allow(dead_code))]
pub(crate) enum Cause {
    Empty,
    NotPrintable,
    TooLong(usize),
    FailedCheck,
    NotANumber,
    OutOfRange,
    NotAGrpcTimeout,
    NotACallId,
    Missing,
    Undeclared,
    TooManyFields(usize),
    FieldsTooLarge(usize),
    NeedsTracing,
    NotABaggageKey,
    BaggageTooLarge,
}

impl fmt::Display for InvalidValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "header `{}` ", self.header)?;
        match self.cause {
            Cause::Empty => f.write_str("is empty"),
            Cause::NotPrintable => f.write_str("has a byte that is not printable ASCII"),
            Cause::TooLong(limit) => write!(f, "is longer than {limit} bytes"),
            Cause::FailedCheck => f.write_str("does not pass this service's id check"),
            Cause::NotANumber => f.write_str("is not a decimal number"),
            Cause::OutOfRange => f.write_str("is too large a number"),
            Cause::NotAGrpcTimeout => f.write_str("is not 1 to 8 digits and a gRPC time unit"),
            Cause::NotACallId => {
                f.write_str("is not 16 lower-case hex digits, a dot and a number from 1")
            }
            Cause::NeedsTracing => f.write_str("needs OpenTelemetry, which is off in the options"),
            Cause::NotABaggageKey => f.write_str("takes only an HTTP token as a key"),
            Cause::BaggageTooLarge => f.write_str("would pass 64 members or 8192 bytes"),
            Cause::Missing => f.write_str("is required and missing"),
            Cause::Undeclared => f.write_str("is not a declared field"),
            Cause::TooManyFields(limit) => write!(f, "goes past the limit of {limit} field values"),
            Cause::FieldsTooLarge(limit) => {
                write!(f, "goes past the limit of {limit} bytes for all fields")
            }
        }
    }
}

impl Error for InvalidValue {}

/// The request's deadline passed before a call was answered.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct DeadlineExceeded;

impl fmt::Display for DeadlineExceeded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the request's deadline passed before the call was answered")
    }
}

impl Error for DeadlineExceeded {}
