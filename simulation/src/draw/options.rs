//! hopline's options.

use std::{
    panic,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use hopline::{Field, Options, OptionsBuilder, ReadBack, RefusalFormat};
use proptest::prelude::*;

use super::{
    System,
    chance::{Focus, Millis, some_of},
    routes::Route,
};
use crate::world::{World, capture, journal::Report, network::MAX_VISITS, telemetry};
use Setting::*;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Setting {
    Renamed,
    Aliased,
    LoggedTenant,
    ReturnedCart,
    CartSentAsBasket,
    ReturnedFlags,
    SensitiveToken,
    AuthorizationNotOutbound,
    UserNotInbound,
    OlderOpenTelemetry,
    ConstantField,
    NoSpanFields,
    HookRoute,
    BotRoute,

    IdFallback,
    IdChooser,
    IdGenerator,
    NoIdGenerator,
    MaxIdLength,
    IdCheck,
    Strict,
    RequireSession,
    ProblemRefusals,
    OwnRefusals,
    AnswerWins,
    TrustNone,
    TrustNetwork,
    TrustPredicate,
    ReadForwarded,
    HideHopAndSession,
    HideRequestId,
    HideCart,
    Destinations,
    MaxFieldValues,
    MaxFieldBytes,
    MaxDepth,
    Deadline(Millis),
    RouteDeadline(Millis),
    InheritDeadline,
    RetryGuard,
    CallTree,
    NoLogSpan,
    FilterLogSpan,
    AccessLog,
    AccessLogExclude,
    AccessLogDetails,
    CallLog,
    PathTemplates,
    Hooks,
    PanickingHooks,
    Traces,
    TracesExclude,
    TraceIdAsRequestId,
    B3,
    Metrics,
}

pub(super) const SHARED: &[(Setting, u8)] = &[
    (Renamed, 20),
    (Aliased, 20),
    (LoggedTenant, 50),
    (ReturnedCart, 60),
    (CartSentAsBasket, 50),
    (ReturnedFlags, 30),
    (SensitiveToken, 40),
    (AuthorizationNotOutbound, 40),
    (UserNotInbound, 40),
    (OlderOpenTelemetry, 40),
    (ConstantField, 40),
    (NoSpanFields, 30),
    (HookRoute, 15),
    (BotRoute, 15),
];

pub(super) const OWN: &[(Setting, u8)] = &[
    (IdFallback, 15),
    (IdChooser, 15),
    (IdGenerator, 15),
    (NoIdGenerator, 5),
    (MaxIdLength, 5),
    (IdCheck, 5),
    (Strict, 15),
    (RequireSession, 7),
    (ProblemRefusals, 20),
    (OwnRefusals, 20),
    (AnswerWins, 8),
    (TrustNone, 7),
    (TrustNetwork, 15),
    (TrustPredicate, 10),
    (ReadForwarded, 30),
    (HideHopAndSession, 20),
    (HideRequestId, 7),
    (HideCart, 25),
    (Destinations, 40),
    (MaxFieldValues, 7),
    (MaxFieldBytes, 7),
    (MaxDepth, 15),
    (Deadline(600), 25),
    (Deadline(3000), 15),
    (RouteDeadline(400), 7),
    (InheritDeadline, 40),
    (RetryGuard, 30),
    (CallTree, 60),
    (NoLogSpan, 20),
    (FilterLogSpan, 20),
    (AccessLog, 80),
    (AccessLogExclude, 7),
    (AccessLogDetails, 40),
    (CallLog, 80),
    (PathTemplates, 40),
    (PanickingHooks, 15),
    (Hooks, 50),
    (Traces, 60),
    (TracesExclude, 12),
    (TraceIdAsRequestId, 20),
    (B3, 20),
    (Metrics, 50),
];

fn in_focus(focus: Focus) -> &'static [(Setting, u8)] {
    match focus {
        Focus::Nothing => &[],
        Focus::Queues => &[(Deadline(600), 60), (RouteDeadline(400), 15), (InheritDeadline, 60)],
        Focus::Retries => &[(Deadline(600), 45), (RouteDeadline(400), 20), (RetryGuard, 40)],
        Focus::Caches => &[(ReturnedCart, 80), (ReturnedFlags, 50), (Aliased, 35), (Strict, 5)],
        Focus::Strangers => &[
            (Destinations, 75),
            (TrustNetwork, 40),
            (SensitiveToken, 70),
            (AuthorizationNotOutbound, 60),
            (UserNotInbound, 60),
            (Aliased, 35),
            (HideHopAndSession, 35),
            (HideCart, 40),
        ],
    }
}

pub(super) fn shared_settings(focus: Focus) -> impl Strategy<Value = Vec<Setting>> {
    some_of(SHARED, in_focus(focus))
}

pub(super) fn settings(focus: Focus) -> impl Strategy<Value = Vec<Setting>> {
    some_of(OWN, in_focus(focus))
}

