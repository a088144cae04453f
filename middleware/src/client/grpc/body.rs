//! The body of a gRPC answer, which has the call's status at its end.

use std::{
    pin::Pin,
    task::{self, Poll},
};

use bytes::Buf;
use http::{StatusCode, response::Parts};
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;

use crate::{
    Context, DeadlineExceeded,
    client::attempt::{Attempt, Ending},
    grammar::{Code, Protocol, grpc},
    waiting::Alarm,
};

pin_project! {
    /// The body of an answer. Frames, trailers and size hints pass unchanged. If that of a gRPC or
    /// gRPC-Web call stalls past the deadline, it ends with `DEADLINE_EXCEEDED`.
    pub struct AnswerBody<B> {
        #[pin]
        inner: Option<B>,
        // `None` once the body has ended.
        context: Option<Context>,
        // `None` once the call has ended.
        open: Option<OpenCall>,
        alarm: Alarm,
    }
}

impl<B> AnswerBody<B> {
    pub(super) fn new(inner: B, head: &Parts, call: Protocol, attempt: Option<Attempt>) -> Self {
        // A plain body is not cut: with no error of its type to give, a part would pass for the whole.
        let attempt = attempt.filter(|_| call.is_grpc());
        let context = attempt.as_ref().map(|attempt| attempt.context().clone());
        let awaits_status = call == Protocol::Grpc && Code::read(&head.headers).is_none();
        let open = attempt.filter(|_| awaits_status).map(|attempt| OpenCall::new(attempt, head));
        Self { inner: Some(inner), context, open, alarm: Alarm::default() }
    }
}

/// An empty body.
impl<B> Default for AnswerBody<B> {
    fn default() -> Self {
        Self { inner: None, context: None, open: None, alarm: Alarm::default() }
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
        let polled = inner.poll_frame(cx);
        let Some(context) = this.context else { return polled };
        let (frame, ending) = match polled {
            Poll::Ready(frame) => {
                let ending = this.open.as_mut().and_then(|open| open.ending_at(frame.as_ref()));
                (frame, ending)
            }
            Poll::Pending if context.cuts_body(this.alarm, cx) => {
                this.inner.set(None);
                let trailers = grpc::status(Code::DEADLINE_EXCEEDED, &DeadlineExceeded.to_string());
                (Some(Ok(Frame::trailers(trailers))), Some(Ending::Deadline))
            }
            Poll::Pending => return Poll::Pending,
        };
        if !matches!(&frame, Some(Ok(frame)) if frame.is_data()) {
            *this.context = None;
        }
        if let Some(ending) = ending
            && let Some(open) = this.open.take()
        {
            open.attempt.ended_with(ending);
        }
        Poll::Ready(frame)
    }

    /// tonic drops a body that says it has ended, which would look like a caller who has left.
    fn is_end_stream(&self) -> bool {
        self.open.is_none() && self.inner.as_ref().is_none_or(B::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.as_ref().map_or_else(|| SizeHint::with_exact(0), B::size_hint)
    }
}

debug_as_name!(AnswerBody<B>);

/// A call whose status has yet to come. tonic reads any body for it, even under a proxy's 503.
struct OpenCall {
    attempt: Attempt,
    /// What tonic makes of the head, until the body turns out to have data.
    code_if_empty: Option<Code>,
    /// The head is not a gRPC server's, so the body may be text.
    may_be_page: bool,
}

impl OpenCall {
    fn new(mut attempt: Attempt, Parts { status, headers, .. }: &Parts) -> Self {
        attempt.await_trailers();
        Self {
            attempt,
            code_if_empty: Code::of_answer(*status, headers).or(Some(Code::UNKNOWN)),
            may_be_page: *status != StatusCode::OK || !Protocol::of_content(headers).is_grpc(),
        }
    }

    /// How the call has ended, if it has with what its body has just given.
    fn ending_at<E>(&mut self, frame: Option<&Result<Frame<impl Buf>, E>>) -> Option<Ending> {
        let frame = match frame {
            // The error's type is any at all, so what tonic makes of it is out of reach.
            Some(Err(_)) => return Some(Ending::Error("the answer's body failed")),
            Some(Ok(frame)) => Some(frame),
            None => None,
        };
        if let Some(data) = frame.and_then(Frame::data_ref) {
            let first_byte = *data.chunk().first()?;
            let is_first_data = self.code_if_empty.take().is_some();
            // A message starts with 0 or 1. tonic fails at anything else, and waits for no trailers.
            let is_page = is_first_data && self.may_be_page && first_byte > 1;
            return is_page.then_some(Ending::Status(Code::INTERNAL));
        }
        let code = frame.and_then(Frame::trailers_ref).and_then(Code::read).or(self.code_if_empty);
        Some(code.map_or(Ending::Error("the answer ended with no gRPC status"), Ending::Status))
    }
}
