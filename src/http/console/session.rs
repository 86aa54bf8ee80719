//! Who is calling, so that the page offers only what is allowed, and what a new count can be made of.

use super::describe::named;
use super::{DISPATCHERS, data, or_null};
use crate::access::Role;
use crate::fhir::ResourceType;
use crate::http::call::Call;
use crate::http::route::Answer;
use crate::issue::{Language, Message, catalogue};
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::capacity::{Coded, IndicatorKey, KeyPart, usual_sets};

pub async fn session(call: &Call) -> Answer {
    let (caller, profiles, language) = (&call.caller, &call.gateway().profiles, call.preferences.language);
    let (sees_all, relays) = (DISPATCHERS.contains(&caller.role()), call.app.relay.is_some());
    let may = Json::from([
        ("count", caller.may_write(ResourceType::Location).is_ok().into()),
        ("addWards", call.gateway().rights_of(caller).may_touch(None, None, false).is_ok().into()),
        ("findBeds", sees_all.into()),
        ("seeAdmissions", (sees_all && call.app.adt.iter().any(|feed| feed.admit(caller).is_ok())).into()),
        ("loadCensus", matches!(caller.role(), Role::Establishment | Role::Admin).into()),
        ("seeRelay", (relays && sees_all).into()),
        ("retryRelay", (relays && caller.role() == Role::Admin).into()),
    ]);
    let starter = |(name, keys): (Message, Vec<IndicatorKey>)| {
        let indicators = keys.iter().map(|key| named(key, profiles, language).into()).collect();
        Json::from([("name", name.text(language).into()), ("indicators", indicators)])
    };
    let mut parts = KeyPart::ALL;
    parts.sort_by_key(|&part| part != KeyPart::Status);
    Ok(data([
        ("name", or_null(caller.name().map(|name| name.as_str()))),
        ("role", caller.role().name().into()),
        ("establishments", caller.establishments().iter().map(|id| id.as_str().into()).collect()),
        ("may", may),
        ("parts", parts.into_iter().map(|part| choices(part, profiles, language)).collect()),
        ("starters", usual_sets().into_iter().map(starter).collect()),
    ]))
}

fn choices(part: KeyPart, profiles: &Profiles, language: Language) -> Json {
    let codes = Coded::Key(part).current_concepts(profiles).map(|concept| {
        let label = Coded::Key(part).label(profiles, &concept.code, language);
        Json::from([("code", concept.code.as_str().into()), ("label", label.into())])
    });
    let only_with =
        part.status().map(|status| [("url", status.part.url().into()), ("code", status.code.into())]);
    Json::from([
        ("url", part.url().into()),
        ("title", title(part).text(language).into()),
        ("usual", or_null(IndicatorKey::usual().get(part))),
        ("onlyWith", or_null(only_with)),
        ("codes", codes.collect()),
    ])
}

fn title(part: KeyPart) -> Message {
    match part {
        KeyPart::Type => catalogue::title_of_type(),
        KeyPart::Status => catalogue::title_of_status(),
        KeyPart::Temporality => catalogue::title_of_temporality(),
        KeyPart::Assignment => catalogue::title_of_assignment(),
        KeyPart::Gender => catalogue::title_of_gender(),
        KeyPart::ClosingType => catalogue::title_of_closing_type(),
        KeyPart::AdditionalBedType => catalogue::title_of_additional_bed_type(),
        KeyPart::CrisisType => catalogue::title_of_crisis_type(),
    }
}
