//! A thread that runs until its handle is dropped.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

/// Dropping it asks the thread to stop, and waits for its end.
pub struct Task(Option<(Sender<()>, JoinHandle<()>)>);

pub struct Stop(Receiver<()>);

impl Task {
    pub fn spawn(name: &str, work: impl FnOnce(Stop) + Send + 'static) -> std::io::Result<Task> {
        let (running, stop) = mpsc::channel();
        let thread = std::thread::Builder::new().name(name.into()).spawn(move || work(Stop(stop)))?;
        Ok(Task(Some((running, thread))))
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        if let Some((running, thread)) = self.0.take() {
            drop(running);
            let _ = thread.join();
        }
    }
}

impl Stop {
    /// Waits for at most this long.
    pub fn comes_within(&self, time: Duration) -> bool {
        self.0.recv_timeout(time) != Err(RecvTimeoutError::Timeout)
    }
}
