//! A ward as every view gets it. All that the page says about counts is worked out here, by `ror::capacity`.

use foldhash::HashMap;
use jiff::{SignedDuration, Timestamp};

use super::or_null;
use crate::directory::View;
use crate::fhir::ResourceType;
use crate::http::api::occupancy::stale_after;
use crate::http::call::Call;
use crate::issue::{Issue, Language, Refusal, catalogue};
use crate::json::{Json, Object};
use crate::occupancy::{Standing, establishment_name};
use crate::profile::Profiles;
use crate::ror::capacity::{
    Balance, ChangeDescriber, Coded, Entry, Freshness, Indicator, IndicatorKey, KINDS, KeyPart, Reading,
    Source, Tally,
};
use crate::ror::establishment;
use crate::search::{Document, Scope};

pub struct Describer<'a> {
    call: &'a Call,
    view: View,
    now: Timestamp,
    stale_after: SignedDuration,
}

impl<'a> Describer<'a> {
    pub async fn new(call: &'a Call) -> Result<Describer<'a>, Refusal> {
        Ok(Describer {
            call,
            view: call.gateway().view().await?,
            now: call.gateway().clock.now(),
            stale_after: stale_after(call)?,
        })
    }

    /// `ward` is the resource of `document`, which need not be stored yet.
    pub fn ward(&self, document: &Document, mut ward: Json) -> Object {
        let (gateway, now, stale_after) = (self.call.gateway(), self.now, self.stale_after);
        let rights = gateway.rights_of(&self.call.caller);
        let may_edit = rights.may_touch(Some(document), Some(&ward), false).is_ok();
        rights.redact(ResourceType::Location, &mut ward);
        let tally = Tally::of(&ward);
        let standing @ Standing { freshness, .. } = &Standing::at(
            now,
            Reading::of(&ward, &tally, &gateway.zone).into(),
            self.view.are_offers_closed(&document.record.key, now),
            stale_after,
        );
        let reading = &standing.reading;
        let national_id = self.view.establishment_of(document);
        let name =
            national_id.as_ref().map(|id| establishment_name(gateway, &self.view, &self.call.caller, id));
        let texts = |issues: &[Issue]| {
            issues.iter().map(|issue| issue.message.text(self.language()).into()).collect()
        };
        let street: Vec<_> = ward["address"]["line"].items().iter().filter_map(Json::as_str).collect();
        let figures =
            KINDS.iter().zip(reading.figures).map(|(&(name, _), figures)| (name, figures.to_json()));
        let refusals = self.call.app.occupancy.refusals_of(&document.record.key.id);
        let mut doubts = self.call.app.occupancy.doubts_of(&self.view, document, &ward);
        doubts.retain(|doubt| refusals.iter().all(|refusal| refusal.message != doubt.message));
        let members = [
            ("id", ward["id"].clone()),
            ("version", document.record.version.to_string().into()),
            ("name", ward["name"].clone()),
            ("identifier", or_null(establishment::synchronisation_id(document))),
            ("street", street.join(", ").into()),
            ("postcode", ward["address"]["postalCode"].clone()),
            ("city", ward["address"]["city"].clone()),
            ("phone", or_null(phone(&ward["telecom"]))),
            ("establishment", or_null(national_id.as_deref())),
            ("establishmentName", or_null(name)),
            ("isClosed", reading.is_closed.into()),
            ("mayEdit", may_edit.into()),
            ("updated", milliseconds(reading.updated)),
            ("freshness", or_null(freshness.map(Freshness::name))),
            ("indicators", self.indicators(&tally)),
            ("balances", tally.balances().iter().map(|balance| self.balance(balance)).collect()),
            ("doubts", texts(&doubts)),
            ("refusals", texts(&refusals)),
        ];
        members.into_iter().chain(figures).collect()
    }

    fn indicators(&self, tally: &Tally) -> Json {
        let (gateway, now, stale_after) = (self.call.gateway(), self.now, self.stale_after);
        let (profiles, language) = (&gateway.profiles, self.language());
        let counterparts: HashMap<usize, &Entry> =
            tally.counterparts().into_iter().map(|[free, occupied]| (free.index, occupied)).collect();
        let describe = |entry: &Entry| {
            let (indicator, mut detail) = (entry.indicator, entry.key.clone());
            [KeyPart::Status, KeyPart::Type].into_iter().for_each(|part| detail.set(part, None));
            let updated = indicator.instant(&gateway.zone);
            let figure =
                entry.figure().map(|[kind, status]| [("kind", kind.into()), ("status", status.into())]);
            let mut members = named(&entry.key, profiles, language);
            for (name, value) in [
                ("detail", detail.name_in(profiles, language).into()),
                ("number", or_null(indicator.count())),
                ("updated", milliseconds(updated)),
                ("freshness", Freshness::of(updated, now, stale_after).name().into()),
                ("source", or_null(indicator.source().map(|code| source_label(code, profiles, language)))),
                ("figure", or_null(figure)),
                ("counterpart", or_null(counterparts.get(&entry.index).map(|other| id_of(&other.key)))),
            ] {
                members.insert(name, value);
            }
            members.into()
        };
        tally.entries().iter().map(describe).collect()
    }

    fn balance(&self, balance: &Balance) -> Json {
        Json::from([
            ("name", balance.key.name_in(&self.call.gateway().profiles, self.language()).into()),
            ("counted", balance.accounted.into()),
            ("installed", balance.installed.into()),
            ("additional", balance.additional.into()),
            ("excess", or_null(balance.excess())),
        ])
    }

    fn language(&self) -> Language {
        self.call.preferences.language
    }
}

pub fn named(key: &IndicatorKey, profiles: &Profiles, language: Language) -> Object {
    let name = key.name_in(profiles, language);
    Object::from_iter([("id", id_of(key).into()), ("key", key.to_json()), ("name", name.into())])
}

/// ANS's French label for bed management is in English.
fn source_label(code: &str, profiles: &Profiles, language: Language) -> String {
    if Source::BED_MANAGEMENT.0 == code {
        return catalogue::source_bed_management().text(language);
    }
    Coded::Source.label(profiles, code, language).to_owned()
}

/// The page sorts by it, so forecasts come after the current counts.
fn id_of(key: &IndicatorKey) -> String {
    format!("{} {}", key.get(KeyPart::Temporality).unwrap_or_default(), key.pack())
}

/// Each indicator that a write adds, removes or changes in any way.
pub fn changes(call: &Call, before: &Json, after: &Json) -> Json {
    let mut describer = ChangeDescriber::new(&call.gateway().profiles, call.preferences.language);
    serde_json::json!(describer.changes(before, after)).into()
}

/// The first phone number among some contact points.
pub fn phone(telecoms: &Json) -> Option<&str> {
    let is_phone =
        |point: &&Json| point["system"].as_str() == Some("phone") && point["use"].as_str() != Some("old");
    telecoms.items().iter().filter(is_phone).find_map(|point| point["value"].as_str())
}

pub fn milliseconds(instant: Option<Timestamp>) -> Json {
    or_null(instant.map(Timestamp::as_millisecond))
}
