//! A background thread that runs until its handle is dropped.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle, Thread};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::runtime::Runtime;

use super::Clock;

/// Dropping it asks the thread to stop, and waits for its end.
pub struct Task {
    stopping: Arc<AtomicBool>,
    waker: Waker,
    thread: Option<JoinHandle<()>>,
}

/// What a task's own thread uses to wait. That thread may block, and so may call the store.
pub struct TaskContext {
    pub clock: Clock,
    stopping: Arc<AtomicBool>,
    runtime: Runtime,
}

/// Ends a task's wait for a change, when it has been given work by other means.
#[derive(Clone)]
pub struct Waker(Thread);

impl Task {
    pub fn spawn(
        name: &str,
        clock: Clock,
        work: impl FnOnce(&TaskContext) + Send + 'static,
    ) -> std::io::Result<Task> {
        let stopping = Arc::<AtomicBool>::default();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build()?;
        let context = TaskContext { clock, stopping: stopping.clone(), runtime };
        let thread = thread::Builder::new().name(name.into()).spawn(move || work(&context))?;
        Ok(Task { stopping, waker: Waker(thread.thread().clone()), thread: Some(thread) })
    }

    pub fn waker(&self) -> Waker {
        self.waker.clone()
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.stopping.store(true, Ordering::SeqCst);
        self.waker.wake();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

impl TaskContext {
    pub fn is_stopping(&self) -> bool {
        self.stopping.load(Ordering::SeqCst)
    }

    /// Only a request to stop cuts it short.
    pub fn sleep(&self, time: Duration) {
        let started = self.clock.instant();
        while !self.is_stopping()
            && let Some(left) = time.checked_sub(self.clock.instant() - started)
        {
            self.clock.park(left);
        }
    }

    /// For the gateway's async functions, such as a write.
    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.runtime.block_on(future)
    }
}

impl Waker {
    pub fn wake(&self) {
        self.0.unpark();
    }
}

/// The threads to wake when something next happens.
#[derive(Default)]
pub struct Waiters(Mutex<Vec<Thread>>);

impl Waiters {
    pub fn wake_all(&self) {
        self.0.lock().drain(..).for_each(|waiter| waiter.unpark());
    }

    pub fn add_this_thread(&self) {
        let (mut waiters, this) = (self.0.lock(), thread::current());
        if waiters.iter().all(|waiter| waiter.id() != this.id()) {
            waiters.push(this);
        }
    }
}
