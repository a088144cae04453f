//! B3, as the one `b3` header and as the `X-B3-*` headers.

use super::trace_context::parse_hex;

const SINGLE: &str = "b3";
const TRACE_ID: &str = "x-b3-traceid";
const SPAN_ID: &str = "x-b3-spanid";
const PARENT_ID: &str = "x-b3-parentspanid";
const SAMPLED: &str = "x-b3-sampled";
const FLAGS: &str = "x-b3-flags";
pub(crate) const HEADERS: [&str; 6] = [SINGLE, TRACE_ID, SPAN_ID, PARENT_ID, SAMPLED, FLAGS];

/// The trace id and the span id.
pub(crate) type Ids = (u128, u64);

/// A decision that is left to the receiver counts as `Accept`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Sampling {
    Deny,
    Accept,
    Debug,
}

impl Sampling {
    fn state(self) -> &'static str {
        match self {
            Self::Deny => "0",
            Self::Accept => "1",
            Self::Debug => "d",
        }
    }
}

/// Reads `b3` if it is valid, and else the other form. A decision may come without ids.
pub(crate) fn parse<'a>(get: impl Fn(&str) -> Option<&'a str>) -> Option<(Option<Ids>, Sampling)> {
    get(SINGLE).and_then(parse_single).or_else(|| parse_multi(get))
}

fn parse_single(line: &str) -> Option<(Option<Ids>, Sampling)> {
    let all = [Sampling::Deny, Sampling::Accept, Sampling::Debug];
    let parse_state = |state| all.into_iter().find(|one| one.state() == state);
    if let Some(sampling) = parse_state(line) {
        return Some((None, sampling));
    }
    let mut parts = line.split_terminator('-');
    let ids = parse_ids(parts.next()?, parts.next()?)?;
    let sampling = match parts.next() {
        None => Sampling::Accept,
        Some("false") => Sampling::Deny,
        Some(state) => parse_state(state)?,
    };
    let is_parent_valid = parts.next().is_none_or(|id| parse_hex(id, 16).is_some());
    if is_parent_valid && parts.next().is_none() { Some((Some(ids), sampling)) } else { None }
}

fn parse_multi<'a>(get: impl Fn(&str) -> Option<&'a str>) -> Option<(Option<Ids>, Sampling)> {
    let ids = match get(TRACE_ID) {
        Some(trace_id) => Some(parse_ids(trace_id, get(SPAN_ID)?)?),
        None => None,
    };
    // A state with a `+` counts as absent, as it has since the first release.
    let sampling = match get(SAMPLED).filter(|state| !state.contains('+')) {
        // Any other value of the flags means nothing.
        _ if get(FLAGS) == Some("1") => Sampling::Debug,
        Some("0" | "false") => Sampling::Deny,
        Some("1" | "true") => Sampling::Accept,
        None if ids.is_some() => Sampling::Accept,
        _ => return None,
    };
    Some((ids, sampling))
}

fn parse_ids(trace_id: &str, span_id: &str) -> Option<Ids> {
    let trace_id = parse_hex(trace_id, 32).or_else(|| parse_hex(trace_id, 16))?;
    let span_id = parse_hex(span_id, 16)? as u64;
    (trace_id != 0 && span_id != 0).then_some((trace_id, span_id))
}

pub(crate) fn write_single((trace_id, span_id): Ids, sampling: Sampling) -> (&'static str, String) {
    (SINGLE, format!("{}-{span_id:016x}-{}", write_trace_id(trace_id), sampling.state()))
}

