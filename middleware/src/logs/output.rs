//! Gets a line to its writer, and keeps the writer's troubles from the request.

use std::{
    cell::Cell,
    io::{self, Write},
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Once,
};

use tracing::Metadata;
use tracing_subscriber::fmt::MakeWriter;

use super::object::Object;
use crate::report::warnings::complain;

thread_local! {
    /// Taken while in use, so that a value that logs as it is formatted gets one of its own.
    static SPARE: Cell<Option<Box<Object>>> = const { Cell::new(None) };
    static IS_WRITING: Cell<bool> = const { Cell::new(false) };
}

pub(super) struct Output<W> {
    make_writer: W,
    failure_reported: Once,
}

impl<W: for<'a> MakeWriter<'a>> Output<W> {
    pub(super) fn new(make_writer: W) -> Self {
        Self { make_writer, failure_reported: Once::new() }
    }

    pub(super) fn write(&self, metadata: &Metadata<'_>, fill: impl FnOnce(&mut Object)) {
        // The writer, or the hook of its panic, is logging. It would wait for its own lock.
        if IS_WRITING.get() {
            return;
        }
        let mut object = SPARE.try_with(Cell::take).ok().flatten().unwrap_or_default();
        let written = catch_unwind(AssertUnwindSafe(|| {
            fill(&mut object);
            IS_WRITING.set(true);
            self.make_writer.make_writer_for(metadata).write_all(object.close())
        }));
        IS_WRITING.set(false);
        if let Err(error) = written.unwrap_or_else(|_| Err(io::Error::other("a panic"))) {
            self.failure_reported
                .call_once(|| complain(format_args!("log lines are being lost: {error}")));
        }
        object.reset();
        let _ = SPARE.try_with(|spare| spare.set(Some(object)));
    }
}
