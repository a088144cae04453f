//! The one route that all services have, and the secret in its paths.
//!
//! Each path starts with `/api/call` as it is called, and with `/api/v3` as it reaches visit 3. So
//! a line tells whose it is, whatever a template hides of the rest.

/// It is a part of the route itself, so it is no request's.
pub(crate) const TOKEN: &str = "token-of-the-route";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Route {
    /// The last segment is a code, which is a secret where there is a template.
    Coded,
    /// The route has a token as text.
    Hook,
    /// The code is the end of a segment.
    Bot,
}

impl Route {
    pub(crate) fn pattern(self) -> &'static str {
        match self {
            Self::Coded => "/api/{number}/{code}",
            Self::Hook => "/api/{number}/hooks/token-of-the-route",
            Self::Bot => "/api/{number}/bot{token}/send",
        }
    }

    pub(crate) fn path(self, code: &str) -> String {
        match self {
            Self::Coded => format!("/api/call/{code}"),
            Self::Hook => format!("/api/call/hooks/{TOKEN}"),
            Self::Bot => format!("/api/call/bot{code}/send"),
        }
    }

    pub(crate) fn template_of_visit(self, number: usize) -> String {
        match self {
            Self::Coded => format!("/api/v{number}/{{code}}"),
            Self::Hook => format!("/api/v{number}/hooks/*"),
            Self::Bot => format!("/api/v{number}/bot{{token}}/send"),
        }
    }

    pub(crate) fn template_of_calls(self) -> &'static str {
        match self {
            Self::Coded | Self::Hook => "/api/call/*",
            Self::Bot => "/api/call/bot{token}/send",
        }
    }

    /// What a visit's reports may give as the route.
    pub(crate) fn shown(self, number: usize) -> String {
        if self == Self::Hook { self.template_of_visit(number) } else { self.pattern().to_owned() }
    }
}
