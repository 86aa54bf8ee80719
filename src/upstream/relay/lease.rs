//! The sole right to relay. A thread of its own renews it, so that no long work lets it lapse.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::task::Task;
use crate::store::Store;

const TASK: &str = "relay";
const TERM: Duration = Duration::from_secs(8);
/// No request starts in the rest of the term, so that the last one can end within it.
const USED: Duration = Duration::from_secs(5);
const RENEW_EVERY: Duration = Duration::from_millis(500);

/// Given up when it is dropped.
pub struct Lease {
    tenure: Arc<Mutex<Option<Tenure>>>,
    _renewal: Task,
}

/// A stretch of time in which no other node can have led.
#[derive(Clone, Copy)]
pub struct Tenure {
    pub began: Instant,
    pub until: Instant,
}

impl Lease {
    pub fn seek(store: Arc<dyn Store>) -> std::io::Result<Lease> {
        let tenure = Arc::<Mutex<Option<Tenure>>>::default();
        let shown = tenure.clone();
        let _renewal = Task::spawn("relay-lease", move |stop| {
            let holder = uuid::Uuid::new_v4().to_string();
            loop {
                // The term is counted from before the question, since the store counts it from later.
                let asked = Instant::now();
                if store.lease(TASK, &holder, TERM).unwrap_or(false) {
                    let mut tenure = shown.lock();
                    let unbroken = tenure.filter(|tenure| Instant::now() < tenure.until);
                    let began = unbroken.map_or(asked, |tenure| tenure.began);
                    *tenure = Some(Tenure { began, until: asked + USED });
                }
                if stop.comes_within(RENEW_EVERY) {
                    break;
                }
            }
            // Should this fail, the term runs out.
            let _ = store.lease(TASK, &holder, Duration::ZERO);
        })?;
        Ok(Lease { tenure, _renewal })
    }

    pub fn tenure(&self) -> Option<Tenure> {
        self.tenure.lock().filter(|tenure| Instant::now() < tenure.until)
    }
}
