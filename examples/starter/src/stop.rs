//! When to stop. Without this, a signal ends the process before its last log lines are written.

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
