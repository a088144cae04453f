use std::{
    io,
    sync::{Arc, LazyLock, Mutex},
};

use tracing::{
    Dispatch, Subscriber,
    subscriber::{DefaultGuard, NoSubscriber},
};
use tracing_subscriber::fmt::MakeWriter;

/// What a subscriber wrote. It is set for the test's thread, which runs the test's servers too.
#[derive(Debug, Clone, Default)]
pub struct Logs(Arc<Mutex<Vec<u8>>>);

impl Logs {
    /// Captures a stock text subscriber.
    pub fn text(filter: &str) -> (Self, DefaultGuard) {
        Self::with(|logs| {
            tracing_subscriber::fmt()
                .with_env_filter(filter)
                .with_ansi(false)
                .with_writer(logs)
                .finish()
        })
    }

    /// Captures a stock JSON subscriber.
    pub fn json(filter: &str) -> (Self, DefaultGuard) {
        Self::with(|logs| {
            tracing_subscriber::fmt().json().with_env_filter(filter).with_writer(logs).finish()
        })
    }

    /// Captures any subscriber.
    pub fn with<S: Subscriber + Send + Sync>(
        subscriber: impl FnOnce(Self) -> S,
    ) -> (Self, DefaultGuard) {
        // With a lone subscriber, tracing lets another test's thread turn a call site off for good.
        static SECOND: LazyLock<Dispatch> = LazyLock::new(|| Dispatch::new(NoSubscriber::new()));
        LazyLock::force(&SECOND);
        let logs = Self::default();
        (logs.clone(), tracing::subscriber::set_default(subscriber(logs)))
    }

    /// The lines that hold this text.
    pub fn containing(&self, text: &str) -> Vec<String> {
        let written = self.0.lock().unwrap();
        String::from_utf8_lossy(&written)
            .lines()
            .filter(|line| line.contains(text))
            .map(str::to_owned)
            .collect()
    }

    /// The line that holds this text, which must be the only one.
    #[track_caller]
    pub fn only(&self, text: &str) -> String {
        let mut lines = self.containing(text);
        assert_eq!(lines.len(), 1, "looked for {text:?} in {:#?}", self.containing(""));
        lines.remove(0)
    }
}

impl io::Write for Logs {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl MakeWriter<'_> for Logs {
    type Writer = Self;

    fn make_writer(&self) -> Self {
        self.clone()
    }
}
