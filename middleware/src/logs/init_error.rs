//! Why the logs could not be set up.

use std::{error::Error, fmt, io};

/// The logs could not be set up, and nothing was changed. The message says why, and what to do.
pub struct InitError(String);

impl InitError {
    pub(super) fn subscriber_exists() -> Self {
        Self(
            "this process has a tracing subscriber already. Remove it and give its layers to \
             `hopline::logs::setup(..).with(..)`, or keep it and use `hopline::logs::writer` and \
             `hopline::logs::log_panics`"
                .to_owned(),
        )
    }

    pub(super) fn bad_filter(cause: String) -> Self {
        Self(format!("the default log filter is not valid: {cause}"))
    }

    pub(super) fn no_writer(cause: io::Error) -> Self {
        Self(format!("the log writer could not start: {cause}"))
    }
}

impl fmt::Display for InitError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The message alone, since this is what a `main` that returns the error prints.
impl fmt::Debug for InitError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Error for InitError {}
