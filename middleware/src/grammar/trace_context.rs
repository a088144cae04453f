//! W3C trace context, level 2: `traceparent` and `tracestate`.

use super::{members, trim};

pub(crate) const TRACEPARENT: &str = "traceparent";
pub(crate) const TRACESTATE: &str = "tracestate";

const TRACEPARENT_BYTES: usize = 55;
const HEX_DIGITS: &[u8; 16] = b"0123456789abcdef";
const SAMPLED: u128 = 0x01;
const RANDOM: u128 = 0x02;
const MAX_MEMBERS: usize = 32;
const MAX_KEY_OR_VALUE: usize = 256;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct TraceParent {
    pub(crate) trace_id: u128,
    pub(crate) span_id: u64,
    pub(crate) is_sampled: bool,
    pub(crate) is_random: bool,
}

/// A repeated header is invalid.
pub(crate) fn parse_traceparent(lines: &[&str]) -> Option<TraceParent> {
    let [line] = lines else { return None };
    let (fixed, rest) = trim(line).as_bytes().split_first_chunk::<TRACEPARENT_BYTES>()?;
    let [version, high, low, span_id, flags] =
        [0..2, 3..19, 19..35, 36..52, 53..55].map(|at| hex(&fixed[at]));
    let (version, span_id, flags) = (version?, span_id?, u128::from(flags?));
    let trace_id = u128::from(high?) << 64 | u128::from(low?);
    let is_known_form = [fixed[2], fixed[35], fixed[52]] == *b"---"
        && version != 0xff
        // Only a later version may have further parts.
        && rest.first().is_none_or(|&next| version != 0 && next == b'-');
    let (is_sampled, is_random) = (flags & SAMPLED != 0, flags & RANDOM != 0);
    let parent = TraceParent { trace_id, span_id, is_sampled, is_random };
    (is_known_form && trace_id != 0 && span_id != 0).then_some(parent)
}

pub(crate) fn write_traceparent(parent: TraceParent) -> String {
    let flags = u128::from(parent.is_sampled) * SAMPLED + u128::from(parent.is_random) * RANDOM;
    let mut line = String::with_capacity(TRACEPARENT_BYTES);
    line.push_str("00");
    for (number, digits) in [(parent.trace_id, 32), (parent.span_id.into(), 16), (flags, 2)] {
        line.push('-');
        let digit = |place: u32| HEX_DIGITS[(number >> (4 * place)) as usize & 0xf];
        line.extend((0..digits).rev().map(digit).map(char::from));
    }
    line
}

/// Reads exactly so many lower-case digits. `from_str_radix` would take upper case and a `+` too.
pub(super) fn parse_hex(text: &str, digits: usize) -> Option<u128> {
    let (high, low) = text.as_bytes().split_at(text.len().saturating_sub(16));
    let number = u128::from(hex(high)?) << 64 | u128::from(hex(low)?);
    if text.len() == digits { Some(number) } else { None }
}

/// Up to 16 digits. A table and no early exit, since each traced request has 52 to read.
fn hex(digits: &[u8]) -> Option<u64> {
    let values = digits.iter().map(|&digit| HEX_VALUES[usize::from(digit)]);
    let (number, seen) =
        values.fold((0, 0), |(number, seen), value| (number << 4 | u64::from(value), seen | value));
    (seen < 16).then_some(number)
}

static HEX_VALUES: [u8; 256] = {
    let (mut values, mut value) = ([u8::MAX; 256], 0);
    while value < 16 {
        values[HEX_DIGITS[value] as usize] = value as u8;
        value += 1;
    }
    values
};

/// A member of a received `tracestate`.
pub(crate) struct Member {
    pub(crate) key: String,
    pub(crate) value: String,
    /// The application was not shown it, and so cannot have removed it.
    pub(crate) is_hidden: bool,
}

/// One bad member spoils the list. Of a repeated key, the first value counts.
pub(crate) fn parse_tracestate(lines: &[&str]) -> Option<Vec<Member>> {
    let mut list: Vec<Member> = Vec::new();
    for (index, member) in members(lines).enumerate() {
        let (key, value) = member.split_once('=')?;
        if index == MAX_MEMBERS || !is_key(key) || !is_value(value) {
            return None;
        }
        if list.iter().all(|earlier| earlier.key != key) {
            list.push(Member { key: key.to_owned(), value: value.to_owned(), is_hidden: false });
        }
    }
    Some(list)
}

/// What the application added or changed goes first, and the rest keeps the order in which it came.
pub(crate) fn write_tracestate(current: &[(&str, &str)], received: &[Member]) -> Option<String> {
    let is_as_received =
        |key, value| received.iter().any(|member| member.key == key && member.value == value);
    let current_value = |key: &str| current.iter().find(|pair| pair.0 == key).map(|pair| pair.1);
    let changed = current.iter().copied().filter(|&(key, value)| !is_as_received(key, value));
    let kept = (received.iter())
        .filter(|member| member.is_hidden || current_value(&member.key) == Some(&member.value))
        .map(|member| (&*member.key, &*member.value));
    let list: Vec<_> =
        changed.chain(kept).take(MAX_MEMBERS).map(|(key, value)| [key, value].join("=")).collect();
    if list.is_empty() { None } else { Some(list.join(",")) }
}

