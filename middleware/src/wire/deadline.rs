//! The deadline headers of Envoy and gRPC.

use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue, header::CONTENT_TYPE};

use super::number;
use crate::error::Cause;

pub(crate) const ENVOY: HeaderName = HeaderName::from_static("x-envoy-expected-rq-timeout-ms");
pub(crate) const GRPC: HeaderName = HeaderName::from_static("grpc-timeout");
pub(crate) const FOREIGN: [HeaderName; 2] = [ENVOY, GRPC];

const GRPC_MAX_DIGITS: usize = 8;
const GRPC_UNITS: [(u8, Duration); 6] = [
    (b'n', Duration::from_nanos(1)),
    (b'u', Duration::from_micros(1)),
    (b'm', Duration::from_millis(1)),
    (b'S', Duration::from_secs(1)),
    (b'M', Duration::from_secs(60)),
    (b'H', Duration::from_secs(3600)),
];

pub(super) fn read_millis(value: &HeaderValue) -> Result<Option<Duration>, Cause> {
    Ok(number::read(value)?.map(Duration::from_millis))
}

/// To Envoy a time-out of 0 means none.
pub(super) fn read_envoy(value: &HeaderValue) -> Result<Option<Duration>, Cause> {
    Ok(read_millis(value)?.filter(|left| !left.is_zero()))
}

pub(super) fn read_grpc(value: &HeaderValue) -> Result<Option<Duration>, Cause> {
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
pub(super) fn write_grpc(left: Duration) -> Option<HeaderValue> {
    GRPC_UNITS.iter().find_map(|(letter, unit)| {
        let count = left.as_nanos().div_ceil(unit.as_nanos()).to_string();
        let fits = count.len() <= GRPC_MAX_DIGITS;
        fits.then(|| HeaderValue::try_from(format!("{count}{}", char::from(*letter))).ok())?
    })
}

/// The content type of a gRPC message.
pub(crate) fn grpc_content_type(headers: &HeaderMap) -> Option<&HeaderValue> {
    headers.get(CONTENT_TYPE).filter(|value| value.as_bytes().starts_with(b"application/grpc"))
}
