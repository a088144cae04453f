//! Builds a service's options.

use std::{
    panic,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use hopline::{Field, Options, OptionsBuilder, ReadBack, RefusalFormat};

use crate::{
    draw::options::Setting::{self, *},
    world::{World, capture, delivery::MAX_VISITS, journal::Report, telemetry},
};

pub(super) fn build(world: &Arc<World>, service: usize) -> Options {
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
        LogStory => builder.log_story(true),
        Traces => telemetry::turn_on_traces(builder, system, service),
        Metrics => telemetry::turn_on_metrics(builder, world, service),
        // Each of these only modifies another, or the subscriber.
        OlderOpenTelemetry | ConstantField | NoSpanFields | SourceLocation | CartSentAsBasket
        | HideCart | IdCheck | TracesExclude | TraceIdAsRequestId | B3 | PathTemplates
        | HookRoute | BotRoute => builder,
    }
}
