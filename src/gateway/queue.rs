//! A bounded queue for long work, which runs off the threads that serve bed updates.

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;
use smol_str::SmolStr;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::issue::{Cause, Refusal};

pub struct Queue {
    /// What waits here, for the refusal: "searches".
    name: &'static str,
    places: Arc<Semaphore>,
    workers: Arc<Semaphore>,
    size: usize,
    /// Before this queue, each client has one of its own: as long, and with one worker.
    lines: Mutex<HashMap<SmolStr, Arc<Queue>>>,
}

impl Queue {
    pub fn new(name: &'static str, workers: usize, waiting: usize) -> Queue {
        Queue {
            name,
            places: Semaphore::new(workers + waiting).into(),
            workers: Semaphore::new(workers).into(),
            size: workers + waiting,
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
        let new_line = || Queue::new(self.name, 1, self.size - 1).into();
        let line = self.lines.lock().entry(client.clone()).or_insert_with(new_line).clone();
        let turn = line.enter().await?;
        self.run(move || {
            let _turn = turn;
            work()
        })
        .await
    }

    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        let permits = self.enter().await?;
        blocking(move || {
            // Held here, because the work goes on even if its client has left.
            let _permits = permits;
            work()
        })
        .await
    }

    /// A place at once, and then a worker.
    async fn enter(&self) -> Result<[OwnedSemaphorePermit; 2], Refusal> {
        let full =
            || Refusal::new(Cause::Busy, format!("Too many {} are waiting; try again shortly", self.name));
        let place = self.places.clone().try_acquire_owned().map_err(|_| full())?;
        Ok([place, self.workers.clone().acquire_owned().await.map_err(|_| full())?])
    }
}

/// Runs work that blocks on a thread of its own.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Refusal> {
    let failed = |error| Refusal::new(Cause::Internal, format!("The request was interrupted: {error}"));
    tokio::task::spawn_blocking(work).await.map_err(failed)?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn one_client_cannot_hold_every_worker() {
        let (queue, busy, other) = (Queue::new("requests", 2, 0), "a".into(), "b".into());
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
        let (queue, client) = (Queue::new("requests", 2, 0), "a".into());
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
        let queue = Queue::new("searches", 1, 1);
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
