//! reqwest's own error for a refused redirect, which a mock has to give too.
//!
//! reqwest makes it only from an answer that it has read from a socket. So a listener on the
//! loopback address gives it one. Nothing of the mocked call is sent there.

use std::{io, net::Ipv4Addr, thread, time::Duration};

use reqwest::{Client, Error, Url};
use tokio::{
    net::{TcpListener, TcpStream},
    runtime,
};

use super::redirect_policy::{FailingRedirects, policy};
use crate::client::scoped::OnThread;

const TIMEOUT: Duration = Duration::from_secs(5);

/// Blocks for one exchange on a runtime of its own, since a test's may have no I/O, or a paused
/// clock that would leap to the call's deadline.
pub(super) fn provoke(failing: FailingRedirects, to: &Url) -> Option<Error> {
    let answer = format!("HTTP/1.1 302 Found\r\nlocation: {to}\r\ncontent-length: 0\r\n\r\n");
    let run = move || {
        let runtime = runtime::Builder::new_current_thread().enable_all().build().ok()?;
        runtime.block_on(failing.during(call_own_listener(answer)))
    };
    thread::Builder::new().spawn(run).ok()?.join().ok()?
}

async fn call_own_listener(answer: String) -> Option<Error> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.ok()?;
    let url = format!("http://{}/", listener.local_addr().ok()?);
    let _keeps_connection_open = tokio::spawn(answer_once(listener, answer));

    // The policy follows nothing, so the redirect's target is never called.
    let client = Client::builder().no_proxy().redirect(policy()).timeout(TIMEOUT);
    #[cfg(feature = "rustls")]
    let client = client.tls_certs_only([]);
    client.build().ok()?.get(url).send().await.err().filter(Error::is_redirect)
}

async fn answer_once(listener: TcpListener, answer: String) -> io::Result<TcpStream> {
    let (stream, _) = listener.accept().await?;
    // hyper refuses an answer that comes before its request.
    stream.peek(&mut [0]).await?;
    stream.writable().await?;
    stream.try_write(answer.as_bytes())?;
    Ok(stream)
}
