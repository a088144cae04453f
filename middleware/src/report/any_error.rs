//! What can be recorded as a request's error.

use std::{error::Error, fmt};

use crate::grammar::causes::{self, with_origins_only};
use sealed::Describe;

/// What [`record_error`](crate::record_error) takes, by value or by reference: any
/// [`Error`], a boxed one, anyhow's or eyre's, or text. For an `Arc<dyn Error>`, pass `&*error`.
///
/// The compiler works `Kind` out. It only keeps those families apart.
#[diagnostic::on_unimplemented(note = "pass an error, an `anyhow::Error`, or `error.to_string()`")]
pub trait AnyError<Kind>: Describe<Kind> {}

impl<Kind, E: Describe<Kind>> AnyError<Kind> for E {}

#[allow(unreachable_pub, reason = "no other crate may name these")]
mod sealed {
    pub trait Describe<Kind> {
        /// The error with its causes, and with each URL cut to its origin.
        fn describe(&self) -> String;
    }

    #[derive(Debug)]
    pub enum Plain {}

    #[derive(Debug)]
    pub enum Wrapped {}

    #[derive(Debug)]
    pub enum Listed {}
}

impl<E: Error> Describe<sealed::Plain> for E {
    fn describe(&self) -> String {
        causes::describe(self, with_origins_only)
    }
}

impl<E: AsRef<dyn Error + Send + Sync>> Describe<sealed::Wrapped> for E {
    fn describe(&self) -> String {
        causes::describe(self.as_ref(), with_origins_only)
    }
}

/// A bound would take in errors that have a text or a plain `dyn Error` too, and so be ambiguous.
macro_rules! listed {
    ($($($type:ty),+ => |$error:ident| $describe:expr;)*) => {$($(
        #[allow(clippy::borrowed_box, reason = "this is what `&error` is")]
        impl Describe<sealed::Listed> for $type {
            fn describe(&self) -> String {
                let $error = self;
                $describe
            }
        }
    )+)*};
}

listed! {
    &str, &&str, String, &String => |text| with_origins_only(text);
    fmt::Arguments<'_> => |text| with_origins_only(&text.to_string());
    Box<dyn Error>, &Box<dyn Error> => |error| causes::describe::<dyn Error>(error.as_ref(), with_origins_only);
}
