//! What a patch would do to a ward: a dry run on the way of every write.

use super::describe::changes;
use super::{data, or_null};
use crate::fhir::search::escape;
use crate::fhir::{Id, Key, ResourceType, outcome_issues};
use crate::gateway::{Action, Sender, Target, Write};
use crate::http::call::Call;
use crate::http::route::Answer;
use crate::issue::Refusal;
use crate::json::Json;
use crate::limits::PATCH_OPERATIONS;
use crate::patch::diff::{Difference, differences, parameters};
use crate::ror::capacity::path::criterion;
use crate::ror::capacity::without_counts;
use crate::ror::dialect::Patch;

pub async fn explain(call: &Call) -> Answer {
    call.allow_only(&["ward", "national"])?;
    let (gateway, document) = (call.gateway(), call.json()?);
    let national = call.parameter("national") == Some("true");
    let patch = match document {
        Json::Array(_) => Patch::json(document),
        _ => Patch::read(&gateway.profiles, ResourceType::Location, &document, national)?,
    };
    let write = Write::new(ResourceType::Location, target(call).await?, Action::Patch(patch));
    let written = gateway.write(&write, &Sender { dry_run: true, ..call.sender() }).await?;
    let before = without_stamp(written.before()?);
    let after = without_stamp(written.after()?);
    let found = differences(&before, &after, criterion);
    let describe = |Difference { path, before, after, .. }: &Difference| {
        Json::from([("path", path.as_str().into()), ("before", before.clone()), ("after", after.clone())])
    };
    // As text, since a browser that parsed it would drop the last zeros of a decimal.
    let standard = (found.len() <= PATCH_OPERATIONS).then(|| format!("{:#}", parameters(&found)));
    let beside_counts = differences(&without_counts(&before), &without_counts(&after), |_| None);
    Ok(data([
        ("id", before["id"].clone()),
        ("name", before["name"].clone()),
        ("standard", or_null(standard)),
        ("repairs", outcome_issues(&written.warnings, call.preferences.language)),
        ("changes", changes(call, &before, &after)),
        ("differences", beside_counts.iter().map(describe).collect()),
    ]))
}

/// The ward with this id, or else with this identifier.
async fn target(call: &Call) -> Result<Target, Refusal> {
    let (gateway, name) = (call.gateway(), call.parameter("ward").unwrap_or_default().trim());
    let view = gateway.view().await?;
    let key = Id::parse(name).map(|id| Key { resource_type: ResourceType::Location, id });
    if let Some(key) = key.filter(|key| view.living(key).is_some()) {
        return Ok(Target::Id(key.id));
    }
    let pairs = [("identifier".to_owned(), escape(name))];
    Ok(Target::Matching(gateway.criteria(ResourceType::Location, &pairs, &call.base_url, false)?))
}

/// Without the version and its date, which are the server's to set.
fn without_stamp(mut ward: Json) -> Json {
    if let Some(members) = ward.as_object_mut() {
        members.retain(|name, member| match member.as_object_mut().filter(|_| name == "meta") {
            Some(meta) => {
                meta.retain(|name, _| !matches!(name, "versionId" | "lastUpdated"));
                !meta.is_empty()
            }
            None => true,
        });
    }
    ward
}
