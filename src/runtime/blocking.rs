//! The way from async code to work that blocks.

use crate::issue::{Refusal, catalogue};

/// Runs `work` on a thread of its own. What it logs bears the id of the request that it serves.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Refusal> {
    let span = tracing::Span::current();
    tokio::task::spawn_blocking(move || span.in_scope(work)).await.map_err(catalogue::internal_error)?
}
