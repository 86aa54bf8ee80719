//! `transaction`: all writes in one commit, and then the reads.
//!
//! Once it has committed, no entry may fail. So each read is tried beforehand, and judged against
//! what the transaction is about to write.

use foldhash::{HashMap, HashSet};

use super::entry::Entry;
use super::responses::Responses;
use crate::fhir::{Key, Version};
use crate::gateway::{Sender, Write, Written};
use crate::http::call::Call;
use crate::http::fhir::read::reply_with;
use crate::http::fhir::write::reply_to;
use crate::http::reply::Reply;
use crate::http::route::{Answer, Interaction};
use crate::issue::{Cause, Refusal, catalogue};
use crate::json::Json;
use crate::limits;
use crate::store::Record;

/// A read of one resource or of its past, and how it went before the commit.
struct Rehearsal {
    index: usize,
    key: Key,
    wanted: Wanted,
    refusal: Option<Refusal>,
}

enum Wanted {
    Current,
    Version(Option<Version>),
    History,
}

pub async fn transaction(call: &Call, entries: &[Json], sender: &Sender) -> Answer {
    let read = |(index, entry)| Entry::read(call, entry).map_err(|refusal| about(index, refusal));
    let entries = entries.iter().enumerate().map(read).collect::<Result<Vec<_>, _>>()?;
    let (indexes, writes) = writes_of(&entries)?;
    let (rehearsals, mut rehearsed) = rehearse_reads(&entries).await?;
    let approve = |written: &[&Written]| {
        let standing = records_of(written.iter().copied());
        rehearsals
            .iter()
            .try_for_each(|read| read.check(&standing).map_err(|refusal| about(read.index, refusal)))
    };
    let written = all_written(indexes, call.gateway().write_atomically_if(&writes, sender, &approve).await?)?;

    let standing = records_of(&written);
    let mut written = written.into_iter();
    let mut responses = Responses::new("transaction-response", call);
    for (index, entry) in entries.iter().enumerate() {
        let reply = match entry.is_write().then(|| written.next()).flatten() {
            Some(written) => reply_to(&entry.call, written),
            None if responses.is_full() => Err(entry.too_much()),
            None => read_after_commit(entry, &standing, rehearsed.remove(&index)).await,
        };
        responses.push(Ok(reply.unwrap_or_else(left_out)));
    }
    Ok(responses.finish())
}

/// With the index of each one's entry.
fn writes_of(entries: &[Entry]) -> Result<(Vec<usize>, Vec<Write>), Refusal> {
    let mut full_urls = HashSet::default();
    let write_of = |(index, entry): (usize, &Entry)| {
        if entry.full_url.is_some_and(|full_url| !full_urls.insert(full_url.to_owned())) {
            return Err(about(index, catalogue::entry_full_url_repeated().into()));
        }
        let write = entry.write().map_err(|refusal| about(index, refusal))?;
        Ok((index, Write { alias: entry.full_url.map(str::to_owned), ..write }))
    };
    entries.iter().enumerate().filter(|(_, entry)| entry.is_write()).map(write_of).collect()
}

/// Also gives the answers to the reads by id, which stand if the transaction leaves their resource alone.
async fn rehearse_reads(entries: &[Entry<'_>]) -> Result<(Vec<Rehearsal>, HashMap<usize, Reply>), Refusal> {
    let (mut rehearsals, mut replies) = (Vec::new(), HashMap::default());
    let mut bytes = 0;
    for (index, entry) in entries.iter().enumerate().filter(|(_, entry)| !entry.is_write()) {
        if bytes > limits::ANSWER_BYTES {
            return Err(about(index, entry.too_much()));
        }
        let answer = entry.get().await;
        bytes += answer.as_ref().map_or(0, |reply| reply.body.len());
        let Ok(key) = entry.call.key() else {
            answer.map_err(|refusal| about(index, refusal))?;
            continue;
        };
        let wanted = match entry.call.segment("version") {
            Some(version) => Wanted::Version(version.parse().ok().map(Version)),
            None if entry.call.route.interaction == Some(Interaction::Read) => Wanted::Current,
            None => Wanted::History,
        };
        let refusal = answer.map(|reply| replies.insert(index, reply)).err();
        rehearsals.push(Rehearsal { index, key, wanted, refusal });
    }
    Ok((rehearsals, replies))
}

impl Rehearsal {
    /// Whether the read will succeed once these versions stand.
    fn check(&self, standing: &HashMap<Key, Record>) -> Result<(), Refusal> {
        let as_rehearsed = self.refusal.clone().map_or(Ok(()), Err);
        let Some(record) = standing.get(&self.key) else { return as_rehearsed };
        match self.wanted {
            Wanted::Version(version) if version != Some(record.version) => as_rehearsed,
            Wanted::History
                if self.refusal.as_ref().is_some_and(|refusal| refusal.cause != Cause::NotFound) =>
            {
                as_rehearsed
            }
            Wanted::Current | Wanted::Version(_) if record.body.is_none() => {
                Err(catalogue::resource_deleted(&self.key).at(self.key.resource_type.name()).into())
            }
            _ => Ok(()),
        }
    }
}

async fn read_after_commit(
    entry: &Entry<'_>,
    standing: &HashMap<Key, Record>,
    rehearsed: Option<Reply>,
) -> Answer {
    match (entry.call.key().ok().and_then(|key| standing.get(&key)), rehearsed) {
        (Some(record), _) if entry.call.route.interaction == Some(Interaction::Read) => {
            reply_with(&entry.call, record.clone())
        }
        (None, Some(reply)) => Ok(reply),
        _ => entry.get().await,
    }
}

/// For a read that passed its rehearsal and then met a full queue, or no longer fits in the answer.
fn left_out(refusal: Refusal) -> Reply {
    let reason = refusal.issues.into_iter().next().map(|issue| issue.message);
    Reply::empty(200).with_warnings(vec![catalogue::transaction_read_left_out(reason).into()])
}

fn records_of<'a>(written: impl IntoIterator<Item = &'a Written>) -> HashMap<Key, Record> {
    let mut records = HashMap::<Key, Record>::default();
    for document in written.into_iter().flat_map(|written| &written.document) {
        // One entry may write a resource that another's `ifNoneExist` found as it was before.
        let record = records.entry(document.record.key.clone()).or_insert_with(|| document.record.clone());
        if record.version < document.record.version {
            *record = document.record.clone();
        }
    }
    records
}

/// The refusal has the status of the first entry that failed, and names each.
fn all_written(
    indexes: Vec<usize>,
    outcomes: Vec<Result<Written, Refusal>>,
) -> Result<Vec<Written>, Refusal> {
    let mut written = Vec::new();
    let mut failure: Option<Refusal> = None;
    for (index, outcome) in indexes.into_iter().zip(outcomes) {
        match (outcome.map_err(|refusal| about(index, refusal)), &mut failure) {
            (Ok(outcome), _) => written.push(outcome),
            (Err(refusal), Some(first)) => first.issues.extend(refusal.issues),
            (Err(refusal), None) => failure = Some(refusal),
        }
    }
    let Some(mut refusal) = failure else { return Ok(written) };
    refusal.issues.truncate(limits::ISSUES);
    Err(refusal)
}

fn about(index: usize, refusal: Refusal) -> Refusal {
    refusal.within(catalogue::verbatim(format_args!("Bundle.entry[{index}]")))
}
