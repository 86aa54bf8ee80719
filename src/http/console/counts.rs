//! Sets the counts that the page sends, and answers with the ward as it then is.

use std::sync::Arc;

use foldhash::HashSet;

use super::data;
use super::describe::Describer;
use super::ward::key;
use crate::gateway::{Action, Precondition, Sender, Target, Write};
use crate::http::api::occupancy::STALE_AFTER;
use crate::http::call::{Call, DRY_RUN};
use crate::http::route::Answer;
use crate::issue::{Message, catalogue};
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::capacity::{Count, Dates, IndicatorKey, Mode, SetCounts, Source};

/// FHIR's integer.
const LARGEST: i64 = i32::MAX as i64;

pub async fn set(call: &Call) -> Answer {
    call.allow_only(&[DRY_RUN, STALE_AFTER])?;
    let (gateway, key) = (call.gateway(), key(call)?);
    let counts = read(&gateway.profiles, &call.json()?)?;
    // Before the write, so that a save is never answered with a failure.
    let describer = Describer::new(call).await?;
    let mut write = Write::new(key.resource_type, Target::Id(key.id), Action::Edit(Arc::new(counts)));
    write.precondition = call.header("if-match")?.map(Precondition::if_match);
    let written = gateway.write(&write, &Sender { dry_run: call.is_dry_run()?, ..call.sender() }).await?;
    let Some(document) = &written.document else {
        return Err(catalogue::internal_error("a write of counts left no ward").into());
    };
    Ok(data(describer.ward(document, written.after()?)))
}

/// From `{"counts": [{"key", "number"}], "removed": [key]}`. Each count is dated now, as a manual entry.
fn read(profiles: &Profiles, body: &Json) -> Result<SetCounts, Message> {
    let (Json::Array(counts), Json::Array(_) | Json::Null) = (&body["counts"], &body["removed"]) else {
        return Err(catalogue::console_counts_malformed());
    };
    let mut named = HashSet::default();
    let mut key_of = |json: &Json| {
        let key = IndicatorKey::from_json(json).ok_or_else(catalogue::console_counts_malformed)?;
        if named.insert(key.clone()) {
            Ok(key)
        } else {
            Err(catalogue::console_count_repeated(key.name(profiles)))
        }
    };
    let count = |json: &Json| {
        let key = key_of(&json["key"])?;
        match json["number"].as_i64() {
            Some(number @ 0..=LARGEST) => Ok(Count::new(key, number, Source::MANUAL_ENTRY)),
            _ => Err(catalogue::console_count_out_of_range(key.name(profiles), LARGEST)),
        }
    };
    let counts = counts.iter().map(count).collect::<Result<_, _>>()?;
    let removed = body["removed"].items().iter().map(key_of).collect::<Result<_, _>>()?;
    Ok(SetCounts { counts, mode: Mode::Update { removed }, dates: Dates::Stated })
}
