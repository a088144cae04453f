use std::sync::{Arc, Mutex};

use axum::{
    Router,
    extract::Request,
    http::{HeaderMap, StatusCode},
    response::{IntoResponse, Response},
};

use crate::{Pairs, headers, serve};

/// A service without hopline, which records the calls that it gets.
#[derive(Debug, Clone)]
pub struct Peer {
    /// Where it listens.
    pub url: String,
    calls: Arc<Mutex<Vec<HeaderMap>>>,
}

impl Peer {
    /// Answers as the closure says. It is given the number of earlier calls.
    pub async fn new<R: IntoResponse>(
        answer: impl Fn(usize, &Request) -> R + Clone + Send + Sync + 'static,
    ) -> Self {
        let calls = Arc::new(Mutex::new(Vec::new()));
        let recorded = calls.clone();
        let handler = async move |request: Request| -> Response {
            let mut recorded = recorded.lock().unwrap();
            recorded.push(request.headers().clone());
            answer(recorded.len() - 1, &request).into_response()
        };
        Self { url: serve(Router::new().fallback(handler)).await, calls }
    }

    /// Always answers with this status and these headers.
    pub async fn answering(status: u16, pairs: Pairs<'_>) -> Self {
        let answer = (StatusCode::from_u16(status).unwrap(), headers(pairs));
        Self::new(move |_, _| answer.clone()).await
    }

    /// Answers 200 and nothing else.
    pub async fn silent() -> Self {
        Self::answering(200, &[]).await
    }

    /// The headers of each call so far.
    pub fn calls(&self) -> Vec<HeaderMap> {
        self.calls.lock().unwrap().clone()
    }

    /// The headers of the latest call.
    #[track_caller]
    pub fn last(&self) -> HeaderMap {
        self.calls().pop().expect("the peer was not called")
    }
}
