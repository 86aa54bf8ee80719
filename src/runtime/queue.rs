//! A bounded queue for long work, which runs off the threads that serve bed updates.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use parking_lot::Mutex;
use smol_str::SmolStr;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::blocking;
use crate::issue::{Message, Refusal, catalogue};

/// Far longer than any job within the limits takes.
const STALLED_AFTER: Duration = Duration::from_secs(60);

pub struct Queue {
    /// What waits here, for messages.
    name: Message,
    places: Arc<Semaphore>,
    workers: Arc<Semaphore>,
    size: usize,
    /// When a job last got a worker.
    last_start: Mutex<Instant>,
    /// Each client first waits in a line of its own, which is as long and has one worker.
    lines: Mutex<HashMap<SmolStr, Arc<Queue>>>,
}

impl Queue {
    pub fn new(name: Message, workers: usize, waiting: usize) -> Queue {
        Queue {
            name,
            places: Semaphore::new(workers + waiting).into(),
            workers: Semaphore::new(workers).into(),
            size: workers + waiting,
            last_start: Instant::now().into(),
            lines: Mutex::default(),
        }
    }

    /// Every core but one, which is left for bed updates.
    pub fn spare_cores() -> usize {
        std::thread::available_parallelism().map_or(1, |cores| (cores.get() - 1).max(1))
    }

    /// Takes one piece of work of each client at a time, so that none can hold every worker.
    pub async fn run_in_turn<T: Send + 'static>(
        &self,
        client: Option<&SmolStr>,
        work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        let Some(client) = client else { return self.run(work).await };
        let new_line = || Queue::new(self.name.clone(), 1, self.size - 1).into();
        let line = self.lines.lock().entry(client.clone()).or_insert_with(new_line).clone();
        self.run_holding(line.enter().await?, work).await
    }

    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        self.run_holding((), work).await
    }

    async fn run_holding<T: Send + 'static>(
        &self,
        turn: impl Send + 'static,
        work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        // The turn is given up last, so that the client's next job finds this one's place free.
        let held = (self.enter().await?, turn);
        blocking(move || {
            // Held here, because the work goes on even if its client has left.
            let _held = held;
            work()
        })
        .await
    }

    /// Fails once every worker has been on its present job for too long.
    pub fn check_moving(&self) -> Result<(), Refusal> {
        let time = self.last_start.lock().elapsed();
        if self.workers.available_permits() == 0 && time >= STALLED_AFTER {
            return Err(catalogue::queue_stalled(self.name.clone(), time.as_secs()).into());
        }
        Ok(())
    }

    /// Takes a place at once, and then waits for a worker.
    async fn enter(&self) -> Result<[OwnedSemaphorePermit; 2], Refusal> {
        let full = || catalogue::queue_full(self.name.clone());
        let place = self.places.clone().try_acquire_owned().map_err(|_| full())?;
        let worker = self.workers.clone().acquire_owned().await.map_err(|_| full())?;
        *self.last_start.lock() = Instant::now();
        Ok([place, worker])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::issue::Cause;

    #[tokio::test]
    async fn a_queue_is_stalled_only_while_old_jobs_hold_every_worker() {
        let queue = Queue::new(catalogue::queue_of_searches(), 2, 0);
        let let_time_pass = || *queue.last_start.lock() -= STALLED_AFTER;
        let first = queue.enter().await.unwrap();
        let_time_pass();
        queue.check_moving().unwrap();
        let _second = queue.enter().await.unwrap();
        queue.check_moving().unwrap();
        let_time_pass();
        assert_eq!(queue.check_moving().unwrap_err().cause.status(), 503);
        drop(first);
        queue.check_moving().unwrap();
    }

    #[tokio::test]
    async fn one_client_cannot_hold_every_worker() {
        let (queue, busy, other) = (Queue::new(catalogue::queue_of_searches(), 2, 0), "a".into(), "b".into());
        let (release, held) = std::sync::mpsc::channel();
        let (first, second, third) = tokio::join!(
            biased;
            queue.run_in_turn(Some(&busy), move || Ok(held.recv().unwrap_or(0))),
            queue.run_in_turn(Some(&busy), || Ok(2)),
            queue.run_in_turn(Some(&other), move || Ok(release.send(1).is_ok())),
        );
        assert_eq!((first.unwrap(), second.unwrap(), third.unwrap()), (1, 2, true));
    }

    #[tokio::test]
    async fn a_client_cannot_line_up_without_end() {
        let (queue, client) = (Queue::new(catalogue::queue_of_searches(), 2, 0), "a".into());
        let (release, held) = std::sync::mpsc::channel::<()>();
        let turn = || queue.run_in_turn(Some(&client), || Ok(()));
        let (first, second, third, ()) = tokio::join!(
            biased;
            queue.run_in_turn(Some(&client), move || Ok(held.recv().is_err())),
            turn(),
            turn(),
            async { drop(release) },
        );
        assert_eq!((first.unwrap(), second.is_ok(), third.unwrap_err().cause), (true, true, Cause::Busy));
    }

    #[tokio::test]
    async fn a_full_queue_refuses_and_then_serves_again() {
        let queue = Queue::new(catalogue::queue_of_searches(), 1, 1);
        let (release, held) = std::sync::mpsc::channel();
        let (first, second, third) = tokio::join!(
            biased;
            queue.run(move || Ok(held.recv().unwrap())),
            queue.run(|| Ok(2)),
            async {
                let refused = queue.run(|| Ok(3)).await;
                release.send(1).unwrap();
                refused
            }
        );
        assert_eq!((first.unwrap(), second.unwrap(), third.unwrap_err().cause), (1, 2, Cause::Busy));
        assert_eq!(queue.run(|| Ok(4)).await.unwrap(), 4);
    }
}
