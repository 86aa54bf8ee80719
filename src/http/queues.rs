//! The queues of the HTTP edge. No handler can reach them, and so none can hold a worker while
//! it waits for another: a route declares that it is queued, and the dispatcher does the rest.

use std::sync::LazyLock;

use super::body::SMALL;
use super::call::Call;
use super::route::Answer;
use crate::bulk::Chunks;
use crate::issue::{Refusal, catalogue};
use crate::runtime::Queue;

/// How many may wait, each with its body.
const LARGE_REQUESTS_WAITING: usize = 32;
const DOWNLOADS_WAITING: usize = 1024;

static LARGE_REQUESTS: LazyLock<Queue> = LazyLock::new(|| {
    Queue::new(catalogue::queue_of_large_requests(), Queue::spare_cores() + 1, LARGE_REQUESTS_WAITING)
});
/// Downloads take turns chunk by chunk, so together they leave a core for bed updates.
static DOWNLOADS: LazyLock<Queue> =
    LazyLock::new(|| Queue::new(catalogue::queue_of_downloads(), Queue::spare_cores(), DOWNLOADS_WAITING));

/// Runs the handler: here if its work is short, else on a worker, in its client's line.
pub(super) async fn handle(call: Call) -> Answer {
    if !call.route.is_queued && call.body.len() <= SMALL {
        return (call.route.handle)(&call).await;
    }
    let (client, runtime) = (call.caller.name().cloned(), tokio::runtime::Handle::current());
    LARGE_REQUESTS.run_in_turn(client.as_ref(), move || runtime.block_on((call.route.handle)(&call))).await
}

/// The next chunk of a download, and the rest.
pub(super) async fn next_chunk(mut chunks: Chunks) -> Result<Option<(bytes::Bytes, Chunks)>, Refusal> {
    DOWNLOADS.run(move || Ok(chunks.next().transpose()?.map(|chunk| (chunk.into(), chunks)))).await
}

pub(super) fn check_moving() -> Result<(), Refusal> {
    LARGE_REQUESTS.check_moving().and(DOWNLOADS.check_moving())
}
