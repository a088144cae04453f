//! Finds one request's lines in any amount of logs.
//!
//! Bytes go through `decode`, `blocks` and `records`, which passes on only what `marks` points at.
//! Nothing before `unwrap` parses JSON, so the time goes with the input and the memory does not.

mod blocks;
mod decode;
mod indented;
mod journal;
mod json;
mod kept;
mod layouts;
mod marks;
mod members;
mod pieces;
mod records;
mod stock;
mod unwrap;

use std::{
    fmt,
    io::{self, Read},
};

use crate::line::Line;
use blocks::Blocks;
use journal::LeftOut;
use kept::Kept;
pub use kept::Skipped;
use marks::Marks;
use records::Records;

const MAX_LINES: usize = 1_000_000;

/// The search for one request id, over any number of inputs.
#[derive(Debug)]
pub struct Search {
    marks: Marks,
    kept: Kept,
}

/// What a search found.
#[derive(Debug)]
pub struct Found {
    pub(crate) id: String,
    pub(crate) lines: Vec<Line>,
    /// What it could not use.
    pub skipped: Skipped,
}

/// Why an input was not read to its end.
#[derive(Debug)]
pub enum ReadError {
    /// The lines before the error are kept.
    Input(io::Error),
    /// The story is refused.
    TooManyLines,
}

impl Search {
    /// Starts with no lines.
    pub fn new(id: &str) -> Self {
        Self { marks: Marks::new(id), kept: Kept::new(MAX_LINES) }
    }

    /// Adds the request's lines from one file or stream.
    pub fn read(&mut self, input: impl Read) -> Result<(), ReadError> {
        let mut blocks = Blocks::new(decode::open(input).map_err(ReadError::Input)?);
        let mut records = Records::new(&self.marks, &mut self.kept);
        let mut left_out = LeftOut::default();
        while !records.is_full() {
            let Some(block) = blocks.next() else { break };
            records.add(block);
            left_out.add(block);
        }
        records.finish();
        self.kept.skipped.too_long += blocks.too_long;
        self.kept.skipped.left_out += left_out.count();
        if self.kept.is_full() {
            return Err(ReadError::TooManyLines);
        }
        blocks.error.map_or(Ok(()), |error| Err(ReadError::Input(error)))
    }

    /// Ends the search.
    pub fn finish(self) -> Found {
        Found { id: self.marks.id().to_owned(), lines: self.kept.lines, skipped: self.kept.skipped }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(error) => error.fmt(f),
            Self::TooManyLines => f.write_str(
                "the id is on over a million lines, which is too many for a story; \
                 if many requests share it, give the logs of a shorter time",
            ),
        }
    }
}

impl std::error::Error for ReadError {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_story_over_the_limit_is_refused_without_reading_on() {
        let line = |number| format!("{{\"target\":\"{number}\",\"request_id\":\"r-1\"}}\n");
        let mut search = Search { kept: Kept::new(3), ..Search::new("r-1") };
        search.read([1, 2, 3, 3, 1].map(line).concat().as_bytes()).unwrap();
        let refusal = search.read(line(4).as_bytes().chain(io::repeat(b'\n')));
        assert!(matches!(refusal, Err(ReadError::TooManyLines)));
    }
}