pub(crate) fn build(world: &Arc<World>, service: usize) -> Options {
    let system = &world.system;
    let mut builder = Options::builder().service(format!("s{service}"));
    for setting in system.settings(service) {
        builder = apply(setting, builder, world, service);
    }
    if system.has(service, Traces) {
        builder = builder.log_span(true).filter_log_span(false);
    }
    if system.has_templates(service) {
        // One for each visit, so that the checks can still tell whose a line is.
        let route = system.route();
        builder = builder.path_templates((0..MAX_VISITS).map(|it| route.template_of_visit(it)));
        builder = builder.path_templates([route.template_of_calls()]);
    }
    // Every context holds its options, so the canary lives as long as any context does.
    let (canary, is_narrow) = (world.canary.clone(), system.has(service, IdCheck));
    let check = move |id: &str| {
        let _ = &canary;
        !is_narrow || !id.ends_with("session")
    };
    builder.id_check(check).build().expect("every set of settings builds")
}

fn apply(
    setting: Setting,
    builder: OptionsBuilder,
    world: &Arc<World>,
    service: usize,
) -> OptionsBuilder {
    let system = &world.system;
    let [hop, request_id, session_id] = system.id_headers();
    match setting {
        Renamed => {
            builder.hop_header(hop).request_id_header(request_id).session_id_header(session_id)
        }
        Aliased => {
            builder.hop_alias("old-hop").request_id_alias("old-id").session_id_alias("old-session")
        }
        LoggedTenant => builder.field(Field::named("x-tenant").default_value("public").logged()),
        ReturnedCart if system.has(service, CartSentAsBasket) => {
            builder.field(Field::named("x-cart").returned().sent_as("x-basket"))
        }
        ReturnedCart => builder.field(Field::named("x-cart").returned()),
        ReturnedFlags => builder.field(Field::prefixed("x-flag-").returned().logged()),
        SensitiveToken => builder.field(Field::named("x-token").sensitive()),
        AuthorizationNotOutbound => builder.field(Field::named("authorization").outbound(false)),
        UserNotInbound => builder.field(Field::named("user").inbound(false).logged()),
        IdFallback => builder.request_id_fallbacks(["cf-ray"]),
        IdChooser => builder.request_id_from(|caller| {
            Some(caller.headers().get("x-invocation")?.to_str().ok()?.to_owned())
        }),
        IdGenerator => {
            let made = AtomicUsize::new(0);
            builder.id_generator(move || format!("made-{service}-{}", made.fetch_add(1, Relaxed)))
        }
        NoIdGenerator => builder.no_id_generator(),
        MaxIdLength => builder.max_id_length(8),
        Strict => builder.strict(true),
        RequireSession => builder.require([session_id]),
        ProblemRefusals => builder.refusals(RefusalFormat::Problem),
        OwnRefusals => builder.render_refusals(|_, id| http::Response::new(format!("no, {id:?}"))),
        AnswerWins => builder.read_back(ReadBack::AnswerWins),
        TrustNone => builder.trust_none(),
        TrustNetwork => builder.trust_networks(["10.0.0.0/8"]),
        TrustPredicate => builder.trust_if(|it| it.peer().is_some_and(|peer| peer.port() == 1)),
        ReadForwarded => builder.read_forwarded(true),
        HideHopAndSession => builder.hide_from_responses([hop, session_id]),
        HideRequestId => builder.hide_from_responses([request_id]),
        HideCart if system.has(service, ReturnedCart) => builder.hide_from_responses(["x-cart"]),
        Destinations => builder.destinations(["s0", "s1", "s2", "s3", "s4"]),
        MaxFieldValues => builder.max_field_values(1),
        MaxFieldBytes => builder.max_field_bytes(24),
        MaxDepth => builder.max_depth(2),
        Deadline(limit) => builder.deadline(Duration::from_millis(limit)),
        RouteDeadline(limit) => builder.route_deadline("/api/*", Duration::from_millis(limit)),
        InheritDeadline => builder.inherit_deadline(true),
        RetryGuard => builder.retry_guard(true),
        CallTree => builder.call_tree(true),
        NoLogSpan => builder.log_span(false),
        FilterLogSpan => builder.filter_log_span(true),
        AccessLog => builder.access_log(true),
        AccessLogExclude => builder.access_log_exclude(["/api"]),
        AccessLogDetails => builder.access_log_details(true),
        Hooks => capture::add_hooks(builder, world),
        // They unwind as a panic does, but the process's hook does not count it.
        PanickingHooks => {
            let world = Arc::downgrade(world);
            let fail = move || {
                world.upgrade().unwrap().journal().hook_ends.push(Report::default());
                panic::resume_unwind(Box::new(()))
            };
            let fail_too = fail.clone();
            builder.on_request_end(move |_| fail()).on_call_end(move |_| fail_too())
        }
        CallLog => builder.call_log(true),
        Traces => telemetry::turn_on_traces(builder, system, service),
        Metrics => telemetry::turn_on_metrics(builder, world, service),
        // Each of these only modifies another, or the subscriber.
        OlderOpenTelemetry | ConstantField | NoSpanFields | CartSentAsBasket | HideCart
        | IdCheck | TracesExclude | TraceIdAsRequestId | B3 | PathTemplates | HookRoute
        | BotRoute => builder,
    }
}

/// What the settings mean, as far as the checks have to know.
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

    pub(crate) fn exports_spans(&self, service: usize) -> bool {
        self.subscriber.exports && self.has(service, Traces) && !self.has(service, TracesExclude)
    }

    /// Whether no filter and no setting can take the request's span away.
    pub(crate) fn has_log_span(&self, service: usize) -> bool {
        self.has(service, Traces)
            || !self.has(service, NoLogSpan) && !self.has(service, FilterLogSpan)
    }
}
