//! hopline's options.

use proptest::prelude::*;

use super::chance::{Focus, Millis, some_of};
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
    SourceLocation,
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
    LogStory,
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
    (SourceLocation, 20),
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
    (AccessLog, 70),
    (AccessLogExclude, 7),
    (AccessLogDetails, 40),
    (CallLog, 70),
    (LogStory, 65),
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
