//! Finds the resource that each write of a commit is about, and those that its references name.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::context::Aliases;
use super::criteria::{identifiers_in, only_one};
use super::file_closures::FileClosure;
use super::{Action, Criteria, Gateway, Sender, Target, Write};
use crate::fhir::search::Identifier;
use crate::fhir::{Id, Key, ResourceType, Version};
use crate::issue::{Refusal, catalogue};
use crate::json::Json;
use crate::ror::capacity::Removals;
use crate::search::{Document, Lookup};
use crate::store::Record;

/// What a write is about, as of one moment.
pub(super) struct Subject<'a> {
    pub key: Key,
    pub latest: Option<Arc<Document>>,
    /// The write's criteria, in which the `fullUrl` of another entry has become its type and id.
    pub criteria: Option<Cow<'a, Criteria>>,
    /// `If-None-Exist` found this resource, so there is nothing to write.
    pub is_skipped: bool,
    /// The version that the write's ward says it was read from, if that is kept.
    pub copied: Option<Record>,
    /// The ward's last version in its former town. Looked up only if the write may bring back that place.
    pub before_move: Option<Json>,
    /// Looked up only for a record of a file that would change the closure.
    pub file_closure: Option<FileClosure>,
    /// `None` until the write turns out to need them.
    pub removals: Option<Removals>,
}

impl Subject<'_> {
    pub fn version(&self) -> Option<Version> {
        self.latest.as_ref().map(|latest| latest.record.version)
    }

    /// Whether the write goes ahead because criteria matched nothing, which a creation can change.
    pub fn found_nothing(&self, write: &Write) -> bool {
        !self.is_skipped && (write.unless.is_some() || self.criteria.is_some() && !self.exists())
    }

    fn exists(&self) -> bool {
        self.latest.as_ref().is_some_and(|latest| latest.record.body.is_some())
    }
}

type Subjects<'a> = Vec<Result<Subject<'a>, Refusal>>;

pub(super) struct Resolver<'a> {
    gateway: &'a Arc<Gateway>,
    sender: &'a Sender,
    /// R4 has a transaction delete first, so no criteria match these.
    deleted: HashSet<Key>,
    aliases: Arc<Aliases>,
}

