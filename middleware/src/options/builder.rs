//! Collects options.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use http::Response;

use super::{Caller, Field, Generator, ReadBack, Settings, Trust};
use crate::{Id, Refusal, RefusalFormat, message::Renderer};

/// Builds [`Options`](super::Options). A bad option is an error from [`build`](Self::build).
#[derive(Clone, Default)]
#[must_use]
pub struct OptionsBuilder {
    /// Those that need no check and no parsing are set here at once.
    pub(crate) settings: Settings,
    /// For `hop`, the request id and the session id, in that order.
    pub(super) headers: [Option<String>; 3],
    pub(super) aliases: [Option<String>; 3],
    pub(super) request_id_fallbacks: Vec<String>,
    pub(super) required: Vec<String>,
    pub(super) trusted_networks: Option<Vec<String>>,
    pub(super) hidden: Vec<String>,
    pub(super) destinations: Option<Vec<String>>,
    pub(super) fields: Vec<Field>,
    pub(super) max_field_values: Option<usize>,
    pub(super) max_field_bytes: Option<usize>,
    pub(super) route_deadlines: Vec<(String, Option<Duration>)>,
    pub(super) service: Option<String>,
    pub(super) call_tree: bool,
    pub(super) no_log_span: bool,
    pub(super) access_log: bool,
    pub(super) access_log_exclude: Vec<String>,
    pub(super) path_templates: Vec<String>,
}

pub(super) fn owned(list: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
    list.into_iter().map(|item| item.as_ref().to_owned()).collect()
}

impl OptionsBuilder {
    /// Renames `hop`.
    pub fn hop_header(mut self, name: impl AsRef<str>) -> Self {
        self.headers[0] = Some(name.as_ref().to_owned());
        self
    }

    /// Renames `request-id`, to `x-request-id` for instance.
    pub fn request_id_header(mut self, name: impl AsRef<str>) -> Self {
        self.headers[1] = Some(name.as_ref().to_owned());
        self
    }

    /// Renames `session-id`.
    pub fn session_id_header(mut self, name: impl AsRef<str>) -> Self {
        self.headers[2] = Some(name.as_ref().to_owned());
        self
    }

    /// A second name for `hop`. See [`request_id_alias`](Self::request_id_alias).
    pub fn hop_alias(mut self, name: impl AsRef<str>) -> Self {
        self.aliases[0] = Some(name.as_ref().to_owned());
        self
    }

    /// A second name for the request id, so that a fleet can rename it one service at a time.
    ///
    /// It is written wherever the name in use is, and read wherever that has no value.
    ///
    /// To move from `request-id` to `x-request-id`, set these keys, or `request_id_header` and this
    /// method. Finish each step everywhere before you start the next. Within a step, the services can
    /// change in any order.
    ///
    /// | step | `headers.request-id` | `aliases.request-id` |
    /// |---|---|---|
    /// | 1 | `"request-id"` | `"x-request-id"` |
    /// | 2 | `"x-request-id"` | `"request-id"` |
    /// | 3 | `"x-request-id"` | none |
    pub fn request_id_alias(mut self, name: impl AsRef<str>) -> Self {
        self.aliases[1] = Some(name.as_ref().to_owned());
        self
    }

    /// A second name for the session id. See [`request_id_alias`](Self::request_id_alias).
    pub fn session_id_alias(mut self, name: impl AsRef<str>) -> Self {
        self.aliases[2] = Some(name.as_ref().to_owned());
        self
    }

