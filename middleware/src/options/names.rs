//! Header names: ours, and those that must never be propagated.

use http::{HeaderMap, HeaderName, HeaderValue, header};

use crate::grammar::{amzn, text};

/// The headers that reqwest keeps from another origin on a redirect.
pub(crate) static CREDENTIALS: [HeaderName; 5] = [
    header::AUTHORIZATION,
    header::COOKIE,
    HeaderName::from_static("cookie2"),
    header::PROXY_AUTHORIZATION,
    header::WWW_AUTHENTICATE,
];

/// These describe one connection or one body, so a copy on another message corrupts it.
pub(super) const NEVER_PROPAGATED: [&str; 16] = [
    "connection",
    "content-encoding",
    "content-length",
    "content-range",
    "content-type",
    "expect",
    "host",
    "http2-settings",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// A second name for one of the three values. Each step copies it to the name in use before it
/// reads, and copies that back after it has written.
#[derive(Clone)]
pub(crate) struct Alias {
    pub(crate) name: HeaderName,
    pub(crate) of: HeaderName,
}

impl Alias {
    fn read(&self, headers: &HeaderMap) -> Option<HeaderValue> {
        let value = headers.get(&self.name).filter(|value| !text::is_blank(value))?;
        Some(amzn::id_in(&self.name, value).into_owned())
    }

    #[cold]
    fn adopt(&self, headers: &mut HeaderMap) {
        if headers.get(&self.of).is_none_or(text::is_blank)
            && let Some(value) = self.read(headers)
        {
            let _ = headers.try_insert(&self.of, value);
        }
    }

    #[cold]
    fn copy(&self, headers: &mut HeaderMap) {
        let Self { name, of } = self;
        match headers.get(of).map(|value| amzn::header_for(name, &amzn::id_in(of, value))) {
            Some(value) => drop(headers.try_insert(name, value)),
            None => drop(headers.remove(name)),
        }
    }
}

/// The names of the three values.
#[derive(Clone)]
pub(crate) struct Names {
    pub(crate) hop: HeaderName,
    pub(crate) request_id: HeaderName,
    pub(crate) session_id: HeaderName,
    /// One of the three is `x-amzn-trace-id`, whose value is more than the id.
    pub(crate) has_amzn: bool,
    pub(crate) aliases: Vec<Alias>,
    /// Where a request's id is looked for next, in order.
    pub(crate) request_id_fallbacks: Vec<HeaderName>,
}

impl Default for Names {
    fn default() -> Self {
        Self {
            hop: HeaderName::from_static("hop"),
            request_id: HeaderName::from_static("request-id"),
            session_id: HeaderName::from_static("session-id"),
            has_amzn: false,
            aliases: Vec::new(),
            request_id_fallbacks: Vec::new(),
        }
    }
}

impl Names {
    pub(crate) fn all(&self) -> [&HeaderName; 3] {
        [&self.hop, &self.request_id, &self.session_id]
    }

    /// The names that are written.
    pub(crate) fn with_aliases(&self) -> impl Iterator<Item = &HeaderName> {
        self.all().into_iter().chain(self.aliases.iter().map(|alias| &alias.name))
    }

    /// The names that are read.
    pub(crate) fn on_requests(&self) -> impl Iterator<Item = &HeaderName> {
        self.with_aliases().chain(&self.request_id_fallbacks)
    }

    /// The value under a name's alias.
    pub(crate) fn under_alias(&self, of: &HeaderName, headers: &HeaderMap) -> Option<HeaderValue> {
        self.aliases.iter().find(|alias| alias.of == of)?.read(headers)
    }

    pub(crate) fn adopt_aliases(&self, headers: &mut HeaderMap) {
        self.aliases.iter().for_each(|alias| alias.adopt(headers));
    }

    /// The three values as plain ids under the names in use, if the headers may have them otherwise.
    pub(crate) fn translate(&self, headers: &HeaderMap) -> Option<Box<HeaderMap>> {
        if self.aliases.is_empty() && !self.has_amzn {
            return None;
        }
        let find = |name: &HeaderName| {
            let own = headers.get(name).filter(|value| !text::is_blank(value));
            let own = own.map(|value| amzn::id_in(name, value).into_owned());
            Some((name.clone(), own.or_else(|| self.under_alias(name, headers))?))
        };
        Some(Box::new(self.all().into_iter().filter_map(find).collect()))
    }

    pub(crate) fn copy_to_aliases(&self, headers: &mut HeaderMap) {
        self.aliases.iter().for_each(|alias| alias.copy(headers));
    }

    /// Removes one of the three values, under its alias too.
    pub(crate) fn remove(&self, name: &HeaderName, headers: &mut HeaderMap) {
        headers.remove(name);
        for alias in self.aliases.iter().filter(|alias| alias.of == name) {
            headers.remove(&alias.name);
        }
    }

    pub(crate) fn is_id(&self, name: &HeaderName) -> bool {
        *name == self.request_id || *name == self.session_id
    }

    /// The first value under each name. One pass mostly compares lengths, where three look-ups
    /// would hash three names.
    pub(crate) fn find<'a>(&self, headers: &'a HeaderMap) -> IdHeaders<'a> {
        let [hop, request_id, session_id] = self.all().map(HeaderName::as_str);
        let mut found = IdHeaders::default();
        for (name, value) in headers {
            let slot = match name.as_str() {
                name if name == hop => &mut found.hop,
                name if name == request_id => &mut found.request_id,
                name if name == session_id => &mut found.session_id,
                _ => continue,
            };
            slot.get_or_insert(value);
        }
        found
    }

    pub(crate) fn write_hop(&self, hop: HeaderValue, headers: &mut HeaderMap) {
        let _ = headers.try_insert(self.hop.clone(), hop);
    }

    /// Writes one of the two ids, if there is one, in place of any under its name.
    pub(crate) fn write_id(
        &self,
        name: &HeaderName,
        id: Option<&HeaderValue>,
        headers: &mut HeaderMap,
    ) {
        let Some(id) = id else { return };
        let value = if self.has_amzn { amzn::header_for(name, id) } else { id.clone() };
        let _ = headers.try_insert(name.clone(), value);
    }
}

/// The three values of one message.
#[derive(Clone, Copy, Default)]
pub(crate) struct IdHeaders<'a> {
    pub(crate) hop: Option<&'a HeaderValue>,
    pub(crate) request_id: Option<&'a HeaderValue>,
    pub(crate) session_id: Option<&'a HeaderValue>,
}

/// Parses the name of a header that may be propagated.
pub(super) fn parse(name: &str) -> Result<HeaderName, String> {
    let parsed =
        HeaderName::try_from(name).map_err(|_| format!("{name:?} is not a header name"))?;
    if NEVER_PROPAGATED.contains(&parsed.as_str()) {
        return Err(format!(
            "`{parsed}` is a hop-by-hop or framing header and cannot be propagated"
        ));
    }
    Ok(parsed)
}
