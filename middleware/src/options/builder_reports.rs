//! Collects the options for lines, spans and hooks.

use std::sync::Arc;

use super::{OptionsBuilder, builder::owned};
use crate::{CallEnd, RequestEnd};

impl OptionsBuilder {
    /// Whether a `tracing` span puts the ids on log lines. It is on by default, and log filters do
    /// not remove it.
    ///
    /// With hopline's JSON layer you can turn it off, which is cheaper. But OpenTelemetry needs it, and
    /// so do lines from sqlx's SQLite thread. It also keeps requests apart: without it, if one request
    /// holds a span's guard across an `await`, that span's fields are on the lines of others. With no
    /// span, the request id is a field of the access and call lines.
    ///
    /// With no subscriber at all, the ids still travel, but your lines do not have them. hopline says
    /// so once: through the `log` crate's logger, or else on standard error if you asked for access or
    /// call lines.
    ///
    /// Under a stock layer:
    ///
    /// - The ids are in `spans[0]` of the JSON format. They are quoted, so none can forge a field.
    /// - A span of yours that is opened with `parent: None` does not have the ids.
    /// - A session or a logged field that changes shows on later lines. The JSON format replaces the
    ///   value. The text format appends it, once for each text layer, since they share one copy of
    ///   the span's text. After 32 changes in one request, the field reads `(changes too often)`.
    /// - If one context is entered inside another and then again, its lines get a span `resumed`.
    /// - Under `with_span_events` the span has a closing line. To drop that, filter the writer:
    ///
    /// ```
    /// use tracing::Metadata;
    /// use tracing_subscriber::fmt::{format::FmtSpan, writer::MakeWriterExt};
    ///
    /// let is_wanted = |line: &Metadata<'_>| !(line.is_span() && line.target() == "hopline");
    /// let writer = std::io::stdout.with_filter(is_wanted);
    /// tracing_subscriber::fmt().with_span_events(FmtSpan::CLOSE).with_writer(writer).init();
    /// ```
    pub fn log_span(mut self, on: bool) -> Self {
        self.no_log_span = !on;
        self
    }

    /// Lets log filters decide on that span, as on any INFO span of the target `hopline`. A layer
    /// whose filter refuses it neither shows the ids nor exports the span.
    ///
    /// To keep it from an OpenTelemetry layer while hopline's own tracing is off, put `hopline=off` in
    /// that layer's filter, and keep `hopline=info` in the log layer's.
    pub fn filter_log_span(mut self, on: bool) -> Self {
        self.settings.filters_span = on;
        self
    }

    /// Turns on the access and call lines, and links them, so that `hopline show` can tell who called
    /// whom. It overrides `access_log(false)` and `call_log(false)`.
    ///
    /// Each line gets `visit_id`, and `called_by` if the caller sent `hop-call`. Each attempt and each
    /// message has a `call_id`, which it sends as `hop-call`. The line of a reqwest call's retry or
    /// redirect also has `previous_call_id`.
    ///
    /// A third party's path is often a secret. So a call shows its path only through
    /// [a template](Self::path_templates), or if [`destinations`](Self::destinations) lists its host.
    pub fn log_story(mut self, on: bool) -> Self {
        self.settings.chain.story = on;
        self
    }

    /// Logs one line for each request, at its end, under the target `hopline::access`.
    ///
    /// A caller that hangs up just before the deadline is `cancelled`, as grpcio often is at its own
    /// time-out. One that leaves after the server has taken the whole body, as it does at once with a
    /// body of one piece, is `ok`. With no access line, each request whose deadline passes in its
    /// handler gets a warning instead.
    pub fn access_log(mut self, on: bool) -> Self {
        self.access_log = on;
        self
    }

    /// Gives requests to these paths, and to those below them, no access line: `["/health"]`.
    /// [A path](crate::guide::configuration#paths) may have `{name}` and a final `*`.
    pub fn access_log_exclude(mut self, paths: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.access_log_exclude.extend(owned(paths));
        self
    }

    /// Adds `client_address`, `user_agent` and `response_bytes` to the access line. The address
    /// follows [`read_forwarded`](Self::read_forwarded).
    ///
    /// For the address, serve the router with `into_make_service_with_connect_info::<SocketAddr>()`.
    /// The bytes are those of the body that passed the layer.
    pub fn access_log_details(mut self, on: bool) -> Self {
        self.settings.logs_details = on;
        self
    }

    /// Shows a request or a call whose path matches one of these as that template, in lines and
    /// spans: `["/invite/{code}", "/hooks/*"]`. The first to match counts, and names a call's span.
    ///
    /// It stands for the route too, if that has text where the template hides the path.
    ///
    /// A call that gets no ids goes to a third party, so its path is shown only through a template.
    pub fn path_templates(mut self, templates: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.path_templates.extend(owned(templates));
        self
    }

    /// Logs one line for each attempt at a call, under the target `hopline::call`.
    ///
    /// The line has the call's path, which for a webhook or a push endpoint is a secret. Keep third
    /// parties off [`destinations`](Self::destinations), or use [`log_story`](Self::log_story), which
    /// leaves their paths out.
    ///
    /// `client` is a named client's name, and `attempt` counts from 1. A call that got no answer has
    /// `error`: the chain of causes, with no URL. One through `begin_call` has none. A connect time-out
    /// is `timeout`, and so is tonic's `Endpoint::timeout`. Under hyper and tonic, a name that does not
    /// resolve and a bad certificate are `error`.
    pub fn call_log(mut self, on: bool) -> Self {
        self.settings.logs_calls = on;
        self
    }

    /// Calls this once for each request, at its end and with its context current, whether or not it
    /// gets an access line.
    ///
    /// Hooks add up. One runs on the request's task, so it must not block. If it panics, the
    /// request and the other hooks go on.
    ///
    /// ```
    /// let options = hopline::Options::builder().on_request_end(|end| {
    ///     if end.duration() > std::time::Duration::from_secs(1) {
    ///         tracing::warn!(route = end.route(), "a slow request");
    ///     }
    /// });
    /// ```
    pub fn on_request_end(
        mut self,
        hook: impl Fn(&RequestEnd<'_>) + Send + Sync + 'static,
    ) -> Self {
        self.settings.hooks.on_request_end.push(Arc::new(hook));
        self
    }

    /// As [`on_request_end`](Self::on_request_end), for each attempt at a call.
    pub fn on_call_end(mut self, hook: impl Fn(&CallEnd<'_>) + Send + Sync + 'static) -> Self {
        self.settings.hooks.on_call_end.push(Arc::new(hook));
        self
    }
}
