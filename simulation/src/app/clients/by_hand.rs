//! Clients that hopline cannot wrap.

use std::{sync::Arc, time::Duration};

use axum::body::Body;
use hopline::{Context, Failure};
use http::{Request, Response};

use crate::world::{World, journal::NoAnswer, network};

/// As the manual shows it.
pub(super) async fn begin_call(
    world: Arc<World>,
    mut request: Request<Body>,
) -> Result<Response<Body>, NoAnswer> {
    let Some(context) = context_of(&mut request) else {
        return send_by_hand(world, request, None).await;
    };
    let (mut head, body) = request.into_parts();
    let call = context.begin_call(&head.method, &head.uri, &mut head.headers);
    let call = call.map_err(|_| NoAnswer::TimedOut)?;
    let answer = send_by_hand(world, Request::from_parts(head, body), context.time_left()).await;
    match &answer {
        Ok(answer) => call.answered(answer.status(), answer.headers()),
        Err(NoAnswer::TimedOut) => call.failed(Failure::Timeout),
        Err(NoAnswer::Other) => call.failed(Failure::Other),
    }
    answer
}

pub(super) async fn write_headers(
    world: Arc<World>,
    mut request: Request<Body>,
) -> Result<Response<Body>, NoAnswer> {
    let Some(context) = context_of(&mut request) else {
        return send_by_hand(world, request, None).await;
    };
    let (mut head, body) = request.into_parts();
    context.write_headers(&head.uri, &mut head.headers).map_err(|_| NoAnswer::TimedOut)?;
    send_by_hand(world, Request::from_parts(head, body), context.time_left()).await
}

fn context_of(request: &mut Request<Body>) -> Option<Context> {
    request.extensions_mut().remove().or_else(Context::current)
}

async fn send_by_hand(
    world: Arc<World>,
    request: Request<Body>,
    time_left: Option<Duration>,
) -> Result<Response<Body>, NoAnswer> {
    let time_left = time_left.unwrap_or(Duration::from_secs(3600));
    let sent = tokio::time::timeout(time_left, network::send(world, request)).await;
    sent.map_err(|_| NoAnswer::TimedOut)?.map_err(|_| NoAnswer::Other)
}