fn is_key(key: &str) -> bool {
    let is_first = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit();
    key.len() <= MAX_KEY_OR_VALUE
        && key.starts_with(is_first)
        && key.chars().all(|c| is_first(c) || "_-*/@".contains(c))
}

fn is_value(value: &str) -> bool {
    (1..=MAX_KEY_OR_VALUE).contains(&value.len())
        && value.bytes().all(|b| matches!(b, b' '..=b'~') && b != b'=')
}

#[cfg(test)]
mod tests {
    use super::*;

    const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";
    const SPAN: &str = "00f067aa0ba902b7";

    fn pass_tracestate(lines: &[&str]) -> Option<String> {
        let received = parse_tracestate(lines)?;
        let current: Vec<_> =
            received.iter().map(|member| (&*member.key, &*member.value)).collect();
        write_tracestate(&current, &received)
    }

    fn list(count: usize) -> String {
        (0..count).map(|index| format!("k{index}=v")).collect::<Vec<_>>().join(",")
    }

    #[test]
    fn a_traceparent_is_read_and_written() {
        let line = format!("00-{TRACE}-{SPAN}-01");
        let parent = TraceParent {
            trace_id: 0x4bf92f3577b34da6a3ce929d0e0e4736,
            span_id: 0x00f067aa0ba902b7,
            is_sampled: true,
            is_random: false,
        };
        assert_eq!(parse_traceparent(&[&line]), Some(parent));
        assert_eq!(parse_traceparent(&[&format!(" {line}\t")]), Some(parent));
        assert_eq!(write_traceparent(parent), line);
        assert_eq!(line.len(), TRACEPARENT_BYTES);
    }

    #[test]
    fn only_version_0_and_its_flags_are_passed_on() {
        for (version, rest, flags) in
            [("00", "00", "00"), ("00", "02", "02"), ("00", "ff", "03"), ("cc", "09-more", "01")]
        {
            let parent = parse_traceparent(&[&format!("{version}-{TRACE}-{SPAN}-{rest}")]).unwrap();
            assert_eq!(write_traceparent(parent), format!("00-{TRACE}-{SPAN}-{flags}"));
        }
    }

    #[test]
    fn a_malformed_absent_or_repeated_traceparent_is_refused() {
        for line in [
            String::new(),
            format!("ff-{TRACE}-{SPAN}-01"),
            format!("00-{TRACE}-{SPAN}"),
            format!("00-{TRACE}-{SPAN}-01-"),
            format!("cc-{TRACE}-{SPAN}-01.more"),
            format!("00-{TRACE}-{SPAN}-+1"),
            format!("00-{TRACE}-{SPAN}-é"),
            format!("00-0{TRACE}-{SPAN}-01"),
            format!("00-{TRACE}-{}-01", &SPAN[1..]),
            format!("00-{}-{SPAN}-01", TRACE.to_uppercase()),
            format!("00-{:032}-{SPAN}-01", 0),
            format!("00-{TRACE}-{:016}-01", 0),
        ] {
            assert_eq!(parse_traceparent(&[&line]), None, "{line}");
        }
        let valid = format!("00-{TRACE}-{SPAN}-01");
        assert_eq!(parse_traceparent(&[&valid, &valid]), None);
        assert_eq!(parse_traceparent(&[]), None);
    }

    #[test]
    fn a_valid_tracestate_is_kept() {
        let longest = format!("{}={}", "k".repeat(256), "v".repeat(256));
        for line in ["rojo=00f067aa0ba902b7,congo=t61rcWkgMzE", "1_-*/@@= x", &longest, &list(32)] {
            assert_eq!(pass_tracestate(&[line]).unwrap(), line);
        }
        assert_eq!(pass_tracestate(&["a=1 ,\t, b=2", "", "a=3"]).unwrap(), "a=1,b=2");
        assert_eq!(pass_tracestate(&[]), None);
    }

    #[test]
    fn one_bad_member_spoils_a_tracestate() {
        let (key, value) = (format!("{}=v", "k".repeat(257)), format!("k={}", "v".repeat(257)));
        for bad in ["a", "a=", "=1", "A=1", "@a=1", "a =1", "a=b=c", "a=é", &key, &value, &list(32)]
        {
            assert!(parse_tracestate(&["ok=1", bad]).is_none(), "{bad}");
        }
    }

    #[test]
    fn changed_members_go_first_and_hidden_ones_stay() {
        let mut received = parse_tracestate(&["kept=1,hidden=1,removed=1,changed=1"]).unwrap();
        received[1].is_hidden = true;
        let line = write_tracestate(&[("kept", "1"), ("changed", "2"), ("new", "1")], &received);
        assert_eq!(line.unwrap(), "changed=2,new=1,kept=1,hidden=1");
    }

    #[test]
    fn a_new_member_pushes_the_last_out_of_a_full_list() {
        let mut received = parse_tracestate(&[&list(32)]).unwrap();
        received.iter_mut().for_each(|member| member.is_hidden = true);
        let line = write_tracestate(&[("new", "1")], &received);
        assert_eq!(line.unwrap(), format!("new=1,{}", list(31)));
    }
}
