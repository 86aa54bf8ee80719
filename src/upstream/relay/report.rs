//! What an operator sees of the relay, on any node.

use jiff::Timestamp;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::account::{Account, Subject};
use super::ledger::{SET_ASIDE, is_ward};
use super::{Relay, parse_note};
use crate::store::{Sequence, StoreError};

/// The note in which the leader tells the other nodes how things stand.
pub const SUMMARY: &str = "relay/summary";
const WARDS_ON_A_PAGE: usize = 1000;

/// Times are in milliseconds since 1970.
#[derive(Default, Serialize, Deserialize)]
pub struct Summary {
    /// How far the change log was read.
    pub position: u64,
    pub backlog: usize,
    pub oldest: Option<i64>,
    pub outage: Option<Outage>,
    pub failing: Vec<(Subject, Outage)>,
    pub set_aside: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Outage {
    pub reason: String,
    pub since: i64,
}

impl Relay {
    /// The body of `GET /relay`. It may block.
    pub fn report(&self, offset: usize) -> Result<Value, StoreError> {
        let own = self.ledger.lock().as_mut().map(|ledger| {
            ledger.follow();
            (ledger.summary(), page(ledger.set_aside(), offset))
        });
        let leader = own.is_some();
        let (summary, refusals) = match own {
            Some(own) => own,
            None => {
                let summary = self.leaders_summary()?;
                let notes = self.gateway.store().notes(SET_ASIDE)?;
                let mut accounts: Vec<(Subject, Account)> =
                    notes.iter().map(parse_note).collect::<Result<_, _>>()?;
                accounts.sort_unstable_by(|(one, _), (other, _)| one.cmp(other));
                let refusals = page(accounts.iter().map(|(subject, account)| (subject, account)), offset);
                (Summary { set_aside: accounts.len(), ..summary }, refusals)
            }
        };
        let failing = summary.failing.iter().map(|(subject, Outage { reason, since })| {
            json!({"identifier": subject.identifier(), "reason": reason, "since": instant(*since)})
        });
        Ok(json!({
            "enabled": true,
            "upstream": self.client.url(),
            "leader": leader,
            "backlog": summary.backlog,
            "backlogAgeSeconds": summary.age(),
            "fault": summary.outage.map(|outage| json!({"reason": outage.reason, "since": instant(outage.since)})),
            "failing": failing.collect::<Vec<_>>(),
            "setAside": summary.set_aside,
            "refusals": refusals,
        }))
    }

    /// Adds its figures to one scrape. It may block.
    pub fn measure(&self, registry: &mut Registry) {
        let registry = registry.sub_registry_with_prefix("relay");
        let own = self.ledger.lock().as_mut().map(|ledger| {
            ledger.follow();
            ledger.summary()
        });
        registry.register("requests", "Requests to the upstream", self.client.requests.clone());
        registry.register("leader", "1 on the node that relays", ConstGauge::new(i64::from(own.is_some())));
        // Where the store is away, no figure is better than a false one.
        let Some(summary) = own.or_else(|| self.leaders_summary().ok()) else { return };
        registry.register(
            "backlog_age_seconds",
            "Age of the oldest change that waits",
            ConstGauge::new(summary.age()),
        );
        for (name, help, value) in [
            ("backlog", "Wards with a change that waits", summary.backlog),
            ("set_aside", "Wards with a refusal", summary.set_aside),
            ("fault", "1 while the relay backs off", summary.outage.iter().count()),
        ] {
            registry.register(name, help, ConstGauge::new(value as i64));
        }
    }

    /// What the leader last told, and the changes that it had not seen: it may have died since.
    fn leaders_summary(&self) -> Result<Summary, StoreError> {
        let gateway = &self.gateway;
        let mut summary: Summary =
            gateway.store().notes(SUMMARY)?.first().map(parse_note).transpose()?.unwrap_or_default();
        for (_, ward) in gateway.current().changes(Sequence(summary.position)).filter(|(_, it)| is_ward(it)) {
            summary.backlog += 1;
            summary.oldest = summary.oldest.or(Some(ward.record.updated.as_millisecond()));
        }
        Ok(summary)
    }
}

impl Outage {
    /// It has the latest reason, and the time of the first failure.
    pub fn after(earlier: Option<Outage>, reason: &str) -> Outage {
        let since = earlier.map_or_else(|| Timestamp::now().as_millisecond(), |earlier| earlier.since);
        Outage { reason: reason.into(), since }
    }
}

impl Summary {
    fn age(&self) -> f64 {
        let now = Timestamp::now().as_millisecond();
        self.oldest.map_or(0, |since| now.saturating_sub(since).max(0)) as f64 / 1000.0
    }
}

fn page<'a>(accounts: impl Iterator<Item = (&'a Subject, &'a Account)>, offset: usize) -> Vec<Value> {
    let listed = accounts.skip(offset).take(WARDS_ON_A_PAGE).flat_map(|(subject, account)| {
        account.refusals.iter().map(|refused| {
            json!({
                "ward": refused.ward,
                "identifier": subject.identifier(),
                "indicator": refused.indicator,
                "cause": refused.ground,
                "status": refused.status,
                "reason": refused.reason,
                "at": instant(refused.at),
            })
        })
    });
    listed.collect()
}

fn instant(milliseconds: i64) -> String {
    format!("{:.0}", Timestamp::from_millisecond(milliseconds).unwrap_or_default())
}
