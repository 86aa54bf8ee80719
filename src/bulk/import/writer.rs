//! Writes batches side by side, unless one depends on another.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

use foldhash::HashSet;
use smol_str::SmolStr;
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;

use super::Item;
use super::report::{FileLine, Outcome, Report};
use crate::access::Caller;
use crate::fhir::{Key, ResourceType};
use crate::gateway::{Action, Criteria, Effect, Gateway, Sender, Target, Write, Written};
use crate::issue::{Issue, Refusal};
use crate::runtime::Queue;
use crate::search::Lookup;

/// Enough to share a sync among many, and few enough that their trees stay in the processor's cache.
const BATCH_RESOURCES: usize = 256;
const BATCH_BYTES: usize = 512 * 1024;

pub struct BatchWriter<'a, 'r> {
    pub report: &'a mut Report<'r>,
    gateway: Arc<Gateway>,
    sender: Sender,
    runtime: Runtime,
    batch: Batch,
    /// Oldest first, each with the resources that it writes.
    running: VecDeque<(BatchNames, JoinHandle<Outcomes>)>,
    most_running: usize,
}

type Outcomes = Vec<(FileLine, Key, Outcome)>;

#[derive(Default)]
struct Batch {
    items: Vec<Item>,
    names: BatchNames,
    referred: Vec<Key>,
    bytes: usize,
}

/// What the resources of a batch are known by.
#[derive(Default)]
struct BatchNames {
    keys: HashSet<Key>,
    identifiers: HashSet<SmolStr>,
}

impl<'a, 'r> BatchWriter<'a, 'r> {
    pub fn new(gateway: Arc<Gateway>, strict: bool, report: &'a mut Report<'r>) -> io::Result<Self> {
        Ok(BatchWriter {
            report,
            gateway,
            sender: Sender::new(Caller::Operator, strict),
            runtime: tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_time().build()?,
            batch: Batch::default(),
            running: VecDeque::new(),
            // Every core, and two that wait for their sync.
            most_running: Queue::spare_cores() + 3,
        })
    }

    /// Whether the resource is stored, or on its way.
    pub fn has(&self, key: &Key) -> bool {
        self.is_on_its_way(key) || self.gateway.directory.last_known().living(key).is_some()
    }

    pub fn criteria(&self, resource_type: ResourceType, query: &str) -> Result<Criteria, Refusal> {
        let pairs: Vec<_> = form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        self.gateway.criteria(resource_type, &pairs, "", self.sender.strict)
    }

    /// Among all that was pushed. It waits for those on their way only where they may change the answer.
    pub fn only_match(&mut self, criteria: &Criteria) -> io::Result<Result<Option<Key>, Refusal>> {
        let is_awaited = |value| self.on_their_way().any(|names| names.identifiers.contains::<str>(value));
        let lookup = criteria.query.lookup();
        let may_gain = match &lookup {
            Some(Lookup::Identifiers(tokens)) => tokens.iter().any(|token| is_awaited(token.value())),
            Some(Lookup::Ids(keys)) => keys.iter().any(|key| self.is_on_its_way(key)),
            None => false,
        };
        match self.stored_match(criteria) {
            Ok(Some(key)) if !may_gain && !self.is_on_its_way(&key) => Ok(Ok(Some(key))),
            Ok(None) if !may_gain && lookup.is_some() => Ok(Ok(None)),
            _ => self.drain().map(|()| self.stored_match(criteria)),
        }
    }

    /// The item will be written after all earlier ones that are the same resource or are `referred` to.
    pub fn push(&mut self, item: Item, referred: &[Key]) -> io::Result<()> {
        let values =
            item.resource["identifier"].items().iter().filter_map(|identifier| identifier["value"].as_str());
        self.batch.names.identifiers.extend(values.map(|value| value.trim().into()));
        self.batch.names.keys.insert(item.key.clone());
        self.batch.referred.extend_from_slice(referred);
        self.batch.bytes += item.bytes;
        self.batch.items.push(item);
        if self.batch.items.len() >= BATCH_RESOURCES || self.batch.bytes >= BATCH_BYTES {
            self.launch()?;
        }
        Ok(())
    }

