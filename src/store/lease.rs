//! Work that only one of the nodes on a store may do at a time.

use std::error::Error;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::Store;
use crate::runtime::{Clock, Task, TaskContext};

const TERM: Duration = Duration::from_secs(8);
/// Work may start only in this first part of a term, so that it can end before the term does.
const USABLE: Duration = Duration::from_secs(5);
const RENEW_EVERY: Duration = Duration::from_millis(500);
const PAUSE_AFTER_ERROR: Duration = Duration::from_secs(2);

/// The time for which this node has held the lease without a break, and may go on using it.
type Held = Mutex<Option<Range<Instant>>>;

/// One unbroken stretch of holding a lease. Once it has ended, another node may have done the work,
/// so whatever was kept in memory must be read from the store again.
pub struct Tenure<'a> {
    held: &'a Held,
    began: Instant,
}

/// Calls `work` each time this node gets the lease called `name`, and again after an error.
/// `work` should return once its tenure has ended or the task is stopping.
///
/// Another node takes over within a second of a clean stop, and within 9 s of a crash.
pub fn spawn_with_lease(
    store: Arc<dyn Store>,
    name: &str,
    clock: Clock,
    mut work: impl FnMut(&TaskContext, &Tenure) -> Result<(), Box<dyn Error>> + Send + 'static,
) -> std::io::Result<Task> {
    let (held, task) = (Arc::<Held>::default(), name.to_owned());
    // The lease has a thread of its own, so that no long piece of work lets it lapse.
    let renewal = Task::spawn(&format!("{name}-lease"), clock.clone(), {
        let (held, task) = (held.clone(), task.clone());
        move |context| renew(&*store, &task, &held, context)
    })?;
    Task::spawn(name, clock, move |context| {
        while !context.is_stopping() {
            let tenure = usable(&held).map(|time| Tenure { held: &held, began: time.start });
            match tenure.map_or(Ok(()), |tenure| work(context, &tenure)) {
                Ok(()) => context.sleep(RENEW_EVERY / 25),
                Err(error) => {
                    tracing::error!(task, %error, "a background task failed, and will start again");
                    context.sleep(PAUSE_AFTER_ERROR);
                }
            }
        }
        drop(renewal);
    })
}

impl Tenure<'_> {
    /// Until when work may start, as far as is known now. `None` once the tenure has ended.
    pub fn usable_until(&self) -> Option<Instant> {
        usable(self.held).filter(|time| time.start == self.began).map(|time| time.end)
    }
}

fn usable(held: &Held) -> Option<Range<Instant>> {
    held.lock().clone().filter(|time| Instant::now() < time.end)
}

fn renew(store: &dyn Store, task: &str, held: &Held, context: &TaskContext) {
    let holder = uuid::Uuid::new_v4().to_string();
    while !context.is_stopping() {
        // We count the term from before the request, so it ends here no later than in the store.
        let asked = Instant::now();
        if store.lease(task, &holder, TERM).unwrap_or(false) {
            let began = usable(held).map_or(asked, |time| time.start);
            *held.lock() = Some(began..asked + USABLE);
        }
        context.sleep(RENEW_EVERY);
    }
    // If giving it up fails, the term runs out by itself.
    let _ = store.lease(task, &holder, Duration::ZERO);
}
