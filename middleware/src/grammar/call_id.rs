//! The ids that link a request's lines: of a visit, and of one of its calls.

use std::io::Write;

use http::HeaderValue;
use uuid::Uuid;

use super::number;
use crate::error::Cause;

const DIGITS: usize = 16;
/// With the dot, and a number of 32 bits.
const LONGEST_CALL: usize = DIGITS + 11;

/// 16 hex digits.
#[derive(Clone, Copy)]
pub(crate) struct VisitId([u8; DIGITS]);

impl VisitId {
    pub(crate) fn random() -> Self {
        // Each half has a few fixed bits, but in other places.
        let (high, low) = Uuid::new_v4().as_u64_pair();
        let digit = |index| b"0123456789abcdef"[((high ^ low) >> (4 * index)) as usize & 0xf];
        Self(std::array::from_fn(digit))
    }

    pub(crate) fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default()
    }

    pub(crate) fn call(self, number: u32) -> CallId {
        let mut text = [b'.'; LONGEST_CALL];
        text[..DIGITS].copy_from_slice(&self.0);
        let mut room = &mut text[DIGITS + 1..];
        let _ = write!(room, "{number}");
        let len = LONGEST_CALL - room.len();
        CallId { text, len: len as u8 }
    }
}

/// A visit's id, a dot, and a number from 1.
#[derive(Clone, Copy)]
pub(crate) struct CallId {
    text: [u8; LONGEST_CALL],
    len: u8,
}

impl CallId {
    /// An empty value is absent.
    pub(crate) fn read(value: &HeaderValue) -> Result<Option<Self>, Cause> {
        let value = value.as_bytes().trim_ascii();
        if value.is_empty() {
            return Ok(None);
        }
        let is_hex = |byte: &u8| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
        let is_number = |text| number::digits(text).is_ok_and(|it| u32::try_from(it).is_ok());
        match value.split_at_checked(DIGITS) {
            Some((visit, [b'.', number @ ..]))
                if visit.iter().all(is_hex) && is_number(number) && number[0] != b'0' =>
            {
                let mut text = [0; LONGEST_CALL];
                text[..value.len()].copy_from_slice(value);
                Ok(Some(Self { text, len: value.len() as u8 }))
            }
            _ => Err(Cause::NotACallId),
        }
    }

    pub(crate) fn as_str(&self) -> &str {
        str::from_utf8(&self.text[..self.len.into()]).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Option<String>, Cause> {
        Ok(CallId::read(&text.parse().unwrap())?.map(|id| id.as_str().to_owned()))
    }

    #[test]
    fn what_is_written_is_read() {
        for number in [1, 10, u32::MAX] {
            let visit = VisitId::random();
            let text = format!("{}.{number}", visit.as_str());
            assert_eq!(visit.call(number).as_str(), text);
            assert_eq!(read(&format!(" {text} ")), Ok(Some(text)));
        }
    }

    #[test]
    fn one_call_has_one_spelling() {
        assert_eq!(read(" "), Ok(None));
        for end in ["", ".", ".0", ".01", ".+1", ".4294967296", ".1.1", ".1, 2", "0.1", "-1"] {
            assert_eq!(read(&format!("0123456789abcdef{end}")), Err(Cause::NotACallId), "{end}");
        }
        assert_eq!(read("0123456789ABCDEF.1"), Err(Cause::NotACallId));
    }
}
