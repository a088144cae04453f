//! Decimal header values.

use http::HeaderValue;

use crate::error::Cause;

/// Reads the first number of a comma-joined list. An empty or negative one is absent.
#[inline]
pub(crate) fn read<N: TryFrom<u64>>(value: &HeaderValue) -> Result<Option<N>, Cause> {
    let number = match value.as_bytes() {
        [digit @ b'0'..=b'9'] => Some(u64::from(digit - b'0')),
        list => first_of(list)?,
    };
    number.map(|number| N::try_from(number).map_err(|_| Cause::OutOfRange)).transpose()
}

fn first_of(list: &[u8]) -> Result<Option<u64>, Cause> {
    match list.split(|&byte| byte == b',').next().unwrap_or_default().trim_ascii() {
        [] => Ok(None),
        [b'-', rest @ ..] if is_digits(rest) => Ok(None),
        first => digits(first).map(Some),
    }
}

fn is_digits(bytes: &[u8]) -> bool {
    !bytes.is_empty() && bytes.iter().all(u8::is_ascii_digit)
}

/// Stricter than `str::parse`, which takes a leading `+`.
pub(crate) fn digits(bytes: &[u8]) -> Result<u64, Cause> {
    if !is_digits(bytes) {
        return Err(Cause::NotANumber);
    }
    let push =
        |number: u64, digit: &u8| number.checked_mul(10)?.checked_add(u64::from(digit - b'0'));
    bytes.iter().try_fold(0, push).ok_or(Cause::OutOfRange)
}

/// `HeaderValue::from` allocates, so the usual small counts come from a table.
#[inline(always)]
pub(crate) fn write(number: u32) -> HeaderValue {
    macro_rules! table {
        ($($small:literal)*) => {
            match number {
                $($small => const { HeaderValue::from_static(stringify!($small)) },)*
                _ => HeaderValue::from(number),
            }
        };
    }
    table!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31)
}
