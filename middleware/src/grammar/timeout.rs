//! Time-outs, as hopline, Envoy and gRPC write them.

use std::time::Duration;

use http::HeaderValue;

use super::number;
use crate::error::Cause;

const GRPC_MAX_DIGITS: usize = 8;
const GRPC_UNITS: [(u8, Duration); 6] = [
    (b'n', Duration::from_nanos(1)),
    (b'u', Duration::from_micros(1)),
    (b'm', Duration::from_millis(1)),
    (b'S', Duration::from_secs(1)),
    (b'M', Duration::from_secs(60)),
    (b'H', Duration::from_secs(3600)),
];

pub(crate) fn read_millis(value: &HeaderValue) -> Result<Option<Duration>, Cause> {
    Ok(number::read(value)?.map(Duration::from_millis))
}

/// To Envoy a time-out of 0 means none.
pub(crate) fn read_envoy(value: &HeaderValue) -> Result<Option<Duration>, Cause> {
    Ok(read_millis(value)?.filter(|left| !left.is_zero()))
}

pub(crate) fn read_grpc(value: &HeaderValue) -> Result<Option<Duration>, Cause> {
    let Some((letter, digits)) = value.as_bytes().trim_ascii().split_last() else {
        return Ok(None);
    };
    let unit = GRPC_UNITS.iter().find(|(known, _)| known == letter);
    let count = number::digits(digits).ok().and_then(|count| u32::try_from(count).ok());
    match (unit, count) {
        (Some((_, unit)), Some(count)) if digits.len() <= GRPC_MAX_DIGITS => {
            Ok(Some(*unit * count))
        }
        _ => Err(Cause::NotAGrpcTimeout),
    }
}

/// Writes the finest unit that fits, rounding up, so that our own timer is the first to fire:
/// tonic reports its timer as `CANCELLED`.
pub(crate) fn write_grpc(left: Duration) -> Option<HeaderValue> {
    let counts =
        GRPC_UNITS.map(|(letter, unit)| (left.as_nanos().div_ceil(unit.as_nanos()), letter));
    let (count, letter) =
        counts.into_iter().find(|(count, _)| *count < 10_u128.pow(GRPC_MAX_DIGITS as u32))?;
    format!("{count}{}", char::from(letter)).try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn grpc_takes_eight_digits_and_a_unit() {
        let read = |text| read_grpc(&HeaderValue::from_static(text));
        assert_eq!(read("2M"), Ok(Some(Duration::from_secs(120))));
        assert_eq!(read("99999999H"), Ok(Some(Duration::from_secs(99_999_999 * 3600))));
        assert_eq!(read(""), Ok(None));
        for bad in ["100000000n", "5", "m", "5s", "+5m"] {
            assert_eq!(read(bad), Err(Cause::NotAGrpcTimeout), "{bad}");
        }
    }

    #[test]
    fn grpc_is_written_in_the_finest_unit_and_rounded_up() {
        assert_eq!(write_grpc(Duration::from_nanos(99_999_999)).unwrap(), "99999999n");
        assert_eq!(write_grpc(Duration::from_nanos(100_000_001)).unwrap(), "100001u");
    }

    #[test]
    fn only_envoy_reads_zero_as_none() {
        let zero = HeaderValue::from_static("0");
        assert_eq!((read_millis(&zero), read_envoy(&zero)), (Ok(Some(Duration::ZERO)), Ok(None)));
    }
}
