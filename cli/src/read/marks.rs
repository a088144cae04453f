//! The bytes that make a line worth parsing.

use memchr::memmem::{self, Finder};

use super::blocks::{first_line, last_line};

/// What to look for. Each sign may be there by chance, but no line of the request lacks them all.
#[derive(Debug)]
pub(super) struct Marks {
    id: String,
    /// The longest part of the id that wrappers leave as it is.
    anchor: String,
    finders: [(Sign, Finder<'static>); SIGNS],
}

const SIGNS: usize = 5;

#[derive(Debug, Clone, Copy)]
enum Sign {
    Anchor,
    /// One of its characters as `\u00XX`, which JSON allows though no wrapper needs it.
    Escape,
    /// The anchor as an array of bytes, as the journal gives a line with colours or a CR.
    Numbers,
    /// A piece of a line. The id may be in another piece, or in two.
    CriPiece,
    DockerPiece,
}

impl Sign {
    /// What is on every line of a wrapper that can give this sign.
    fn wrapper(self) -> &'static str {
        match self {
            Self::Anchor => "",
            Self::Escape => "\\u00",
            Self::Numbers => "\"MESSAGE\"",
            Self::CriPiece => " std",
            Self::DockerPiece => "\"stream\"",
        }
    }
}

impl Marks {
    pub(super) fn new(id: &str) -> Self {
        let is_kept = |c: char| u8::try_from(c).is_ok_and(is_in_word) || c == '.';
        let anchor = id.split(|c| !is_kept(c)).max_by_key(|part| part.len()).unwrap_or_default();
        let numbers: Vec<_> = anchor.bytes().map(|byte| byte.to_string()).collect();
        let finders = [
            (Sign::Anchor, anchor),
            (Sign::Escape, "u00"),
            (Sign::Numbers, &numbers.join(",")),
            (Sign::CriPiece, " P "),
            (Sign::DockerPiece, "\"stream\""),
        ];
        let finders = finders.map(|(sign, text)| (sign, Finder::new(text).into_owned()));
        Self { id: id.to_owned(), anchor: anchor.to_owned(), finders }
    }

    pub(super) fn id(&self) -> &str {
        &self.id
    }

    /// Whether the text may have the id, escaped or not.
    pub(super) fn may_have_id(&self, text: &[u8]) -> bool {
        let is_of_id = |sign| !matches!(sign, Sign::CriPiece | Sign::DockerPiece);
        let mut finders = self.finders.iter().filter(|(sign, _)| is_of_id(*sign));
        finders.any(|(sign, finder)| self.find(*sign, finder, text, 0).is_some())
    }

    /// Where the id stands in the text as a word of its own.
    pub(super) fn mentions<'a>(&'a self, text: &'a str) -> impl Iterator<Item = usize> + 'a {
        text.match_indices(&self.id).map(|(at, _)| at).filter(move |&at| {
            let (before, after) = (&text.as_bytes()[..at], &text.as_bytes()[at + self.id.len()..]);
            !before.last().into_iter().chain(after.first()).any(|&byte| is_in_word(byte))
        })
    }

    /// A search for all signs takes twice as long as one for the anchor, and a wrapper is around
    /// every line of its log. So a block is searched for a wrapper's sign only if it is the first,
    /// has the anchor, or has that wrapper on its first or its last line.
    pub(super) fn within<'a>(&'a self, block: &'a [u8], is_first: bool) -> MarksWithin<'a> {
        let first_of = |(sign, finder): &(Sign, Finder<'_>)| self.find(*sign, finder, block, 0);
        let anchor = first_of(&self.finders[0]);
        let ends = [first_line, last_line].map(|line| line(block.trim_ascii()));
        let is_wrapped = |sign: Sign| {
            ends.iter().any(|line| memmem::find(line, sign.wrapper().as_bytes()).is_some())
        };
        let next = self.finders.each_ref().map(|finder| match finder.0 {
            Sign::Anchor => anchor,
            sign if is_first || anchor.is_some() || is_wrapped(sign) => first_of(finder),
            _ => None,
        });
        MarksWithin { marks: self, block, next }
    }

    fn find(&self, sign: Sign, finder: &Finder<'_>, text: &[u8], mut from: usize) -> Option<usize> {
        loop {
            let at = from + finder.find(text.get(from..)?)?;
            if self.holds(sign, &text[..at], &text[at + finder.needle().len()..]) {
                return Some(at);
            }
            from = at + 1;
        }
    }

    /// Rules out most chance hits by the bytes around them, such as `r-10` for `r-1`.
    fn holds(&self, sign: Sign, before: &[u8], after: &[u8]) -> bool {
        match sign {
            Sign::Anchor => {
                // An escape or a colour can end in a letter.
                let may_start = matches!(before, [.., b'u', _, _, _, _] | [.., b'm' | b'K'])
                    || !before.last().is_some_and(|&byte| is_in_word(byte));
                let may_end = !after.first().is_some_and(|&byte| is_in_word(byte));
                self.anchor.is_empty() || may_start && may_end
            }
            Sign::Escape => {
                let digits = after.get(..2).and_then(|digits| str::from_utf8(digits).ok());
                let byte = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());
                byte.is_some_and(|byte| self.anchor.as_bytes().contains(&byte))
            }
            Sign::Numbers => true,
            Sign::CriPiece => before.ends_with(b"stdout") || before.ends_with(b"stderr"),
            Sign::DockerPiece => match before.trim_ascii_end() {
                // A whole line ends in `\n`, but `\\n` may be part of one.
                [.., byte, b'\\', b'n', b'"', b','] => *byte == b'\\',
                before => before.ends_with(b"\","),
            },
        }
    }
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_')
}

/// The marks of one block. It remembers each sign's next place, so no byte is searched twice for it.
pub(super) struct MarksWithin<'a> {
    marks: &'a Marks,
    block: &'a [u8],
    next: [Option<usize>; SIGNS],
}

impl MarksWithin<'_> {
    pub(super) fn first_from(&mut self, from: usize) -> Option<usize> {
        for (next, (sign, finder)) in self.next.iter_mut().zip(&self.marks.finders) {
            if next.is_some_and(|at| at < from) {
                *next = self.marks.find(*sign, finder, self.block, from);
            }
        }
        self.next.into_iter().flatten().min()
    }
}
