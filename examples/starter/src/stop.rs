//! When to stop. Without this, a signal cuts requests off, and their last log lines with them.

use tokio::signal;

/// Waits for Ctrl-C, or for the SIGTERM that Docker and Kubernetes send.
pub async fn requested() {
    #[cfg(unix)]
    if let Ok(mut terminate) = signal::unix::signal(signal::unix::SignalKind::terminate()) {
        return tokio::select! {
            _ = terminate.recv() => {}
            _ = signal::ctrl_c() => {}
        };
    }
    let _ = signal::ctrl_c().await;
}