pub(crate) fn write_multi(ids: Ids, sampling: Sampling) -> [(&'static str, String); 3] {
    let (trace_id, span_id) = (write_trace_id(ids.0), format!("{:016x}", ids.1));
    let (name, state) =
        if sampling == Sampling::Debug { (FLAGS, "1") } else { (SAMPLED, sampling.state()) };
    [(TRACE_ID, trace_id), (SPAN_ID, span_id), (name, state.to_owned())]
}

/// A 64-bit id keeps its own length, which is how the caller logs it.
fn write_trace_id(id: u128) -> String {
    if id >> 64 == 0 { format!("{id:016x}") } else { format!("{id:032x}") }
}

#[cfg(test)]
mod tests {
    use super::{Sampling::*, *};

    const TRACE: &str = "80f198ee56343ba864fe8b2a57d3eff7";
    const SPAN: &str = "e457b5a2e4d86bd1";
    const IDS: Ids = (0x80f198ee56343ba864fe8b2a57d3eff7, 0xe457b5a2e4d86bd1);

    fn read(headers: &[(&str, &str)]) -> Option<(Option<Ids>, Sampling)> {
        parse(|name| headers.iter().find(|header| header.0 == name).map(|header| header.1))
    }

    fn read_beside_ids(headers: &[(&str, &str)]) -> Option<(Option<Ids>, Sampling)> {
        read(&[&[(TRACE_ID, TRACE), (SPAN_ID, SPAN)], headers].concat())
    }

    #[test]
    fn the_single_form_is_read() {
        for (rest, sampling) in [
            ("", Accept),
            ("-", Accept),
            ("-1-05e3ac9a4f6e3b90", Accept),
            ("-0", Deny),
            ("-false", Deny),
            ("-d", Debug),
        ] {
            let line = format!("{TRACE}-{SPAN}{rest}");
            assert_eq!(read(&[(SINGLE, &line)]), Some((Some(IDS), sampling)), "{line}");
        }
    }

    #[test]
    fn a_malformed_single_form_is_refused() {
        for line in [
            String::new(),
            "false".to_owned(),
            TRACE.to_owned(),
            format!("{TRACE}-{SPAN}-true"),
            format!("{TRACE}-{SPAN}-1-05e3"),
            format!("{TRACE}-{SPAN}-1-{SPAN}-1"),
            format!("{}-{SPAN}", &TRACE[1..]),
            format!("+{}-{SPAN}", &TRACE[1..]),
            format!("{}-{SPAN}", TRACE.to_uppercase()),
            format!("{:032}-{SPAN}", 0),
            format!("{TRACE}-{:016}", 0),
        ] {
            assert_eq!(read(&[(SINGLE, &line)]), None, "{line}");
        }
    }

    #[test]
    fn the_multiple_form_is_read() {
        let cases: [(&[_], _); 7] = [
            (&[], Accept),
            (&[(SAMPLED, "true"), (PARENT_ID, "unread")], Accept),
            (&[(SAMPLED, "+0")], Accept),
            (&[(SAMPLED, "0")], Deny),
            (&[(SAMPLED, "false")], Deny),
            (&[(FLAGS, "0")], Accept),
            (&[(FLAGS, "1"), (SAMPLED, "0")], Debug),
        ];
        for (headers, sampling) in cases {
            assert_eq!(read_beside_ids(headers), Some((Some(IDS), sampling)), "{headers:?}");
        }
        assert_eq!(read_beside_ids(&[(SAMPLED, "d")]), None);
        assert_eq!(read(&[(TRACE_ID, TRACE), (SAMPLED, "1")]), None);
    }

    #[test]
    fn a_decision_counts_without_ids() {
        for (name, value, sampling) in [
            (SINGLE, "0", Deny),
            (SINGLE, "1", Accept),
            (SINGLE, "d", Debug),
            (SAMPLED, "0", Deny),
            (FLAGS, "1", Debug),
        ] {
            assert_eq!(read(&[(name, value)]), Some((None, sampling)), "{name}: {value}");
        }
        assert_eq!(read(&[]), None);
    }

    #[test]
    fn the_single_form_wins_if_it_is_valid() {
        assert_eq!(read_beside_ids(&[(SINGLE, "0")]), Some((None, Deny)));
        assert_eq!(read_beside_ids(&[(SINGLE, "nonsense")]), Some((Some(IDS), Accept)));
    }

    #[test]
    fn both_forms_are_written() {
        for (sampling, state, (name, value)) in
            [(Deny, "0", (SAMPLED, "0")), (Accept, "1", (SAMPLED, "1")), (Debug, "d", (FLAGS, "1"))]
        {
            assert_eq!(write_single(IDS, sampling), (SINGLE, format!("{TRACE}-{SPAN}-{state}")));
            let multi = [(TRACE_ID, TRACE), (SPAN_ID, SPAN), (name, value)];
            assert_eq!(write_multi(IDS, sampling), multi.map(|(name, value)| (name, value.into())));
        }
    }

    #[test]
    fn ids_keep_their_length() {
        for trace_id in ["000000000000000a", "0000000000000001000000000000000a"] {
            let line = format!("{trace_id}-000000000000000b-1");
            let (ids, sampling) = read(&[(SINGLE, &line)]).unwrap();
            assert_eq!(write_single(ids.unwrap(), sampling).1, line);
        }
    }
}
