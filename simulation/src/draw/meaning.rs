//! What a system's settings mean, as far as the checks have to know.

use super::{chance::Millis, graph::System, options::Setting::*, routes::Route};

impl System {
    pub(crate) fn id_headers(&self) -> [&'static str; 3] {
        if self.shared_settings.contains(&Renamed) {
            ["x-hop", "x-request-id", "x-session-id"]
        } else {
            ["hop", "request-id", "session-id"]
        }
    }

    pub(crate) fn route(&self) -> Route {
        let route = self.shared_settings.iter().find_map(|setting| match setting {
            HookRoute => Some(Route::Hook),
            BotRoute => Some(Route::Bot),
            _ => None,
        });
        route.unwrap_or(Route::Coded)
    }

    pub(crate) fn has_templates(&self, service: usize) -> bool {
        self.has(service, PathTemplates) || self.route() != Route::Coded
    }

    pub(crate) fn trusts(&self, service: usize, is_outsider: bool) -> bool {
        if self.has(service, TrustNetwork) || self.has(service, TrustPredicate) {
            return !is_outsider;
        }
        !self.has(service, TrustNone)
    }

    /// The service's own time for a request. The last setting counts.
    pub(crate) fn time_limit(&self, service: usize) -> Option<Millis> {
        let limits = self.settings(service).filter_map(|setting| match setting {
            Deadline(limit) | RouteDeadline(limit) => Some(limit),
            _ => None,
        });
        limits.last()
    }

    pub(crate) fn has_deadlines(&self, service: usize) -> bool {
        self.has(service, InheritDeadline) || self.time_limit(service).is_some()
    }

    pub(crate) fn logs_requests(&self, service: usize) -> bool {
        let is_on = self.has(service, AccessLog) || self.has(service, LogStory);
        is_on && !self.has(service, AccessLogExclude) && !self.subscriber.is_none()
    }

    pub(crate) fn logs_calls(&self, service: usize) -> bool {
        (self.has(service, CallLog) || self.has(service, LogStory)) && !self.subscriber.is_none()
    }

    pub(crate) fn exports_spans(&self, service: usize) -> bool {
        self.subscriber.exports && self.has(service, Traces) && !self.has(service, TracesExclude)
    }

    /// Whether no filter and no setting can take the request's span away.
    pub(crate) fn has_log_span(&self, service: usize) -> bool {
        self.has(service, Traces)
            || !self.has(service, NoLogSpan) && !self.has(service, FilterLogSpan)
    }
}
