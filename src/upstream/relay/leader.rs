//! The rounds of the node that relays: take in answers and changes, note what will be sent, send it.

use std::error::Error;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::runtime::Runtime;

use super::account::Job;
use super::client::{Answer, Client};
use super::gate::{Gate, WORKERS};
use super::lease::{Lease, Tenure};
use super::ledger::Ledger;
use super::report::SUMMARY;
use super::task::{Stop, Task};
use super::{Relay, parse_note};

/// The notes in which other nodes leave an operator's requests.
pub const RETRIES: &str = "relay/retry/";

const SHORTEST_REST: Duration = Duration::from_millis(50);
const LONGEST_REST: Duration = Duration::from_millis(250);
/// A round's sync holds up bed updates, so the rest after it is this many times as long as the round.
const REST_RATIO: u32 = 10;
const REST_AFTER_ERROR: Duration = Duration::from_secs(2);
const TELL_OTHERS_EVERY: Duration = Duration::from_millis(500);
/// How long a stop waits for requests under way. Later ones stay in doubt, and are sent again.
const STOP_GRACE: Duration = Duration::from_secs(1);

type Outcome = Result<(), Box<dyn Error>>;

pub fn start(relay: Relay) -> std::io::Result<Task> {
    let runtime = tokio::runtime::Builder::new_current_thread().build()?;
    let lease = Lease::seek(relay.gateway.store().clone())?;
    Task::spawn("relay", move |stop| {
        let mut rest = Duration::from_millis(1);
        while !stop.comes_within(rest) {
            let outcome =
                lease.tenure().map_or(Ok(()), |tenure| lead(&relay, &runtime, &lease, tenure, &stop));
            // Whatever went wrong, the notes are a sound place to start from again.
            *relay.ledger.lock() = None;
            rest = outcome.map_or_else(
                |error| {
                    tracing::error!(%error, "the relay cannot use the store, and waits");
                    REST_AFTER_ERROR
                },
                |()| SHORTEST_REST,
            );
        }
    })
}

fn lead(relay: &Relay, runtime: &Runtime, lease: &Lease, tenure: Tenure, stop: &Stop) -> Outcome {
    let mut leader = Leader::new(relay)?;
    runtime.block_on(relay.gateway.catch_up())?;
    let ledger = Ledger::load(relay.gateway.clone(), relay.client.clone(), leader.gate.clone())?;
    *relay.ledger.lock() = Some(ledger);
    tracing::info!(upstream = relay.client.url(), "this node relays");
    loop {
        let began = Instant::now();
        runtime.block_on(relay.gateway.catch_up())?;
        let Some(Tenure { until, .. }) = lease.tenure().filter(|now| now.began == tenure.began) else {
            tracing::warn!("this node lost the right to relay");
            return Ok(());
        };
        leader.gate.open_until(until);
        leader.round()?;
        if stop.comes_within((began.elapsed() * REST_RATIO).clamp(SHORTEST_REST, LONGEST_REST)) {
            return leader.hand_over();
        }
    }
}

struct Leader<'a> {
    relay: &'a Relay,
    gate: Arc<Gate>,
    jobs: Sender<Job>,
    answers: Receiver<(Job, Vec<Answer>)>,
    /// When the other nodes were last heard, and the summary that they have.
    told: (Instant, Option<Vec<u8>>),
}

impl Leader<'_> {
    fn new(relay: &Relay) -> std::io::Result<Leader<'_>> {
        let gate = Arc::new(Gate::new());
        let ((jobs, queue), (answered, answers)) = (mpsc::channel(), mpsc::channel());
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..WORKERS {
            let (client, gate) = (relay.client.clone(), gate.clone());
            let (queue, answered) = (queue.clone(), answered.clone());
            // Never joined: a stop must not wait for an upstream that hangs.
            std::thread::Builder::new()
                .name("relay-worker".into())
                .spawn(move || work(&client, &gate, &queue, &answered))?;
        }
        Ok(Leader { relay, gate, jobs, answers, told: (Instant::now(), None) })
    }

    fn round(&mut self) -> Outcome {
        let store = self.relay.gateway.store();
        let tells_others = self.told.0.elapsed() >= TELL_OTHERS_EVERY;
        let retries = if tells_others { store.notes(RETRIES)? } else { Vec::new() };

        let mut guard = self.relay.ledger.lock();
        let Some(ledger) = &mut *guard else { return Ok(()) };
        self.answers.try_iter().for_each(|(job, answers)| ledger.settle(&job, answers));
        ledger.follow();
        retries.iter().flat_map(parse_note).for_each(|retry| ledger.retry(&retry));
        let jobs = ledger.plan();
        let mut notes = ledger.take_notes();
        notes.extend(retries.into_iter().map(|(name, _)| (name, None)));
        if tells_others {
            let summary = store.is_shared().then(|| serde_json::to_vec(&ledger.summary())).transpose()?;
            if summary != self.told.1 {
                notes.push((SUMMARY.into(), summary.clone()));
            }
            self.told = (Instant::now(), summary);
        }
        drop(guard);

        // One sync for the whole round, and before anything is sent: after a crash, the notes name
        // every indicator that may have reached the upstream.
        if !notes.is_empty() {
            store.write_notes(&notes)?;
        }
        jobs.into_iter().try_for_each(|job| Ok(self.jobs.send(job)?))
    }

    fn hand_over(self) -> Outcome {
        self.gate.open_until(Instant::now());
        let deadline = Instant::now() + STOP_GRACE;
        let Some(mut ledger) = self.relay.ledger.lock().take() else { return Ok(()) };
        while ledger.is_sending()
            && let Ok((job, answers)) =
                self.answers.recv_timeout(deadline.saturating_duration_since(Instant::now()))
        {
            ledger.settle(&job, answers);
        }
        let notes = ledger.take_notes();
        if !notes.is_empty() {
            self.relay.gateway.store().write_notes(&notes)?;
        }
        Ok(())
    }
}

/// The workers start no further request, and end.
impl Drop for Leader<'_> {
    fn drop(&mut self) {
        self.gate.open_until(Instant::now());
    }
}

fn work(client: &Client, gate: &Gate, queue: &Mutex<Receiver<Job>>, answered: &Sender<(Job, Vec<Answer>)>) {
    let next = || queue.lock().recv();
    while let Ok(job) = next() {
        let answers = client.deliver(&job, gate);
        if answered.send((job, answers)).is_err() {
            return;
        }
    }
}
