//! `batch` and `transaction`. Each entry becomes the request that it would be alone.

mod entry;
mod responses;
mod transaction;

pub use responses::response_of;

use super::write::reply_to;
use crate::fhir::check_members;
use crate::gateway::{Sender, Write};
use crate::http::call::Call;
use crate::http::queues::Lane;
use crate::http::reply::Reply;
use crate::http::route::{Access, Answer, Route, route};
use crate::issue::catalogue;
use crate::json::Json;
use crate::limits;
use entry::{Entry, is_read};
use responses::Responses;
use transaction::transaction;

pub const ROUTES: &[Route] =
    &[route!("POST" "/fhir", "bundle", Access::CLIENTS, bundle).taking(limits::BUNDLE_BYTES).queued_by(lane)];

/// A Bundle that only writes must not wait behind reads, and one that reads must not hold up writes.
fn lane(call: &Call) -> Lane {
    let reads = |bundle: Json| bundle["entry"].items().iter().any(|entry| is_read(call, entry));
    if call.bundle().is_ok_and(reads) { Lane::Reports } else { Lane::SmallWrites }
}

async fn bundle(call: &Call) -> Answer {
    call.allow_only(&[])?;
    call.refuse_conditions_but(&[])?;
    let bundle = call.bundle()?;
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
    // Writes that follow each other are gathered, so that they share their commits.
    let mut pending = Vec::new();
    for entry in entries {
        let read = match Entry::read(call, entry) {
            Ok(entry) if entry.is_write() => match entry.write() {
                Ok(write) => {
                    pending.push((entry.call, write));
                    continue;
                }
                Err(refusal) => Err(refusal),
            },
            other => other,
        };
        write_all(call, std::mem::take(&mut pending), sender, &mut responses).await;
        let answer = match read {
            Ok(entry) if responses.is_full() => Err(entry.too_much()),
            Ok(entry) => entry.get().await,
            Err(refusal) => Err(refusal),
        };
        responses.push(answer);
    }
    write_all(call, pending, sender, &mut responses).await;
    responses.finish()
}

async fn write_all(
    batch: &Call,
    entries: Vec<(Call, Write)>,
    sender: &Sender,
    responses: &mut Responses<'_>,
) {
    let (calls, writes): (Vec<Call>, Vec<Write>) = entries.into_iter().unzip();
    let mut calls = calls.iter();
    let report = |written: Result<_, _>| {
        if let Some(call) = calls.next() {
            responses.push(written.and_then(|written| reply_to(call, written)));
        }
    };
    batch.gateway().write_each(&writes, sender, report).await;
}
