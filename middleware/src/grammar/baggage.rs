//! W3C baggage.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::{members, trim};

pub(crate) const BAGGAGE: &str = "baggage";

const MAX_MEMBERS: usize = 64;
const MAX_BYTES: usize = 8192;

const NOT_IN_PROPERTIES: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b',').add(b'\\');
const NOT_IN_ENCODED_VALUE: &AsciiSet = &NOT_IN_PROPERTIES.add(b';');
const NOT_IN_VALUE: &AsciiSet = &NOT_IN_ENCODED_VALUE.add(b'%');

/// A member of a received `baggage`.
pub(crate) struct Member {
    pub(crate) key: String,
    pub(crate) value: String,
    pub(crate) properties: String,
    /// The whole member as it goes out again. Decoding the value loses bytes that are not UTF-8.
    encoded: String,
}

/// Skips a member that is invalid or past the limits. Keeps the order, and repeated keys.
pub(crate) fn parse(lines: &[&str]) -> Vec<Member> {
    let mut room = MAX_BYTES;
    let valid = members(lines).filter(|member| member.len() <= MAX_BYTES).filter_map(parse_member);
    valid.filter(|member| reserve(&mut room, &member.encoded)).take(MAX_MEMBERS).collect()
}

/// Whether all of these keys, values and properties would be written.
pub(crate) fn fits<'a>(members: impl Iterator<Item = (&'a str, &'a str, &'a str)>) -> bool {
    let mut room = MAX_BYTES;
    members.enumerate().all(|(index, (key, value, properties))| {
        index < MAX_MEMBERS && reserve(&mut room, &encode(key, value, NOT_IN_VALUE, properties))
    })
}

fn parse_member(member: &str) -> Option<Member> {
    let (pair, properties) = member.split_once(';').unwrap_or((member, ""));
    let (key, value) = split_pair(pair)?;
    let properties = tidy(properties);
    let encoded = encode(key, value, NOT_IN_ENCODED_VALUE, &properties);
    let value = percent_decode_str(value).decode_utf8_lossy().into_owned();
    Some(Member { key: key.to_owned(), value, properties, encoded })
}

/// Writes the `unchanged` members as they came. The `current` entries (key, value, properties) under
/// other keys follow, sorted, since they come from a map.
pub(crate) fn write<'a>(
    unchanged: &[&Member],
    current: impl Iterator<Item = (&'a str, &'a str, &'a str)>,
) -> Option<String> {
    let mut own: Vec<_> = current
        .filter(|&(key, ..)| unchanged.iter().all(|member| member.key != key))
        .map(|(key, value, properties)| encode(key, value, NOT_IN_VALUE, &tidy(properties)))
        .collect();
    own.sort();
    let mut room = MAX_BYTES;
    let all = unchanged.iter().map(|member| &member.encoded).chain(&own).map(String::as_str);
    let list: Vec<_> = all.filter(|member| reserve(&mut room, member)).take(MAX_MEMBERS).collect();
    if list.is_empty() { None } else { Some(list.join(",")) }
}

/// Whether this can name a member or a property: it has to be an HTTP token.
pub(crate) fn is_key(key: &str) -> bool {
    !key.is_empty()
        && key.bytes().all(|b| b.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&b))
}

/// Takes the bytes of an encoded member and its comma from `room`, if the member fits.
fn reserve(room: &mut usize, member: &str) -> bool {
    let left = room.checked_sub(member.len());
    *room = left.map_or(*room, |left| left.saturating_sub(",".len()));
    left.is_some()
}

fn split_pair(pair: &str) -> Option<(&str, &str)> {
    let (key, value) = pair.split_once('=')?;
    if is_key(trim(key)) { Some((trim(key), trim(value))) } else { None }
}

fn encode(key: &str, value: &str, escaped: &'static AsciiSet, properties: &str) -> String {
    let separator = if properties.is_empty() { "" } else { ";" };
    format!("{key}={}{separator}{properties}", utf8_percent_encode(value, escaped))
}

/// Properties without optional white space, and without those that have no valid key.
fn tidy(properties: &str) -> String {
    let tidy_one = |property| match split_pair(property) {
        Some((key, value)) => Some(encode(key, value, NOT_IN_PROPERTIES, "")),
        None => is_key(property).then(|| property.to_owned()),
    };
    properties.split(';').map(trim).filter_map(tidy_one).collect::<Vec<_>>().join(";")
}

#[cfg(test)]
mod tests {
    use std::iter;

    use super::*;

    fn pass(lines: &[&str]) -> Option<String> {
        write(&parse(lines).iter().collect::<Vec<_>>(), iter::empty())
    }

    fn list(count: usize) -> String {
        (0..count).map(|index| format!("k{index}=v")).collect::<Vec<_>>().join(",")
    }

    #[test]
    fn values_are_decoded() {
        let read = parse(&["userId=Am%C3%A9lie,serverNode=DF%2028", "a=%FF,b=+=%2541,c="]);
        let values: Vec<_> = read.iter().map(|member| &*member.value).collect();
        assert_eq!(values, ["Amélie", "DF 28", "\u{fffd}", "+=%41", ""]);
    }

    #[test]
    fn members_go_out_as_they_came() {
        for line in ["z=1,a=2,z=3", "k=%FF%41", "k=YWI=", "k=", "k=v;flag;p=%3B"] {
            assert_eq!(pass(&[line]).unwrap(), line);
        }
    }

    #[test]
    fn optional_white_space_is_removed() {
        let line = "key1=value1;property1;property2, key2 = value2, key3=value3; p = 1\t; q";
        let tidied = "key1=value1;property1;property2,key2=value2,key3=value3;p=1;q";
        assert_eq!(pass(&[line]).unwrap(), tidied);
        assert_eq!(parse(&[line])[2].properties, "p=1;q");
    }

    #[test]
    fn what_is_invalid_is_skipped_or_escaped() {
        assert_eq!(pass(&["bare,=1,b c=1,a=x é;;b c;=1;p"]).unwrap(), "a=x%20%C3%A9;p");
        assert_eq!(pass(&["bare"]), None);
        assert_eq!(pass(&[]), None);
    }

    #[test]
    fn whole_members_are_dropped_past_the_limits() {
        assert_eq!(parse(&[&list(65)]).len(), 64);
        let largest = format!("a=1,k={}", "v".repeat(8186));
        assert_eq!(pass(&[&largest, "b=2"]).unwrap(), largest);
        assert_eq!(pass(&[&format!("{largest}v"), "b=2"]).unwrap(), "a=1,b=2");

        for full in [list(64), largest] {
            let read = parse(&[&full]);
            let line = write(&read.iter().collect::<Vec<_>>(), iter::once(("new", "1", "")));
            assert_eq!(line.unwrap(), full);
        }
    }

    #[test]
    fn own_entries_are_encoded_and_follow_in_order() {
        let read = parse(&["z=%41"]);
        let current = [("b", "50% é,;", ""), ("z", "A", ""), ("a", "1", " p = x,y ")];
        let line = write(&[&read[0]], current.into_iter());
        assert_eq!(line.unwrap(), "z=%41,a=1;p=x%2Cy,b=50%25%20%C3%A9%2C%3B");
    }

    #[test]
    fn a_key_is_a_token() {
        assert!(is_key("userId") && is_key("0!#$%&'*+-.^_`|~"));
        for key in ["", "a b", "a=", "a,", "a;", "a/b", "a:b", "\"a\"", "é"] {
            assert!(!is_key(key), "{key}");
        }
    }
}
