//! The requests, and what each answer has to be.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use hopline::reqwest::Client;

use crate::Result;

const POLL: Duration = Duration::from_millis(10);
const CANCEL_AFTER: Duration = Duration::from_millis(100);

pub(crate) struct Run {
    client: Client,
    port: u16,
    total: u64,
    next: AtomicU64,
    pub(crate) restart_began: AtomicBool,
    /// The first request that was sent after the last service was back.
    back_since: AtomicU64,
    outcomes: Mutex<BTreeMap<&'static str, u64>>,
}

impl Run {
    pub(crate) fn new(port: u16, total: u64) -> Result<Self> {
        Ok(Self {
            client: Client::builder().no_proxy().timeout(Duration::from_secs(60)).build()?,
            port,
            total,
            next: AtomicU64::new(0),
            restart_began: AtomicBool::new(false),
            back_since: AtomicU64::new(u64::MAX),
            outcomes: Mutex::default(),
        })
    }

    pub(crate) fn outcomes(&self) -> BTreeMap<&'static str, u64> {
        self.outcomes.lock().unwrap().clone()
    }

    pub(crate) async fn reached(&self, percent: u64) {
        while self.next.load(Relaxed) * 100 < self.total * percent {
            tokio::time::sleep(POLL).await;
        }
    }

    pub(crate) async fn until_an_outage_is_seen(&self) {
        while !self.outcomes().contains_key("outage") && self.next.load(Relaxed) < self.total {
            tokio::time::sleep(POLL).await;
        }
    }

    pub(crate) fn restart_ended(&self) {
        self.back_since.store(self.next.load(Relaxed), Relaxed);
    }

    pub(crate) async fn call_until_done(self: Arc<Self>) -> Result {
        loop {
            let number = self.next.fetch_add(1, Relaxed);
            if number >= self.total {
                return Ok(());
            }
            let outcome =
                self.call(number).await.map_err(|error| format!("request {number}: {error}"))?;
            *self.outcomes.lock().unwrap().entry(outcome).or_default() += 1;
        }
    }

    async fn call(&self, number: u64) -> Result<&'static str> {
        let (path, is_oversized) = match number % 200 {
            0 => ("/hang", false),
            1 => ("/panic", false),
            kind => ("/", kind == 2),
        };
        let (id, hop) = (format!("request-{number}"), number % 50);
        // Every third request has no session, so that one left behind would show.
        let session = if number.is_multiple_of(3) || is_oversized {
            String::new()
        } else {
            format!("session-{number}")
        };
        let mut request = self
            .client
            .get(format!("http://127.0.0.1:{}{path}", self.port))
            .header("request-id", &id)
            .header("hop", hop);
        if is_oversized {
            request = request.header("session-id", "x".repeat(8192));
        } else if !session.is_empty() {
            request = request.header("session-id", &session);
        }
        if path == "/hang" {
            request = request.timeout(CANCEL_AFTER);
        }
        let answer = match request.send().await {
            Err(error) if path == "/hang" && error.is_timeout() => return Ok("cancelled"),
            answer => answer?,
        };

        let may_be_down =
            self.restart_began.load(Relaxed) && number < self.back_since.load(Relaxed);
        let (outcome, visits, reports) = match (answer.status().as_u16(), path) {
            (200, "/") => (if is_oversized { "oversized" } else { "ok" }, 3, 3),
            (500, "/panic") => ("panicked", 3, 2),
            (502, _) if may_be_down => ("outage", 2, 2),
            (status, _) => return Err(format!("{path} answered {status}").into()),
        };
        let header = |name| {
            answer
                .headers()
                .get(name)
                .and_then(|value| value.to_str().ok())
                .unwrap_or_default()
                .to_owned()
        };
        let found = [header("request-id"), header("session-id"), header("hop")];
        let body = answer.text().await?;
        let seen = body.trim_start_matches("Service panicked");
        if seen != format!("{id} {session}\n").repeat(reports)
            || found != [id, session, (hop + visits).to_string()]
        {
            return Err(format!("the answer has {found:?}, and the services saw {seen:?}").into());
        }
        Ok(outcome)
    }
}