    /// Where a trusted caller's request has no valid id, takes the first in these headers:
    /// `["cf-ray", "x-amzn-trace-id"]`. They are never written. `x-amzn-trace-id` gives its `Root`,
    /// since each AWS load balancer rewrites the rest.
    pub fn request_id_fallbacks(
        mut self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Self {
        self.request_id_fallbacks.extend(owned(names));
        self
    }

    /// Chooses the id of a trusted caller's request. With `None`, the headers give it. The result
    /// is checked as a header's value is.
    ///
    /// ```
    /// #[derive(Clone)]
    /// struct Invocation(String);
    ///
    /// let options = hopline::Options::builder()
    ///     .request_id_from(|request| Some(request.extensions().get::<Invocation>()?.0.clone()))
    ///     .build()?;
    /// # Ok::<(), hopline::BuildError>(())
    /// ```
    pub fn request_id_from(
        mut self,
        choose: impl Fn(&Caller<'_>) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        self.settings.request_id_chooser = Some(Arc::new(choose));
        self
    }

    /// Makes the id of a request that brings none. The default, and the fallback for a result that
    /// is not a valid id, is a UUIDv7.
    pub fn id_generator(mut self, generate: impl Fn() -> String + Send + Sync + 'static) -> Self {
        self.settings.generator = Generator::Custom(Arc::new(generate));
        self
    }

    /// Makes no ids. A request without one adopts the first that an answer brings.
    pub fn no_id_generator(mut self) -> Self {
        self.settings.generator = Generator::Off;
        self
    }

    /// The longest request or session id, in bytes. The default is 1,024.
    pub fn max_id_length(mut self, bytes: usize) -> Self {
        self.settings.ids.max_len = bytes;
        self
    }

    /// A further check of request and session ids, run on those that are printable ASCII and
    /// within the length limit. The default UUIDv7 is not checked.
    pub fn id_check(mut self, check: impl Fn(&str) -> bool + Send + Sync + 'static) -> Self {
        self.settings.ids.check = Some(Arc::new(check));
        self
    }

    /// Answers 400 to an invalid value, where the default treats it as absent.
    pub fn strict(mut self, strict: bool) -> Self {
        self.settings.strict = strict;
        self
    }

    /// Answers 400 unless a trusted caller sends a valid value in each of these headers: any of
    /// the three, or declared fields.
    pub fn require(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.required.extend(owned(names));
        self
    }

    /// The body of the responses that the layer gives itself. gRPC callers get gRPC statuses.
    pub fn refusals(mut self, format: RefusalFormat) -> Self {
        self.settings.refusals = Renderer::Format(format);
        self
    }

    /// Renders those responses in a format of your own, in place of [`refusals`](Self::refusals).
    ///
    /// The closure gets the request id, unless that is hidden from responses. A status below 400
    /// is replaced with [the refusal's](Refusal::status).
    ///
    /// ```
    /// let options = hopline::Options::builder().render_refusals(|refusal, request_id| {
    ///     let id = request_id.map(|id| id.as_str());
    ///     let body = serde_json::json!({ "error": refusal.to_string(), "id": id });
    ///     let mut response = http::Response::new(body.to_string());
    ///     let json = http::HeaderValue::from_static("application/json");
    ///     response.headers_mut().insert("content-type", json);
    ///     response
    /// });
    /// ```
    pub fn render_refusals<B: Into<Bytes>>(
        mut self,
        render: impl Fn(&Refusal, Option<&Id>) -> Response<B> + Send + Sync + 'static,
    ) -> Self {
        self.settings.refusals =
            Renderer::Hook(Arc::new(move |refusal, id| render(refusal, id).map(Into::into)));
        self
    }

    /// Which ids of an answer are taken into the context.
    pub fn read_back(mut self, rule: ReadBack) -> Self {
        self.settings.read_back = rule;
        self
    }

    /// Ignores and removes every caller's propagated headers. The default trusts all callers.
    ///
    /// Of the `trust_` methods, the last one called counts.
    pub fn trust_none(mut self) -> Self {
        (self.settings.trust, self.trusted_networks) = (Trust::None, None);
        self
    }

    /// Trusts only callers whose [peer address](Caller::peer) is in one of these networks
    /// (`10.0.0.0/8`) or is one of these addresses.
    ///
    /// On axum, serve the router with `into_make_service_with_connect_info::<SocketAddr>()`. On another
    /// server, put a `SocketAddr` in the request's extensions. If the address is not there, the caller
    /// is untrusted and a warning says so. The rule never reads `X-Forwarded-For`.
    pub fn trust_networks(mut self, networks: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.trusted_networks = Some(owned(networks));
        self
    }

    /// Trusts only callers that the predicate accepts.
    pub fn trust_if(
        mut self,
        predicate: impl Fn(&Caller<'_>) -> bool + Send + Sync + 'static,
    ) -> Self {
        (self.settings.trust, self.trusted_networks) = (Trust::If(Arc::new(predicate)), None);
        self
    }

    /// Takes the scheme, the host and the client's address for lines, spans and metrics from a trusted
    /// caller's `X-Forwarded-Proto`, `X-Forwarded-Host` and `X-Forwarded-For`, or else from its
    /// `Forwarded`. The trust rule itself still goes by the peer.
    ///
    /// The client is the last forwarded address outside [`trust_networks`](Self::trust_networks), or
    /// else the first. So set that rule: while all callers are trusted, the first address counts, and a
    /// caller can make it up.
    pub fn read_forwarded(mut self, on: bool) -> Self {
        self.settings.reads_forwarded = on;
        self
    }

    /// Leaves these headers off every response: any of the three, declared fields, or `hop-retried`.
    pub fn hide_from_responses(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.hidden.extend(owned(names));
        self
    }

    /// Sends the headers to these destinations only, and reads only their answers. The default is
    /// all destinations. An empty list is none, and needs a type: `destinations([""; 0])`.
    ///
    /// | pattern | matches, ignoring case |
    /// |---|---|
    /// | `orders`, `10.0.0.7`, `[::1]` | that host, on any scheme and port |
    /// | `orders:8080` | that host and port |
    /// | `https://orders` | that origin |
    /// | `*.example.com`, `https://*.example.com` | every host below it, at any depth, but not `example.com` |
    ///
    /// Hosts are matched as the URL writes them, and not resolved. A header that you set on a call
    /// to any other host is sent, except `hop-call` with the story on.
    pub fn destinations(mut self, patterns: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.destinations = Some(owned(patterns));
        self
    }

    /// Declares a further header to propagate.
    pub fn field(mut self, field: Field) -> Self {
        self.fields.push(field);
        self
    }

    /// How many field values a context holds. The default is 64, and the most is 4,096.
    pub fn max_field_values(mut self, count: usize) -> Self {
        self.max_field_values = Some(count);
        self
    }

    /// How many bytes of field names and values a context holds. The default is 8,192.
    pub fn max_field_bytes(mut self, bytes: usize) -> Self {
        self.max_field_bytes = Some(bytes);
        self
    }

    /// Turns on `hop-depth`, and answers 508 to a request at or past this depth.
    ///
    /// `hop` cannot show a loop, since it rises only on the way back.
    pub fn max_depth(mut self, depth: u32) -> Self {
        self.settings.chain.max_depth = Some(depth);
        self
    }

    /// Turns on deadlines, and gives each request this long or its caller's time, if that is less.
    ///
    /// The caller's time is the lowest of these headers:
    ///
    /// | header | from | value |
    /// |---|---|---|
    /// | `hop-timeout-ms` | hopline | milliseconds |
    /// | `x-envoy-expected-rq-timeout-ms` | Envoy's router | milliseconds; 0 is read as no time-out |
    /// | `grpc-timeout` | gRPC clients | up to 8 digits and a unit |
    ///
    /// Envoy's clock starts when a request's body has ended, which the layer cannot see. So for a request
    /// with a body, its header sets no deadline, and only caps the time that callees are told: each gets at
    /// most Envoy's whole time-out. A call that may be passing the body on is not capped: one with a
    /// streamed body under reqwest, or with any body under the other clients.
    ///
    /// A call sends the time left, or its own time-out if that is less. Of a client of your own, hopline
    /// sees only a time-out that is set on the call itself. A call that gets no ids is sent no time, but
    /// a `hop-timeout-ms` or `grpc-timeout` that is on it already is lowered.
    ///
    /// # A call at the deadline
    ///
    /// | the call | what happens |
    /// |---|---|
    /// | with reqwest, has no answer, or its answer's body stalls | It fails, and `is_timeout()` holds. The error has the URL and reads as a body error, whose source names the deadline. |
    /// | with hyper, has no answer | It fails with [`DeadlineExceeded`](crate::DeadlineExceeded). |
    /// | with gRPC or gRPC-Web under the gRPC layer, has no answer or stalls | It ends with `DEADLINE_EXCEEDED`, or with `INTERNAL` in the middle of a message. |
    ///
    /// The provided client caps a call with all its retries. A client of your own caps what is beneath
    /// `PropagationMiddleware` or `send_with_ids`.
    ///
    /// While your response's body is being sent, no answer's body is cut on any task, as you may be
    /// relaying it. One that is past its deadline is cut within a second of the response's end. A
    /// `with_deadline` that you make while the body is sent cuts on time.
    pub fn deadline(mut self, limit: Duration) -> Self {
        self.settings.chain.deadline.limit = Some(limit);
        self
    }

    /// Turns on deadlines, and gives requests to these paths a limit of their own in place of the
    /// service's: longer, shorter or `None`. A caller's shorter time still applies.
    ///
    /// [A path](crate::guide::configuration#paths) may have `{name}` for one segment, and a final
    /// `*` for the rest. The first pattern to match counts.
    pub fn route_deadline(
        mut self,
        path: impl Into<String>,
        limit: impl Into<Option<Duration>>,
    ) -> Self {
        self.route_deadlines.push((path.into(), limit.into()));
        self
    }

    /// Turns on `hop-retried`, with which only one service of a chain retries a failure.
    ///
    /// Say that three services each make three attempts, and the fourth is down. It then gets 3 calls,
    /// and not 27. If all three time out, it gets at most 7.
    ///
    /// The guard knows only hopline's own retries, and not those of other middleware or of a proxy.
    pub fn retry_guard(mut self, on: bool) -> Self {
        self.settings.chain.retry_guard = on;
        self
    }

    /// Turns on deadlines without a limit of this service's own: only the caller's applies.
    pub fn inherit_deadline(mut self, inherit: bool) -> Self {
        self.settings.chain.deadline.inherits = inherit;
        self
    }

    /// This service's name in call trees: up to 64 letters, digits and `-_.:`. The default is the
    /// program's name.
    pub fn service(mut self, name: impl Into<String>) -> Self {
        self.service = Some(name.into());
        self
    }

    /// Answers a trusted caller's `hop-trace: 1` with the call tree, in `Server-Timing`.
    ///
    /// - Each attempt is an entry, so retries, redirects and failed calls show. A service without
    ///   hopline shows as `host:port`.
    /// - A call's times are as its caller saw them. No clocks are compared: the callee's own calls are
    ///   placed as if the way there took as long as the way back.
    /// - The header stays under 2 KiB with the application's own entries, unless those alone fill it.
    ///   The deepest and then the latest entries are left out, and counted.
    /// - A response for shared caches gets no tree.
    pub fn call_tree(mut self, on: bool) -> Self {
        self.call_tree = on;
        self
    }
}

debug_as_name!(OptionsBuilder);