    /// For resources that refer to each other in a circle, which only one commit can satisfy.
    pub fn write_together(&mut self, mut items: Vec<Item>) -> io::Result<()> {
        // Once more without the invalid ones. Where those were needed, the rest fail one by one.
        for _ in 0..2 {
            if items.is_empty() {
                break;
            }
            self.drain()?;
            let writes: Vec<_> = items.iter().map(write_of).collect();
            let outcomes = self.runtime.block_on(self.gateway.write_atomically(&writes, &self.sender));
            let outcomes = outcomes.map_err(io::Error::other)?;
            let is_committed = outcomes.iter().all(Result::is_ok);
            let mut outcomes = outcomes.into_iter();
            for item in std::mem::take(&mut items) {
                match outcomes.next().filter(|outcome| is_committed || outcome.is_err()) {
                    Some(outcome) => self.report.note(
                        &item.place,
                        Some(&item.key),
                        with_warning(summary(outcome), item.if_updated),
                    )?,
                    None => items.push(item),
                }
            }
        }
        items.into_iter().try_for_each(|item| self.push(item, &[]))
    }

    pub fn drain(&mut self) -> io::Result<()> {
        self.launch()?;
        self.collect(self.running.len())
    }

    fn on_their_way(&self) -> impl Iterator<Item = &BatchNames> {
        self.running.iter().map(|(names, _)| names).chain([&self.batch.names])
    }

    fn is_on_its_way(&self, key: &Key) -> bool {
        self.on_their_way().any(|names| names.keys.contains(key))
    }

    fn stored_match(&self, criteria: &Criteria) -> Result<Option<Key>, Refusal> {
        let found = self.runtime.block_on(self.gateway.only_match(criteria, &self.sender))?;
        Ok(found.map(|document| document.record.key.clone()))
    }

    fn launch(&mut self) -> io::Result<()> {
        let Batch { items, names, referred, .. } = std::mem::take(&mut self.batch);
        if items.is_empty() {
            return Ok(());
        }
        let is_needed =
            |earlier: &BatchNames| names.keys.iter().chain(&referred).any(|key| earlier.keys.contains(key));
        let needed =
            self.running.iter().rposition(|(earlier, _)| is_needed(earlier)).map_or(0, |last| last + 1);
        self.collect(needed.max(usize::from(self.running.len() >= self.most_running)))?;

        let (gateway, sender, runtime) =
            (self.gateway.clone(), self.sender.clone(), self.runtime.handle().clone());
        let work = move || {
            let writes: Vec<_> = items.iter().map(write_of).collect();
            let mut outcomes = Vec::with_capacity(writes.len());
            runtime.block_on(gateway.write_each(&writes, &sender, |outcome| outcomes.push(summary(outcome))));
            items
                .into_iter()
                .zip(outcomes)
                .map(|(item, outcome)| (item.place, item.key, with_warning(outcome, item.if_updated)))
                .collect()
        };
        self.running.push_back((names, self.runtime.spawn_blocking(work)));
        Ok(())
    }

    /// Waits for the oldest batches, and reports on them.
    fn collect(&mut self, count: usize) -> io::Result<()> {
        for (_, batch) in self.running.drain(..count) {
            for (place, key, outcome) in self.runtime.block_on(batch).map_err(io::Error::other)? {
                self.report.note(&place, Some(&key), outcome)?;
            }
        }
        Ok(())
    }
}

fn write_of(Item { key, resource, .. }: &Item) -> Write {
    let write = Write::new(key.resource_type, Target::Id(key.id.clone()), Action::Update(resource.clone()));
    Write { is_from_file: true, ..write }
}

fn summary(outcome: Result<Written, Refusal>) -> Outcome {
    outcome.map(|written| (written.effect, written.warnings))
}

fn with_warning(mut outcome: Outcome, if_updated: Option<Issue>) -> Outcome {
    if let Ok((Effect::Updated, warnings)) = &mut outcome {
        warnings.extend(if_updated);
    }
    outcome
}
