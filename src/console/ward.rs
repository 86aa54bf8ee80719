//! One ward: its counts and equipment, and who changed what.

use super::explain::beside_counts;
use super::summary::{key_of, milliseconds, summary, total, updated};
use super::{data, number, or_null};
use crate::fhir::{Key, ResourceType, Version, extensions};
use crate::gateway::{Gateway, parse_id, resource_of};
use crate::http::call::Call;
use crate::http::route::Answer;
use crate::intake::sheet;
use crate::issue::Refusal;
use crate::json::Json;
use crate::profile::Definition;
use crate::ror::indicator::{FREE, Indicator, code_of};
use crate::ror::url;
use crate::search::Document;
use crate::store::Record;

/// On one page of the history.
const VERSIONS: usize = 200;
/// How many of a version's other changes are named.
const OTHERS: usize = 10;

pub async fn current(call: &Call) -> Answer {
    let record = call.gateway().read(&key(call)?, &call.caller).await?;
    let (gateway, caller) = (call.gateway(), &call.caller);
    let ward = resource_of(&record)?.unwrap_or_default();
    let document = Document::new(record, Some(&ward), &gateway.zone);
    let may_edit = gateway.rights_of(caller).may_touch(Some(&document), Some(&ward), false).is_ok();
    let mut members = summary(gateway, caller, &document, &ward)?;
    members.insert("version", ward["meta"]["versionId"].clone());
    members.insert("mayEdit", may_edit.into());
    members.insert("indicators", indicators(gateway, &ward));
    members.insert("equipment", equipment(gateway, &ward));
    Ok(data(members))
}

/// Each with its position among the ward's extensions, by which a patch of this version names it.
fn indicators(gateway: &Gateway, ward: &Json) -> Json {
    let all = ward["extension"].items().iter().zip(0..);
    let found = all.filter(|(extension, _)| extension["url"].as_str() == Some(url::CAPACITY));
    let describe = |(extension, position): (&Json, i64)| {
        let indicator = Indicator(extension);
        Json::from([
            ("position", position.into()),
            ("key", key_of(indicator)),
            ("count", or_null(indicator.count())),
            ("updated", milliseconds(updated(indicator, &gateway.zone))),
            ("source", or_null(indicator.source())),
        ])
    };
    found.map(describe).collect()
}

fn equipment(gateway: &Gateway, ward: &Json) -> Json {
    let label = |parent: &Json, part: &str| {
        let code = code_of(extensions(parent, part).next()?)?;
        let definition = gateway.profiles.extension(parent["url"].as_str()?)?.extension(part);
        let concept = definition.and_then(Definition::value_set).and_then(|codes| codes.concept(code));
        let display = concept.map(|concept| concept.display.as_str()).filter(|display| !display.is_empty());
        Some(Json::from(display.unwrap_or(code)))
    };
    let value = |parent: &Json, part, key: &str| {
        or_null(extensions(parent, part).next().map(|part| part[key].clone()))
    };
    let limit = |limit: &Json| {
        let quantity = value(limit, "limitValue", "valueQuantity");
        Json::from([("label", or_null(label(limit, "equipmentFeature"))), ("quantity", quantity)])
    };
    let describe = |equipment: &Json| {
        Json::from([
            ("label", or_null(label(equipment, "equipmentType"))),
            ("inService", value(equipment, "nbInService", "valueInteger")),
            ("limits", extensions(equipment, url::EQUIPMENT_LIMIT).map(limit).collect()),
        ])
    };
    extensions(ward, url::EQUIPMENT).map(describe).collect()
}

/// The versions from `from` down, and where to go on.
pub async fn history(call: &Call) -> Answer {
    call.allow_only(&["from"])?;
    let (gateway, newest) = (call.gateway(), number(call, "from")?.map(Version));
    // One more than is shown, since a change is told from the version before.
    let (records, further) = gateway.history(&key(call)?, newest, VERSIONS + 1, &call.caller).await?;
    let next = records.get(VERSIONS).map(|record| record.version).or(further);
    let mut versions = Vec::new();
    let mut earlier: Option<(Version, Json)> = None;
    for (index, record) in records.iter().enumerate().rev() {
        let ward = resource_of(record)?.unwrap_or_default();
        let before = match &earlier {
            Some((version, before)) if version.next() == record.version => Some(before),
            _ => (record.version == Version::FIRST).then_some(&Json::Null),
        };
        if index < VERSIONS {
            versions.push(version(gateway, record, before, &ward));
        }
        earlier = Some((record.version, ward));
    }
    let next = or_null(next.map(|version| version.to_string()));
    Ok(data([("versions", versions.into_iter().rev().collect()), ("next", next)]))
}

/// `before` is unknown where that version was pruned, or is not the caller's to see.
fn version(gateway: &Gateway, record: &Record, before: Option<&Json>, ward: &Json) -> Json {
    let event = match before {
        _ if ward.is_null() => "deleted",
        Some(Json::Null) => "created",
        Some(_) => "changed",
        None => "unknown",
    };
    let updated = before.filter(|_| event == "changed");
    let others = updated.map(|before| beside_counts(before, ward)).unwrap_or_default();
    Json::from([
        ("version", record.version.to_string().into()),
        ("at", milliseconds(Some(record.updated))),
        ("author", or_null(record.author.as_deref())),
        ("event", event.into()),
        ("free", or_null(total(ward, FREE, &gateway.zone).map(|(count, _)| count))),
        (
            "changes",
            updated.map_or(Json::from_iter([]), |before| sheet::changes(&gateway.profiles, before, ward)),
        ),
        ("others", others.iter().take(OTHERS).map(|found| found.path.as_str().into()).collect()),
        ("moreOthers", (others.len() > OTHERS).into()),
    ])
}

fn key(call: &Call) -> Result<Key, Refusal> {
    Ok(Key { resource_type: ResourceType::Location, id: parse_id(call.segment("id").unwrap_or_default())? })
}
