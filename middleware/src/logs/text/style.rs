//! The only escape sequences that reach the terminal are ours.

use std::fmt::{self, Display, Write};

use tracing_subscriber::fmt::format::Writer;

use crate::grammar::json::misleads;

pub(super) const BOLD: u8 = 1;
pub(super) const DIM: u8 = 2;
pub(super) const ITALIC: u8 = 3;

#[derive(Clone, Copy)]
pub(super) struct Style {
    pub(super) has_colour: bool,
}

impl Style {
    pub(super) fn paint(self, line: &mut Writer<'_>, code: u8, text: impl Display) -> fmt::Result {
        self.around(line, code, |line| write!(Escaping(line), "{text}"))
    }

    pub(super) fn around(
        self,
        line: &mut Writer<'_>,
        code: u8,
        write: impl FnOnce(&mut Writer<'_>) -> fmt::Result,
    ) -> fmt::Result {
        if !self.has_colour {
            return write(line);
        }
        write!(line, "\x1b[{code}m")?;
        write(line)?;
        line.write_str("\x1b[0m")
    }
}

/// Shows as `\n` or `\u{1b}` what would break a line, steer a terminal or turn text round.
pub(super) struct Escaping<'a, W>(pub(super) &'a mut W);

impl<W: Write> Write for Escaping<'_, W> {
    fn write_str(&mut self, mut text: &str) -> fmt::Result {
        while let Some((at, c)) = text.char_indices().find(|&(_, c)| misleads(c)) {
            write!(self.0, "{}{}", &text[..at], c.escape_default())?;
            text = &text[at + c.len_utf8()..];
        }
        self.0.write_str(text)
    }
}
