//! A feed's state, for `GET /adt/NAME` and for the metrics.

use std::sync::Arc;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;
use serde_json::{Map, Value, json};

use super::register::{RecentFault, Register, VERY_OLD};
use super::stay::Outcome;
use super::wards::MappedWard;
use super::{AdtFeed, DAY, Seconds, instant, now};
use crate::fhir::outcome_issues;
use crate::issue::{Issue, Language, Message, Refusal};
use crate::ror::capacity::{Admissions, code};

impl AdtFeed {
    /// It blocks.
    pub fn status(&self, language: Language) -> Result<Value, Refusal> {
        let (wards, now) = (self.wards(), now());
        self.register.catch_up()?;
        let register = self.register.read(now);
        let Register { head, details, .. } = &*register;
        let wards = wards.iter().map(|ward| self.ward_json(ward, &register, now, language));
        let outcomes =
            Outcome::NAMED.map(|(name, outcome)| (name.to_owned(), json!(messages(&register, outcome))));
        let faults = details.faults.iter().map(|RecentFault { at, fault, event, control_id }| {
            let (at, message) = (time_json(Some(*at)), fault.message());
            json!({"at": at, "event": event, "controlId": control_id, "code": message.code(), "text": message.text(language)})
        });
        let unmapped =
            details.unmapped_units.iter().filter(|(unit, _)| !self.settings.units.contains_key(*unit));
        let (refused, last_refused) = self.refused_connections.seen.lock().clone();
        let last_refused = last_refused.map(|(at, reason)| {
            json!({"at": time_json(Some(at)), "code": reason.code(), "text": reason.text(language)})
        });
        Ok(json!({
            "name": self.settings.name,
            "listen": self.address.to_string(),
            "census": head.census.map(|it| json!({"at": time_json(Some(it.at)), "loaded": time_json(Some(it.loaded))})),
            "lastMessage": time_json(head.last_message),
            "lastAccepted": time_json(head.last_accepted),
            "messages": Map::from_iter(outcomes),
            "openStays": self.open_stays(&register),
            "veryOldStays": register.very_old_stays(now),
            "veryOldAfterDays": VERY_OLD / DAY,
            "wards": wards.collect::<Result<Vec<_>, _>>()?,
            "unmappedUnits": unmapped.map(|(unit, count)| json!({"unit": unit, "messages": count})).collect::<Vec<_>>(),
            "faults": faults.collect::<Vec<_>>(),
            "refusedConnections": refused,
            "lastRefusedConnection": last_refused,
        }))
    }

    fn ward_json(
        &self,
        ward: &MappedWard,
        register: &Register,
        now: Seconds,
        language: Language,
    ) -> Result<Value, Refusal> {
        let occupancies = ward.occupancies(register);
        let occupied = |kind: code::Code| occupancies.iter().find(|it| it.kind == kind).map(|it| it.occupied);
        let issues = self.obstacles(ward, self.admissions(ward, register, now))?;
        Ok(json!({
            "identifier": ward.identifier,
            "id": ward.found.as_ref().ok().map(|ward| ward.record.key.id.as_str()),
            "units": ward.units.iter().map(|(code, _)| code.as_str()).collect::<Vec<_>>(),
            "occupiedBeds": occupied(code::BED),
            "occupiedPlaces": occupied(code::PLACE),
            "issues": issues_json(&issues, language),
        }))
    }

    /// Why some of a ward's counts are not published.
    fn obstacles(
        &self,
        ward: &MappedWard,
        admissions: Result<Admissions, Message>,
    ) -> Result<Vec<Issue>, Refusal> {
        let (Ok(document), Ok(admissions)) = (&ward.found, &admissions) else {
            return Ok(admissions.err().map(Issue::from).into_iter().collect());
        };
        let derived = admissions.derive(&document.resource()?, &self.gateway.zone);
        let refused = self.publication.refusals.lock().get(&document.record.key).cloned().unwrap_or_default();
        Ok(derived.obstacles.into_iter().map(Issue::from).chain(refused).collect())
    }

    fn open_stays(&self, register: &Register) -> i64 {
        self.settings.units.keys().map(|unit| register.in_use(unit).occupied).sum()
    }
}

/// From memory alone, since metrics are needed most while the store is away.
pub fn measure(feeds: &[Arc<AdtFeed>], registry: &mut Registry) {
    type Labels = Vec<(&'static str, String)>;
    if feeds.is_empty() {
        return;
    }
    let [received, refused] = [(); 2].map(|()| Family::<Labels, Counter>::default());
    let gauges = [
        ("last_accepted_timestamp_seconds", "When a message was last accepted, or 0"),
        ("census_timestamp_seconds", "The instant of the last census, or 0"),
        ("open_stays", "Stays in a bed or a place of a mapped unit"),
        ("very_old_stays", "Open stays that nothing has confirmed for 30 days"),
        ("hindered_wards", "Mapped wards with a count that is not published"),
    ]
    .map(|(name, help)| (name, help, Family::<Labels, Gauge>::default()));
    for feed in feeds {
        let (wards, now) = (feed.wards(), now());
        let (register, label) = (feed.register.read(now), ("feed", feed.settings.name.clone()));
        for (name, outcome) in Outcome::NAMED {
            received
                .get_or_create(&vec![label.clone(), ("outcome", name.into())])
                .inc_by(messages(&register, outcome));
        }
        let labels = vec![label];
        refused.get_or_create(&labels).inc_by(feed.refused_connections.seen.lock().0);
        let obstacles = wards.iter().map(|ward| feed.obstacles(ward, feed.admissions(ward, &register, now)));
        let values = [
            register.head.last_accepted.unwrap_or_default(),
            register.head.census.map_or(0, |census| census.at),
            feed.open_stays(&register),
            register.very_old_stays(now) as i64,
            obstacles.filter(|found| !found.as_ref().is_ok_and(Vec::is_empty)).count() as i64,
        ];
        for ((.., gauge), value) in gauges.iter().zip(values) {
            gauge.get_or_create(&labels).set(value);
        }
    }
    let registry = registry.sub_registry_with_prefix("adt");
    registry.register("messages", "Messages of an admissions feed, on all nodes together", received);
    registry.register("refused_connections", "Connections that this node refused", refused);
    for (name, help, gauge) in gauges {
        registry.register(name, help, gauge);
    }
}

fn messages(register: &Register, outcome: Outcome) -> u64 {
    register.head.outcomes.get(&outcome).copied().unwrap_or_default()
}

pub fn time_json(time: Option<Seconds>) -> Value {
    json!(time.map(|time| instant(time).to_string()))
}

pub fn issues_json(issues: &[Issue], language: Language) -> Value {
    serde_json::from_slice(&outcome_issues(issues, language).to_bytes()).unwrap_or_default()
}
