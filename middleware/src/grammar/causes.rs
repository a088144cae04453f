//! An error and its causes, in words.

use std::{error::Error, iter};

/// What lies below an error, from the nearest cause on.
pub(crate) fn below<'a>(
    error: &'a (impl Error + ?Sized),
) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    // An error can be its own cause.
    const MOST_CAUSES: usize = 16;
    iter::successors(error.source(), |&cause| cause.source()).take(MOST_CAUSES)
}

/// The error and its causes, each once: many errors repeat their cause in their own text.
pub(crate) fn describe<E: Error + ?Sized>(error: &E, clean: fn(&str) -> String) -> String {
    let mut texts = vec![clean(&error.to_string())];
    for text in below(error).map(|cause| clean(&cause.to_string())) {
        if !texts.iter().any(|earlier| earlier.contains(&text)) {
            texts.push(text);
        }
    }
    texts.join(": ")
}

/// Cuts each URL to its origin. Its user name, path and query can all be secrets.
pub(crate) fn with_origins_only(text: &str) -> String {
    let (mut cut, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("://") {
        let word = after.split(char::is_whitespace).next().unwrap_or_default();
        // What closes the sentence around the URL stays.
        let url = word.trim_end_matches([')', '>', '"', '\'', '`', ',', ';', ':', '.']);
        cut.extend([before, "://", host_and_port(url)]);
        rest = &after[url.len()..];
    }
    cut + rest
}

/// The URL comes without its scheme.
fn host_and_port(url: &str) -> &str {
    let authority = url.split(['/', '\\', '?', '#']).next().unwrap_or_default();
    // The `@` may end a password that has one of those characters in it.
    if url[authority.len()..].contains('@') {
        return "";
    }
    let address = authority.rsplit('@').next().unwrap_or_default();
    let is_foreign = |c: char| !c.is_alphanumeric() && !".-_:[]".contains(c);
    let address = address.split(is_foreign).next().unwrap_or_default();
    match address.rsplit_once(':') {
        // That is no port, but the start of a password with a `/` in it.
        Some((_, port)) if !port.ends_with(']') && port.parse::<u16>().is_err() => "",
        _ => address,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_cut_to_its_origin() {
        for (text, cut) in [
            ("for url (http://a:81/SECRET?k=SECRET): no", "for url (http://a:81): no"),
            (
                "postgres://u:SECRET@db/shop and wss://[::1]/SECRET.",
                "postgres://db and wss://[::1].",
            ),
            ("postgres://u:SEC/RET@db/shop", "postgres://"),
            ("postgres://u:123/SECRET@db and https://SEC/RET@a", "postgres:// and https://"),
            (r#"{"u":"http://a#SECRET","b":1} x"#, r#"{"u":"http://a x"#),
            ("http://a,http://b/SECRET", "http://a"),
            ("and/or ://", "and/or ://"),
        ] {
            assert_eq!(with_origins_only(text), cut);
        }
    }
}
