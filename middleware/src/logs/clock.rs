//! The time of a line, in RFC 3339 to the microsecond.

use std::{cell::Cell, time::UNIX_EPOCH};

use jiff::Timestamp;

const ZERO: [u8; 29] = *b"\"1970-01-01T00:00:00.000000Z\"";

thread_local! {
    /// The latest second and its text. The calendar would cost a tenth of each line.
    static LATEST: Cell<(u64, [u8; 29])> = const { Cell::new((0, ZERO)) };
}

/// The time as a JSON string.
pub(super) fn now() -> [u8; 29] {
    let now = UNIX_EPOCH.elapsed().unwrap_or_default();
    at(now.as_secs(), now.subsec_micros())
}

fn at(second: u64, mut micros: u32) -> [u8; 29] {
    let (latest, mut text) = LATEST.get();
    if second != latest {
        let time = second.try_into().ok().and_then(|second| Timestamp::from_second(second).ok());
        let formatted = format!("\"{:.6}\"", time.unwrap_or_default());
        text = formatted.as_bytes().try_into().unwrap_or(ZERO);
        LATEST.set((second, text));
    }
    for pair in text[21..27].as_chunks_mut().0.iter_mut().rev() {
        let digits = (micros % 100) as u8;
        *pair = [b'0' + digits / 10, b'0' + digits % 10];
        micros /= 100;
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_follows_the_clock_either_way() {
        assert_eq!(&at(1_835_481_599, 999_999), b"\"2028-02-29T23:59:59.999999Z\"");
        assert_eq!(&at(1_835_481_599, 120), b"\"2028-02-29T23:59:59.000120Z\"");
        assert_eq!(&at(1_835_481_600, 0), b"\"2028-03-01T00:00:00.000000Z\"");
        assert_eq!(&at(0, 1), b"\"1970-01-01T00:00:00.000001Z\"");
    }
}
