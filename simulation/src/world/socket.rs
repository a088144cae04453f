//! Carries one call of a plain reqwest client to the network, over a Unix socket.
//!
//! Such a client takes no middleware, and a `connector_layer` cannot make a connection of its own,
//! since that type is sealed. On paused time, tokio moves the clock on even if a socket has just
//! become readable. So while bytes are on their way, the caller's task yields in a loop.
//!
//! hyper's server will not do: it reads a body ahead, on a task that nothing here could wait for.

use std::{convert::Infallible, env, fs, io, path::PathBuf, process};

use axum::body::Body;
use futures_util::{StreamExt, stream};
use http::{HeaderMap, HeaderName, Response};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::{UnixListener, UnixStream},
    select,
};

/// These belong to one connection, and the network in memory has none of them.
const FRAMING: [&str; 4] = ["accept", "content-length", "host", "transfer-encoding"];

pub(super) struct Socket(PathBuf);

impl Socket {
    pub(super) fn new(call: usize) -> Self {
        Self(env::temp_dir().join(format!("hopline-simulation-{}-{call}", process::id())))
    }

    pub(super) fn path(&self) -> PathBuf {
        self.0.clone()
    }

    /// Runs the client's call, and answers it with what the network makes of its headers.
    pub(super) async fn carry<E, F: Future<Output = io::Result<Response<Body>>>>(
        &self,
        calling: impl Future<Output = Result<Response<Body>, E>>,
        network: impl FnOnce(HeaderMap) -> F,
    ) -> Result<Response<Body>, E> {
        // A run that was killed may have left one.
        let _ = fs::remove_file(&self.0);
        let listener = UnixListener::bind(&self.0).unwrap();
        let mut sender = None;
        let serving = async {
            let (mut stream, headers) = select! {
                biased;
                request = read_request(&listener) => request,
                never = hold_clock() => match never {},
            };
            match network(headers).await {
                Ok(answer) => {
                    let (head, body) = answer.into_parts();
                    let (status, headers) = (head.status, lines(&head.headers));
                    let head =
                        format!("HTTP/1.1 {status}\r\ntransfer-encoding: chunked\r\n{headers}");
                    let _ = stream.write_all(head.as_bytes()).await;
                    sender = Some(Sender { stream, body: Some(body) });
                }
                Err(_) => drop(stream),
            }
            hold_clock().await
        };
        let mut answer = select! {
            biased;
            answer = calling => answer?,
            never = serving => match never {},
        };
        answer.headers_mut().remove("transfer-encoding");
        Ok(answer.map(|body| in_step(body, sender.expect("an answer was written"))))
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

async fn hold_clock() -> Infallible {
    loop {
        tokio::task::yield_now().await;
    }
}

async fn read_request(listener: &UnixListener) -> (UnixStream, HeaderMap) {
    let (mut stream, _) = listener.accept().await.unwrap();
    let (mut lines, mut headers) = (BufReader::new(&mut stream).lines(), HeaderMap::new());
    let _request_line = lines.next_line().await;
    while let Ok(Some(line)) = lines.next_line().await
        && let Some((name, value)) = line.split_once(": ")
    {
        if !FRAMING.contains(&name) {
            headers.append(name.parse::<HeaderName>().unwrap(), value.parse().unwrap());
        }
    }
    (stream, headers)
}

/// Headers or trailers, with the empty line after them.
fn lines(headers: &HeaderMap) -> String {
    let headers = headers.iter().filter(|(name, _)| !FRAMING.contains(&name.as_str()));
    let lines = headers.map(|(name, value)| format!("{name}: {}\r\n", value.to_str().unwrap()));
    lines.collect::<String>() + "\r\n"
}

/// The client's body. Each frame is written when the client waits for one, as in memory.
fn in_step(body: Body, sender: Sender) -> Body {
    let frames = stream::unfold((body, sender), |(mut body, mut sender)| async {
        let frame = select! {
            biased;
            frame = body.frame() => frame?,
            never = sender.send_frame() => match never {},
        };
        Some((frame, (body, sender)))
    });
    Body::new(StreamBody::new(frames.fuse()))
}

struct Sender {
    stream: UnixStream,
    /// `None` once it has ended.
    body: Option<Body>,
}

impl Sender {
    /// It never returns, since the frame is on its way until the client has it.
    async fn send_frame(&mut self) -> Infallible {
        if let Some(mut body) = self.body.take() {
            let _ = match body.frame().await.map(|frame| frame.map(Frame::into_data)) {
                Some(Ok(Ok(data))) => {
                    self.body = Some(body);
                    let size = format!("{:x}\r\n", data.len());
                    self.stream.write_all(&[size.as_bytes(), &data, b"\r\n"].concat()).await
                }
                Some(Ok(Err(trailers))) => self.end(trailers.trailers_ref().unwrap()).await,
                None => self.end(&HeaderMap::new()).await,
                Some(Err(_)) => self.stream.shutdown().await,
            };
        }
        hold_clock().await
    }

    async fn end(&mut self, trailers: &HeaderMap) -> io::Result<()> {
        self.stream.write_all(format!("0\r\n{}", lines(trailers)).as_bytes()).await
    }
}
