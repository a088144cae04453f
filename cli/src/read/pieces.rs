//! Joins the pieces into which a container runtime split a long line.

use std::borrow::Cow;

use memchr::memmem;
use serde::{Deserialize, de::IgnoredAny};
use serde_json::value::RawValue;

use super::{blocks::MAX_LINE, json};

pub(super) enum Joined {
    Line(Vec<u8>),
    TooLong,
}

/// The unfinished line of standard output and that of standard error, whose pieces can alternate.
#[derive(Default)]
pub(super) struct Pieces([Option<Joined>; 2]);

impl Pieces {
    pub(super) fn is_waiting(&self) -> bool {
        self.0.iter().any(Option::is_some)
    }

    /// If the line is a piece, returns the lines that it ends.
    pub(super) fn add(&mut self, line: &[u8]) -> Option<Vec<Joined>> {
        let piece = Piece::of_docker(line).or_else(|| Piece::of_cri(line))?;
        let waiting = &mut self.0[piece.stream as usize];
        let before = match piece.place {
            Place::Whole => {
                let whole = Joined::Line(piece.text.into_owned());
                return Some(waiting.take().into_iter().chain([whole]).collect());
            }
            Place::Last => waiting.take()?,
            Place::NotLast => waiting.take().unwrap_or(Joined::Line(Vec::new())),
        };
        let joined = match before {
            Joined::Line(mut line) if line.len() + piece.text.len() <= MAX_LINE => {
                line.extend_from_slice(&piece.text);
                Joined::Line(line)
            }
            _ => Joined::TooLong,
        };
        if piece.place == Place::Last {
            return Some(vec![joined]);
        }
        *waiting = Some(joined);
        Some(Vec::new())
    }

    pub(super) fn unfinished(&mut self) -> Vec<Joined> {
        self.0.iter_mut().filter_map(Option::take).collect()
    }
}

struct Piece<'a> {
    stream: Stream,
    place: Place,
    text: Cow<'a, [u8]>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Stream {
    Stdout,
    Stderr,
}

#[derive(PartialEq, Eq)]
enum Place {
    NotLast,
    /// Or the only one.
    Last,
    Whole,
}

impl<'a> Piece<'a> {
    /// `{"log":"TEXT","stream":"stdout",…}`, where only the last text ends in a line feed.
    fn of_docker(line: &'a [u8]) -> Option<Self> {
        #[derive(Deserialize)]
        struct JsonFile<'a> {
            #[serde(borrow)]
            log: &'a RawValue,
            stream: Stream,
        }

        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        let line = line.starts_with(b"{\"log\"").then(|| String::from_utf8_lossy(line))?;
        let JsonFile { log, stream } = serde_json::from_str(&line).ok()?;
        let text = json::text(log)?;
        let place = match text.find("{\"") {
            _ if text.ends_with('\n') => Place::Last,
            // Shippers use the same keys, and some drop the line feed.
            Some(at) if serde_json::from_str::<IgnoredAny>(&text[at..]).is_ok() => Place::Whole,
            _ => Place::NotLast,
        };
        Some(Self { stream, place, text: text.into_bytes().into() })
    }

    /// `TIME stdout P TEXT`, with `F` on the last.
    fn of_cri(line: &'a [u8]) -> Option<Self> {
        let at = memmem::find(line, b" std").filter(|&at| !line[..at].contains(&b'{'))?;
        let mut words = line[at + 1..].splitn(3, |&byte| byte == b' ');
        let stream = match words.next()? {
            b"stdout" => Stream::Stdout,
            b"stderr" => Stream::Stderr,
            _ => return None,
        };
        let place = match words.next()? {
            b"P" => Place::NotLast,
            b"F" => Place::Last,
            _ => return None,
        };
        Some(Self { stream, place, text: words.next().unwrap_or_default().into() })
    }
}
