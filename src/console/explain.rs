//! What a patch would do to a ward: a dry run on the way of every write.

use super::data;
use super::overview::literal;
use crate::access::Directory;
use crate::fhir::{Id, Key, ResourceType, extensions, operation_outcome};
use crate::gateway::{Action, Sender, Target, Write};
use crate::http::call::Call;
use crate::http::route::Answer;
use crate::intake::sheet;
use crate::issue::Refusal;
use crate::json::Json;
use crate::limits::PATCH_OPERATIONS;
use crate::patch::diff::{Difference, differences, parameters};
use crate::ror::dialect::Patch;
use crate::ror::indicator::KeyPart;
use crate::ror::url;

pub async fn explain(call: &Call) -> Answer {
    call.allow_only(&["ward", "national"])?;
    let (gateway, document) = (call.gateway(), call.json()?);
    let national = call.parameter("national") == Some("true");
    let patch = match document {
        Json::Array(_) => Patch::json(document),
        _ => Patch::read(&gateway.profiles, ResourceType::Location, &document, national)?,
    };
    gateway.catch_up().await?;
    let write = Write::new(ResourceType::Location, target(call)?, Action::Patch(patch));
    let written = gateway.write(&write, &Sender { dry_run: true, ..call.sender() }).await?;
    let before = without_stamp(written.before.unwrap_or_default());
    let after = without_stamp(written.after.unwrap_or_default().0);
    let found = differences(&before, &after, criterion);
    let describe = |Difference { path, before, after, .. }: &Difference| {
        Json::from([("path", path.as_str().into()), ("before", before.clone()), ("after", after.clone())])
    };
    // As text, since a browser that parsed it would drop the last zeros of a decimal.
    let standard = (found.len() <= PATCH_OPERATIONS).then(|| format!("{:#}", parameters(&found)));
    let repairs =
        (!written.warnings.is_empty()).then(|| operation_outcome(&written.warnings, Default::default()));
    Ok(data([
        ("id", before["id"].clone()),
        ("name", before["name"].clone()),
        ("standard", super::or_null(standard)),
        ("repairs", repairs.unwrap_or_default()["issue"].items().iter().cloned().collect()),
        ("changes", sheet::changes(&gateway.profiles, &before, &after)),
        ("differences", beside_counts(&before, &after).iter().map(describe).collect()),
    ]))
}

/// The ward with this id, or else with this identifier.
fn target(call: &Call) -> Result<Target, Refusal> {
    let (gateway, name) = (call.gateway(), call.parameter("ward").unwrap_or_default().trim());
    let key = Id::parse(name).map(|id| Key { resource_type: ResourceType::Location, id });
    if let Some(key) = key.filter(|key| gateway.living(key).is_some()) {
        return Ok(Target::Id(key.id));
    }
    let pairs = [("identifier".to_owned(), literal(name))];
    Ok(Target::Matching(gateway.criteria(ResourceType::Location, &pairs, &call.base_url, false)?))
}

/// Names an indicator by its whole key, so that the path is right for any ward.
fn criterion(extension: &Json) -> Option<String> {
    let test = |part: KeyPart| {
        let name = part.url();
        let Some(found) = extensions(extension, name).next() else {
            return Some(format!("extension('{name}').empty()"));
        };
        let [coding] = found["valueCodeableConcept"]["coding"].items() else { return None };
        let code = coding["code"].as_str().filter(|code| code.chars().all(char::is_alphanumeric))?;
        Some(format!("extension('{name}').value.coding.code = '{code}'"))
    };
    extension["url"].as_str().filter(|url| *url == url::CAPACITY)?;
    Some(KeyPart::ALL.into_iter().map(test).collect::<Option<Vec<_>>>()?.join(" and "))
}

/// What differs between two versions, apart from the indicators.
pub fn beside_counts(before: &Json, after: &Json) -> Vec<Difference> {
    let [before, after] = [before, after].map(|ward| {
        let mut ward = without_stamp(ward.clone());
        if let Some(extensions) = ward.get_mut("extension").and_then(Json::as_array_mut) {
            extensions.retain(|extension| extension["url"].as_str() != Some(url::CAPACITY));
        }
        ward
    });
    differences(&before, &after, |_| None)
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