impl<'a> Resolver<'a> {
    pub fn new(gateway: &'a Arc<Gateway>, sender: &'a Sender) -> Resolver<'a> {
        Resolver { gateway, sender, deleted: HashSet::default(), aliases: Arc::default() }
    }

    pub fn aliases(&self) -> &Arc<Aliases> {
        &self.aliases
    }

    /// Stops before the first write that meets a resource again, which needs a commit of its own.
    pub async fn in_order(&mut self, writes: &'a [Write]) -> Subjects<'a> {
        let mut subjects = Vec::with_capacity(writes.len());
        let mut seen = Seen::default();
        for write in writes {
            let mut subject = self.subject_of(write).await;
            if writes.len() > 1 && subject.as_ref().is_ok_and(|subject| !seen.insert(write, subject)) {
                break;
            }
            // An earlier write may free the id that this one wants.
            if subject.is_err() && write.may_create_conditionally() && !subjects.is_empty() {
                break;
            }
            if subject.is_ok() {
                subject = self.resolve_references(write, &|_| Vec::new()).await.and(subject);
            }
            subjects.push(subject);
        }
        subjects
    }

    pub async fn as_transaction(&mut self, writes: &'a [Write]) -> Subjects<'a> {
        let mut subjects: Subjects =
            writes.iter().map(|_| Err(catalogue::criteria_name_unresolved_entry().into())).collect();
        for index in resolution_order(writes) {
            let write = &writes[index];
            subjects[index] = self.subject_of(write).await;
            let Ok(subject) = &subjects[index] else { continue };
            if matches!(write.action, Action::Delete) && !subject.is_skipped {
                self.deleted.insert(subject.key.clone());
            }
            if let Some(alias) = &write.alias {
                Arc::make_mut(&mut self.aliases).insert(alias.clone(), subject.key.clone());
            }
        }
        let mut seen = Seen::default();
        for (write, subject) in writes.iter().zip(&mut subjects) {
            if subject.as_ref().is_ok_and(|subject| !seen.insert(write, subject)) {
                *subject = Err(catalogue::transaction_writes_twice().into());
            }
        }
        if writes.iter().any(|write| !write.conditional_references.is_empty()) {
            let bearers = Bearers::of(writes, &subjects);
            for (write, subject) in writes.iter().zip(&mut subjects) {
                if let Err(refusal) =
                    self.resolve_references(write, &|criteria| bearers.matching(criteria)).await
                {
                    *subject = Err(refusal);
                }
            }
        }
        subjects
    }

    /// Whether the conditions of a write lead to the same subject as before. `has_changed` says
    /// that the subject itself has a newer version.
    pub async fn still_holds(&self, write: &Write, subject: &Subject<'_>, has_changed: bool) -> bool {
        if let Some(unless) = &write.unless
            && !matches!(self.only_match(unless).await, Ok(None))
        {
            return false;
        }
        let Some(criteria) = &subject.criteria else { return true };
        match self.only_match(criteria).await {
            Ok(Some(found)) => found.record.key == subject.key,
            Ok(None) => !has_changed,
            Err(_) => false,
        }
    }

    async fn subject_of(&self, write: &'a Write) -> Result<Subject<'a>, Refusal> {
        let resource_type = write.resource_type;
        self.sender.caller_for(write).may_write(resource_type)?;
        let named = |id: Id, criteria| {
            let key = Key { resource_type, id };
            Subject {
                latest: self.gateway.current().latest(&key),
                key,
                criteria,
                is_skipped: false,
                copied: None,
                before_move: None,
                file_closure: None,
                removals: None,
            }
        };
        let matched = |found: Arc<Document>, criteria, is_skipped| Subject {
            copied: None,
            before_move: None,
            file_closure: None,
            removals: None,
            key: found.record.key.clone(),
            latest: Some(found),
            criteria,
            is_skipped,
        };
        if let Some(unless) = &write.unless
            && let Some(found) = self.only_match(&*self.with_aliases(unless)?).await?
        {
            return Ok(matched(found, None, true));
        }
        let criteria = match &write.target {
            Target::New => return Ok(named(Id::random(), None)),
            Target::Id(id) => return Ok(named(id.clone(), None)),
            Target::Matching(criteria) => self.with_aliases(criteria)?,
        };
        match (self.only_match(&criteria).await?, &write.action) {
            (Some(found), action) => Ok(matched(found, Some(criteria), matches!(action, Action::Create(_)))),
            (None, Action::Create(_)) => Ok(named(Id::random(), Some(criteria))),
            (None, Action::Update(resource)) => {
                let id = resource["id"].as_str().and_then(Id::parse).unwrap_or_else(Id::random);
                let subject = named(id, Some(criteria));
                if subject.exists() && !self.deleted.contains(&subject.key) {
                    return Err(catalogue::criteria_miss_the_body(&subject.key).into());
                }
                Ok(subject)
            }
            (None, _) => Err(catalogue::criteria_match_nothing(resource_type, &criteria.text)
                .at(resource_type.name())
                .into()),
        }
    }

    fn with_aliases<'c>(&self, criteria: &'c Criteria) -> Result<Cow<'c, Criteria>, Refusal> {
        self.gateway.with_aliases(criteria, &self.aliases, self.sender.strict)
    }

    async fn only_match(&self, criteria: &Criteria) -> Result<Option<Arc<Document>>, Refusal> {
        let mut found = self.gateway.find(&criteria.query, &self.sender.caller).await?;
        found.retain(|document| !self.deleted.contains(&document.record.key));
        only_one(found, criteria)
    }

    /// Makes an alias of each reference that is a search. Where nothing stored matches, it may
    /// name one of the resources that are written beside it.
    async fn resolve_references(
        &mut self,
        write: &Write,
        written_beside: &(dyn Fn(&Criteria) -> Vec<Key> + Sync),
    ) -> Result<(), Refusal> {
        for (reference, criteria) in &write.conditional_references {
            if self.aliases.contains_key(reference) {
                continue;
            }
            self.sender.caller.may_read(criteria.query.resource_type())?;
            let key = match self.only_match(&*self.with_aliases(criteria)?).await? {
                Some(stored) => Some(stored.record.key.clone()),
                None => only_one(written_beside(criteria), criteria)?,
            };
            let key = key.ok_or_else(|| catalogue::reference_search_without_match(reference))?;
            Arc::make_mut(&mut self.aliases).insert(reference.clone(), key);
        }
        Ok(())
    }
}

