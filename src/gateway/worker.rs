//! A thread that calls the store for everyone who is waiting at once, and keeps track of its faults.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::issue::{Message, Refusal, catalogue};
use crate::store::StoreError;

const WAITING: usize = 4096;
/// A group closes once its jobs weigh this much, so that no one waits long behind it.
const GROUP_WEIGHT: usize = 1024;
const PROBE_EVERY: Duration = Duration::from_millis(250);
/// A circuit breaker: a store that takes this long to fail is tried again by probes alone, and
/// clients are refused at once.
const SLOW_FAILURE: Duration = Duration::from_secs(1);
/// Longer than the database's time-outs. A disk has none, and can hang for good.
const STALLED_AFTER: Duration = Duration::from_secs(30);

/// What a [`Worker`] does.
pub trait GroupWork: Send + 'static {
    type Job: Send + 'static;
    type Answer: Send + 'static;

    fn weight(job: &Self::Job) -> usize;

    /// One answer for each job, or one failure for all.
    fn serve(&self, jobs: &[Self::Job]) -> Result<Vec<Self::Answer>, StoreError>;

    /// After a fault, succeeds once the store can serve jobs again.
    fn probe(&self) -> Result<(), StoreError>;
}

type Request<W> = (<W as GroupWork>::Job, oneshot::Sender<Result<<W as GroupWork>::Answer, StoreError>>);

pub struct Worker<W: GroupWork> {
    /// What waits here, for messages.
    queue_name: Message,
    /// Both are `None` only while it is being dropped.
    requests: Option<SyncSender<Request<W>>>,
    thread: Option<JoinHandle<()>>,
    status: Arc<Mutex<Status>>,
}

#[derive(Default)]
struct Status {
    fault: Option<Fault>,
    busy_since: Option<Instant>,
}

struct Fault {
    error: StoreError,
    is_slow: bool,
}

impl<W: GroupWork> Worker<W> {
    pub fn start(thread_name: &str, queue_name: Message, work: W) -> Result<Worker<W>, StoreError> {
        let (requests, queue) = mpsc::sync_channel(WAITING);
        let status = Arc::<Mutex<Status>>::default();
        let shared = status.clone();
        let thread = std::thread::Builder::new()
            .name(thread_name.into())
            .spawn(move || run(&work, &queue, &shared))
            .map_err(|error| StoreError::Open(format!("cannot start the {thread_name} thread: {error}")))?;
        Ok(Worker { queue_name, requests: Some(requests), thread: Some(thread), status })
    }

    /// The job is carried out even if the caller stops waiting.
    pub async fn submit(&self, job: W::Job) -> Result<W::Answer, Refusal> {
        self.status.lock().check_breaker()?;
        let (answer, answered) = oneshot::channel();
        if self.requests.as_ref().is_none_or(|requests| requests.try_send((job, answer)).is_err()) {
            self.check_store()?;
            return Err(catalogue::queue_full(self.queue_name.clone()).into());
        }
        Ok(answered.await.unwrap_or_else(|_| Err(StoreError::Unconfirmed("its thread stopped".into())))?)
    }

    /// Fails from a fault of the store until the store works again.
    pub fn check_store(&self) -> Result<(), StoreError> {
        if self.thread.as_ref().is_none_or(JoinHandle::is_finished) {
            return Err(StoreError::Unavailable("its thread stopped".into()));
        }
        self.status.lock().fault.as_ref().map_or(Ok(()), |fault| Err(fault.error.clone()))
    }

    pub fn check_moving(&self) -> Result<(), Refusal> {
        match self.status.lock().busy_since.map(|since| since.elapsed()) {
            Some(time) if time >= STALLED_AFTER => {
                Err(catalogue::queue_stalled(self.queue_name.clone(), time.as_secs()).into())
            }
            _ => Ok(()),
        }
    }
}

