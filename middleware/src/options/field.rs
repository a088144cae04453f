//! How a user declares a further header.

use std::fmt;

/// A further header to propagate: a tenant, a locale, a canary flag.
///
/// A field is forwarded on calls. It is not read back, returned or logged unless you say so.
///
/// ```
/// use hopline::{Context, Field, Options};
///
/// let options = Options::builder()
///     .field(Field::named("x-tenant").default_value("public").logged())
///     .field(Field::prefixed("x-flag-").returned())
///     .build()?;
///
/// let context = Context::with_options(&options);
/// assert_eq!(context.field("x-tenant").as_deref(), Some("public"));
/// context.set_field("x-flag-canary", "on")?;
/// assert!(context.set_field("x-other", "1").is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// Values on the wire are printable ASCII, and repeated ones keep their order. A context holds up to
/// 64 values, and 8,192 bytes of names and values. A value past either limit is ignored, or gets a 400
/// in strict mode. Named fields count first and defaults always apply, so a flood under a prefix cannot
/// push them out. It can still leave no room for `set_field`.
///
/// `build` refuses hop-by-hop and framing headers, such as `connection`, `host` and `content-length`.
/// It also refuses a prefix that covers one, and prefixes that overlap.
///
/// Do not declare `user-agent` just to log it. Like any field, it is then removed from the requests of
/// untrusted callers. Use [`access_log_details`](crate::OptionsBuilder::access_log_details).
#[derive(Clone)]
#[must_use]
pub struct Field {
    pub(super) name: String,
    pub(super) is_prefix: bool,
    pub(super) returned: bool,
    pub(super) default: Option<String>,
    pub(super) sent_as: Option<String>,
    pub(super) logged: bool,
    pub(super) sensitive: bool,
    pub(super) inbound: bool,
    pub(super) outbound: bool,
}

impl Field {
    /// The header of this name.
    pub fn named(name: impl AsRef<str>) -> Self {
        Self {
            name: name.as_ref().to_owned(),
            is_prefix: false,
            returned: false,
            default: None,
            sent_as: None,
            logged: false,
            sensitive: false,
            inbound: true,
            outbound: true,
        }
    }

    /// Every header whose name starts with this, unless it is declared by name too.
    pub fn prefixed(prefix: impl AsRef<str>) -> Self {
        Self { is_prefix: true, ..Self::named(prefix) }
    }

    /// Also reads the field back from answers and writes it on the response, like the session id.
    ///
    /// If a handler copies it from an answer onto its response, that counts as setting it.
    pub fn returned(mut self) -> Self {
        self.returned = true;
        self
    }

    /// With `false`, the field is never taken from a caller or an answer, and is removed from
    /// requests. Only this service sets it, as authentication does a user.
    ///
    /// Any trusted caller can set a field that is inbound, as fields are by default.
    pub fn inbound(mut self, on: bool) -> Self {
        self.inbound = on;
        self
    }

    /// With `false`, the field is never sent on a call or a message. A different value that you
    /// set on a call under its name is sent.
    ///
    /// A field that is neither inbound nor outbound is for logs only. It is
    /// [logged](Self::logged) unless it is sensitive, and takes any text.
    pub fn outbound(mut self, on: bool) -> Self {
        self.outbound = on;
        self
    }

    /// The value when a request brings none. Not for prefixes.
    pub fn default_value(mut self, value: impl Into<String>) -> Self {
        self.default = Some(value.into());
        self
    }

    /// The name on outgoing calls and their answers. Not for prefixes.
    pub fn sent_as(mut self, name: impl AsRef<str>) -> Self {
        self.sent_as = Some(name.as_ref().to_owned());
        self
    }

    /// Puts the field on every log line, with `_` for each `-` of its name. A prefix is one value,
    /// such as `x_flag="canary=on"`.
    pub fn logged(mut self) -> Self {
        self.logged = true;
        self
    }

    /// Hides the value in `Debug` output, the request's own headers included, and refuses
    /// [`logged`](Self::logged). The provided client keeps it from another origin on a redirect.
    /// `authorization` and `cookie` are always sensitive, and need a list of destinations.
    pub fn sensitive(mut self) -> Self {
        self.sensitive = true;
        self
    }
}

impl fmt::Debug for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.is_prefix { "prefix" } else { "name" };
        f.debug_struct("Field").field(kind, &self.name).finish_non_exhaustive()
    }
}
