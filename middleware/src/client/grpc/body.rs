//! The body of a gRPC answer, which has the call's status at its end.

use std::{
    pin::Pin,
    task::{self, Poll},
};

use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;

use crate::{
    Context, DeadlineExceeded,
    client::attempt::Attempt,
    grammar::{Code, grpc},
    report::CallOutcome,
    waiting::Alarm,
};

pin_project! {
    /// The body of an answer. Frames, trailers and size hints pass unchanged. If it stalls past the
    /// deadline, it ends with `DEADLINE_EXCEEDED`.
    pub struct AnswerBody<B> {
        #[pin]
        inner: Option<B>,
        // `None` once the body has ended.
        context: Option<Context>,
        // `None` once the call's status is known.
        attempt: Option<Attempt>,
        alarm: Alarm,
    }
}

impl<B> AnswerBody<B> {
    pub(super) fn new(inner: B, context: Option<Context>, attempt: Option<Attempt>) -> Self {
        Self { inner: Some(inner), context, attempt, alarm: Alarm::default() }
    }
}

/// An empty body.
impl<B> Default for AnswerBody<B> {
    fn default() -> Self {
        Self { inner: None, context: None, attempt: None, alarm: Alarm::default() }
    }
}

impl<B: Body> Body for AnswerBody<B> {
    type Data = B::Data;
    type Error = B::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut task::Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, B::Error>>> {
        let mut this = self.project();
        let Some(inner) = this.inner.as_mut().as_pin_mut() else { return Poll::Ready(None) };
        let mut polled = inner.poll_frame(cx);
        let Some(context) = this.context else { return polled };
        let (outcome, code) = match &polled {
            Poll::Pending if context.cuts_body(this.alarm, cx) => {
                this.inner.set(None);
                let trailers = grpc::status(Code::DEADLINE_EXCEEDED, &DeadlineExceeded.to_string());
                polled = Poll::Ready(Some(Ok(Frame::trailers(trailers))));
                (CallOutcome::Timeout, Code::DEADLINE_EXCEEDED)
            }
            Poll::Pending => return polled,
            Poll::Ready(Some(Ok(frame))) => match frame.trailers_ref() {
                Some(trailers) => (CallOutcome::Ok, Code::read(trailers).unwrap_or(Code::UNKNOWN)),
                None => return polled,
            },
            Poll::Ready(None) => (CallOutcome::Ok, Code::UNKNOWN),
            // The error's type is any at all, so its reason is out of reach. Most resets get this code.
            Poll::Ready(Some(Err(_))) => (CallOutcome::Error, Code::INTERNAL),
        };
        *this.context = None;
        if let Some(attempt) = this.attempt.take() {
            attempt.ended_with(outcome, code);
        }
        polled
    }

    /// tonic drops a body that says it has ended, which would look like a caller who has left.
    fn is_end_stream(&self) -> bool {
        self.attempt.is_none() && self.inner.as_ref().is_none_or(B::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.as_ref().map_or_else(|| SizeHint::with_exact(0), B::size_hint)
    }
}

debug_as_name!(AnswerBody<B>);
