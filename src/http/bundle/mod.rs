//! `batch` and `transaction`. Each entry becomes the request that it would be alone.

mod entry;
mod responses;

pub use responses::response_of;

use super::call::Call;
use super::reply::Reply;
use super::route::{Access, Answer, Route, route};
use super::write::reply_to;
use crate::fhir::check_members;
use crate::gateway::{Sender, Target, Write};
use crate::issue::{Refusal, catalogue};
use crate::json::Json;
use crate::limits;
use entry::Entry;
use responses::Responses;

pub const ROUTES: &[Route] =
    &[route!("POST" "/fhir", "bundle", Access::CLIENTS, bundle, limits::BUNDLE_BYTES).queued()];

async fn bundle(call: &Call) -> Answer {
    call.allow_only(&[])?;
    let bundle = call.json()?;
    if bundle["resourceType"].as_str() != Some("Bundle") {
        return Err(catalogue::bundle_expected().into());
    }
    check_members(&bundle, "Bundle")?;
    if !matches!(bundle["entry"], Json::Null | Json::Array(_)) {
        return Err(catalogue::bundle_entries_not_an_array().into());
    }
    let entries = bundle["entry"].items();
    if entries.len() > limits::BUNDLE_ENTRIES {
        return Err(catalogue::bundle_entries_too_many(entries.len(), limits::BUNDLE_ENTRIES).into());
    }
    let sender = Sender { in_bundle: true, ..call.sender() };
    match bundle["type"].as_str() {
        Some("batch") => Ok(batch(call, entries, &sender).await),
        Some("transaction") => transaction(call, entries, &sender).await,
        _ => Err(catalogue::bundle_type_unsupported().into()),
    }
}

async fn batch(call: &Call, entries: &[Json], sender: &Sender) -> Reply {
    let mut responses = Responses::new("batch-response", call);
    // Writes that follow each other share their commits.
    let (mut calls, mut writes): (Vec<Call>, Vec<Write>) = Default::default();
    let mut entries = entries.iter().map(|entry| Entry::read(call, entry)).peekable();
    while let Some(entry) = entries.next() {
        let outcome = match entry {
            Ok(entry) if entry.is_write() => entry.write(sender).await.map(|write| {
                calls.push(entry.call);
                writes.push(write);
                None
            }),
            Ok(entry) if responses.is_full() => Err(entry.too_much()),
            Ok(entry) => entry.get().await.map(Some),
            Err(refusal) => Err(refusal),
        };
        let goes_on = matches!(outcome, Ok(None))
            && matches!(entries.peek(), Some(Ok(next)) if next.is_write() && !next.searches());
        if !goes_on {
            let mut pending = calls.drain(..);
            let report = |written: Result<_, _>| {
                if let Some(call) = pending.next() {
                    responses.push(written.map(|written| reply_to(&call, written)));
                }
            };
            call.gateway().write_each(&std::mem::take(&mut writes), sender, report).await;
        }
        if let Some(answer) = outcome.transpose() {
            responses.push(answer);
        }
    }
    responses.finish()
}

async fn transaction(call: &Call, entries: &[Json], sender: &Sender) -> Answer {
    let entries = entries
        .iter()
        .enumerate()
        .map(|(index, entry)| Entry::read(call, entry).map_err(|refusal| about(index, refusal)));
    let entries = entries.collect::<Result<Vec<_>, _>>()?;
    let (mut writes, mut places) = (Vec::new(), Vec::new());
    let mut aliases = foldhash::HashSet::default();
    for (index, entry) in entries.iter().enumerate().filter(|(_, entry)| entry.is_write()) {
        if entry.full_url.is_some_and(|alias| !aliases.insert(alias)) {
            return Err(about(index, catalogue::entry_full_url_repeated().into()));
        }
        let write = entry.write(sender).await.map_err(|refusal| about(index, refusal))?;
        writes.push(Write { alias: entry.full_url.map(str::to_owned), ..write });
        places.push(index);
    }
    rehearse_reads(&entries, &writes).await?;

    let mut written = Vec::new();
    let mut failure: Option<Refusal> = None;
    for (index, outcome) in places.into_iter().zip(call.gateway().write_atomically(&writes, sender).await?) {
        match (outcome.map_err(|refusal| about(index, refusal)), &mut failure) {
            (Ok(outcome), _) => written.push(outcome),
            (Err(refusal), Some(first)) => first.issues.extend(refusal.issues),
            (Err(refusal), None) => failure = Some(refusal),
        }
    }
    if let Some(mut refusal) = failure {
        refusal.issues.truncate(limits::ISSUES);
        return Err(refusal);
    }
    let mut responses = Responses::new("transaction-response", call);
    let mut written = written.into_iter();
    for entry in &entries {
        responses.push(match entry.is_write().then(|| written.next()).flatten() {
            Some(written) => Ok(reply_to(&entry.call, written)),
            None if responses.is_full() => Err(entry.too_much()),
            None => entry.get().await,
        });
    }
    Ok(responses.finish())
}

/// Reads answer with the state after the commit, when it is too late to fail. So each is tried
/// before, unless it reads a resource that the transaction writes.
async fn rehearse_reads(entries: &[Entry<'_>], writes: &[Write]) -> Result<(), Refusal> {
    let written: foldhash::HashSet<_> = (writes.iter())
        .filter_map(
            |write| if let Target::Id(id) = &write.target { Some((write.resource_type, id)) } else { None },
        )
        .collect();
    let mut bytes = 0;
    for (index, entry) in entries.iter().enumerate().filter(|(_, entry)| !entry.is_write()) {
        if bytes > limits::ANSWER_BYTES {
            return Err(about(index, entry.too_much()));
        }
        if !entry.call.key().is_ok_and(|key| written.contains(&(key.resource_type, &key.id))) {
            bytes += entry.get().await.map_err(|refusal| about(index, refusal))?.body.len();
        }
    }
    Ok(())
}

fn about(index: usize, refusal: Refusal) -> Refusal {
    refusal.within(catalogue::verbatim(format_args!("Bundle.entry[{index}]")))
}