/// Lets waiting jobs finish.
impl<W: GroupWork> Drop for Worker<W> {
    fn drop(&mut self) {
        self.requests = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

impl Status {
    fn check_breaker(&self) -> Result<(), StoreError> {
        self.fault.as_ref().filter(|fault| fault.is_slow).map_or(Ok(()), |fault| Err(fault.error.clone()))
    }
}

fn run<W: GroupWork>(work: &W, queue: &Receiver<Request<W>>, status: &Mutex<Status>) {
    loop {
        let first = match queue.recv_timeout(PROBE_EVERY) {
            Ok(request) => request,
            Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => {
                let _ = recover(work, status);
                continue;
            }
        };
        let mut weight = W::weight(&first.0);
        let mut group = vec![first];
        while weight < GROUP_WEIGHT
            && let Ok(request) = queue.try_recv()
        {
            weight += W::weight(&request.0);
            group.push(request);
        }
        let (jobs, waiters): (Vec<_>, Vec<_>) = group.into_iter().unzip();
        let outcome = serve(work, &jobs, status);
        // A job may hold locks, which its sender's next request must find free.
        drop(jobs);
        match outcome {
            Ok(answers) => {
                waiters.into_iter().zip(answers).for_each(|(waiter, answer)| drop(waiter.send(Ok(answer))));
            }
            Err(error) => waiters.into_iter().for_each(|waiter| drop(waiter.send(Err(error.clone())))),
        }
    }
}

fn serve<W: GroupWork>(
    work: &W,
    jobs: &[W::Job],
    status: &Mutex<Status>,
) -> Result<Vec<W::Answer>, StoreError> {
    status.lock().check_breaker()?;
    let started = Instant::now();
    status.lock().busy_since = Some(started);
    let outcome = recover(work, status).and_then(|()| work.serve(jobs));
    status.lock().busy_since = None;
    if let Err(error) = &outcome {
        let fault =
            Fault { error: nothing_written(error.clone()), is_slow: started.elapsed() >= SLOW_FAILURE };
        if status.lock().fault.replace(fault).is_none() {
            tracing::error!(%error, "the store has failed");
        }
    }
    outcome
}

fn recover(work: &impl GroupWork, status: &Mutex<Status>) -> Result<(), StoreError> {
    if status.lock().fault.is_some() {
        work.probe().map_err(nothing_written)?;
        status.lock().fault = None;
        tracing::info!("the store works again");
    }
    Ok(())
}

/// The fault as it concerns a write that was never sent to the store.
fn nothing_written(error: StoreError) -> StoreError {
    match error {
        StoreError::Unconfirmed(reason) => StoreError::Unavailable(reason),
        other => other,
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    /// Each job is served once the test lets go of the gate.
    struct Gated(Arc<Mutex<()>>);

    impl GroupWork for Gated {
        type Job = ();
        type Answer = ();

        fn weight((): &()) -> usize {
            1
        }

        fn serve(&self, jobs: &[()]) -> Result<Vec<()>, StoreError> {
            drop(self.0.lock());
            Ok(jobs.to_vec())
        }

        fn probe(&self) -> Result<(), StoreError> {
            Ok(())
        }
    }

    #[test]
    fn a_store_that_hangs_fills_the_queue_and_then_counts_as_stalled() {
        let gate = Arc::<Mutex<()>>::default();
        let worker = Worker::start("test", catalogue::queue_of_writes(), Gated(gate.clone())).unwrap();
        let closed = gate.lock();
        let refusal = (0..2 * WAITING).find_map(|_| worker.submit(()).now_or_never()).unwrap().unwrap_err();
        assert_eq!((refusal.cause.status(), &*refusal.issues[0].message.code()), (503, "queue-full"));

        while worker.status.lock().busy_since.is_none() {
            std::thread::yield_now();
        }
        worker.status.lock().busy_since = Instant::now().checked_sub(STALLED_AFTER);
        assert_eq!(worker.check_moving().unwrap_err().cause.status(), 503);
        drop(closed);
    }
}
