//! Makes one call of a handler's.

use axum::body::Body;
use hopline::{Context, NoPropagation, NoRetry};
use http::{HeaderValue, Method, Request, Response};

use super::scope::Scope;
use crate::{
    draw::{
        Millis,
        calls::{Call, Manner},
    },
    world::{
        clock::{PATIENCE, within},
        journal::{self, NoAnswer},
        marks::mark,
        network, tap,
    },
};

/// Calls stop here, so that a loop of services ends.
const MAX_DEPTH: usize = 3;

impl Call {
    /// Makes the call, and reads its answer to the end.
    pub(crate) async fn make(&self, scope: &Scope) {
        let Some((note, request)) = self.begin(scope) else { return };
        within(self.patience(), async {
            if let Some(answer) = note.send(scope, request).await {
                let is_whole = tap::read(answer.into_body()).await;
                note.change(|call| call.is_read_whole = is_whole);
            }
        })
        .await;
    }

    /// Makes the call, and leaves its body to the response.
    pub(crate) async fn open(&self, scope: &Scope) -> Option<Body> {
        let (note, request) = self.begin(scope)?;
        let answer = within(self.patience(), note.send(scope, request)).await??;
        note.change(|call| call.is_relayed = true);
        Some(answer.into_body())
    }

    fn has(&self, manner: Manner) -> bool {
        self.manner.contains(&manner)
    }

    fn patience(&self) -> Millis {
        match self.manner.last() {
            Some(Manner::HangsUpAfter(time)) => *time,
            _ => PATIENCE,
        }
    }

    fn begin(&self, scope: &Scope) -> Option<(CallNote, Request<Body>)> {
        if scope.depth == MAX_DEPTH {
            return None;
        }
        let mut request = Request::new(Body::empty());
        let context = Context::current();
        let headers = request.headers_mut();
        let mut has_unknown_copies = false;
        if self.has(Manner::ForwardsHeaders) {
            headers.clone_from(&scope.request_headers);
            for name in ["content-type", "if-none-match"] {
                headers.remove(name);
            }
            match &context {
                Some(context) if self.has(Manner::CleansHeaders) => context.remove_headers(headers),
                _ => has_unknown_copies = !headers.contains_key(scope.world.system.id_headers()[1]),
            }
        }
        if self.has(Manner::OwnToken) {
            let token = mark(scope.owner, &format!("own{}", scope.world.next_number()));
            headers.insert("authorization", token.parse().unwrap());
        }
        if self.has(Manner::OwnTimeout) {
            headers.insert("hop-timeout-ms", HeaderValue::from(5000));
        }
        if self.has(Manner::Grpc) {
            headers.insert("content-type", HeaderValue::from_static("application/grpc"));
        }
        if self.has(Manner::Grpc) || self.has(Manner::Post) {
            *request.method_mut() = Method::POST;
        }
        if self.has(Manner::OptsOut) {
            request.extensions_mut().insert(NoPropagation);
        }
        if let Some(given) = scope.given.clone().filter(|_| self.has(Manner::GivenContext)) {
            request.extensions_mut().insert(given);
        }
        if self.has(Manner::NoRetry) {
            request.extensions_mut().insert(NoRetry);
        }
        let client = scope.world.system.services[scope.service].client;
        let call = journal::Call {
            owner: scope.owner,
            from: Some(scope.service),
            work: Some(scope.work),
            visit: scope.visit,
            depth: scope.depth + 1,
            fault: self.fault,
            manner: self.manner.clone(),
            opts_out: client.opts_out(self.has(Manner::OptsOut)),
            has_unknown_copies,
            started: scope.world.now(),
            due: scope.due,
            envoys_time: scope.envoys_time,
            attached_plan: scope.baggage.attached,
            set_plan: *scope.baggage.set.lock().unwrap(),
            ..journal::Call::default()
        };
        let (number, url) = network::begin_call(&scope.world, call, self.to);
        *request.uri_mut() = url;
        let reuses_extensions = self.has(Manner::ReusesExtensions);
        Some((CallNote { scope: scope.clone(), number, reuses_extensions }, request))
    }
}

/// A call's entry in the journal. The call has ended for the application when this is dropped.
struct CallNote {
    scope: Scope,
    number: usize,
    reuses_extensions: bool,
}

impl CallNote {
    fn change(&self, change: impl FnOnce(&mut journal::Call)) {
        change(&mut self.scope.world.journal().calls[self.number]);
    }

    async fn send(&self, scope: &Scope, request: Request<Body>) -> Option<Response<Body>> {
        let client = scope.tools[scope.service].client.clone();
        let kept = &scope.extensions;
        let answer = client.send(&scope.world, kept, request, self.reuses_extensions).await;
        self.change(|call| {
            call.returned = Some(scope.world.now());
            call.status = answer.as_ref().ok().map(Response::status);
            call.is_timed_out = matches!(answer, Err(NoAnswer::TimedOut));
        });
        let answer = answer.ok();
        *scope.last_answer.lock().unwrap() = answer.as_ref()?.headers().clone();
        answer
    }
}

impl Drop for CallNote {
    fn drop(&mut self) {
        let mut is_before_response = false;
        self.scope.note(|visit| is_before_response = visit.is_handling);
        let now = self.scope.world.now();
        self.change(|call| (call.ended, call.is_before_response) = (now, is_before_response));
        // An answer can still be in a socket when its caller leaves.
        let mut journal = self.scope.world.journal();
        let is_plain = self.scope.world.system.services[self.scope.service].client.is_plain();
        if is_plain
            && journal.calls[self.number].status.is_none()
            && let Some(attempt) = journal.attempts.iter_mut().find(|it| it.call == self.number)
            && attempt.exchange.status.take().is_some()
        {
            (attempt.exchange.responded, attempt.exchange.end) = (None, journal::End::Dropped);
        }
    }
}