/// Deletions first, and each write after the entries that its criteria name by their `fullUrl`.
/// Writes that name each other in a circle are left out.
fn resolution_order(writes: &[Write]) -> Vec<usize> {
    let entries: HashMap<&str, usize> = writes
        .iter()
        .enumerate()
        .filter_map(|(index, write)| Some((write.alias.as_deref()?, index)))
        .collect();
    let mut dependents: HashMap<usize, Vec<usize>> = HashMap::default();
    let mut waits_for = vec![0; writes.len()];
    for (index, write) in writes.iter().enumerate() {
        let named = write.criteria().into_iter().chain(&write.unless).flat_map(Criteria::possible_aliases);
        for &entry in named.filter_map(|value| entries.get(value)).filter(|&&entry| entry != index) {
            dependents.entry(entry).or_default().push(index);
            waits_for[index] += 1;
        }
    }
    let mut order: Vec<usize> = (0..writes.len()).filter(|&index| waits_for[index] == 0).collect();
    order.sort_by_key(|&index| !matches!(writes[index].action, Action::Delete));
    let mut done = 0;
    while let Some(entry) = order.get(done) {
        for index in dependents.remove(entry).unwrap_or_default() {
            waits_for[index] -= 1;
            if waits_for[index] == 0 {
                order.push(index);
            }
        }
        done += 1;
    }
    order
}

/// The resources and criteria that the writes of a commit have used so far.
#[derive(Default)]
struct Seen {
    keys: HashSet<Key>,
    criteria: HashSet<(ResourceType, String)>,
}

impl Seen {
    /// False if an earlier write is about the same resource. Two creates with the same criteria are.
    fn insert(&mut self, write: &Write, subject: &Subject) -> bool {
        subject.is_skipped
            || self.keys.insert(subject.key.clone())
                && write
                    .criteria()
                    .is_none_or(|criteria| self.criteria.insert((write.resource_type, criteria.text.clone())))
    }
}

/// The whole resources that a transaction writes, by the values of their identifiers.
struct Bearers<'a>(HashMap<&'a str, Vec<(Key, Identifier<'a>)>>);

impl<'a> Bearers<'a> {
    fn of(writes: &'a [Write], subjects: &Subjects) -> Bearers<'a> {
        let mut bearers = Bearers(HashMap::default());
        for (write, subject) in writes.iter().zip(subjects) {
            let (Some(resource), Ok(subject @ Subject { is_skipped: false, .. })) =
                (write.resource(), subject)
            else {
                continue;
            };
            for identifier in identifiers_in(resource) {
                bearers.0.entry(identifier.value).or_default().push((subject.key.clone(), identifier));
            }
        }
        bearers
    }

    fn matching(&self, criteria: &Criteria) -> Vec<Key> {
        let Some(Lookup::Identifiers(tokens)) = criteria.query.lookup() else { return Vec::new() };
        let mut keys = HashSet::default();
        for token in tokens {
            for (key, identifier) in self.0.get(token.value()).into_iter().flatten() {
                if key.resource_type == criteria.query.resource_type() && token.accepts(identifier) {
                    keys.insert(key.clone());
                }
            }
        }
        keys.into_iter().collect()
    }
}
