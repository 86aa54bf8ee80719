//! What an operator sees of the relay and asks of it, on any node.

use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use serde_json::{Value, json};

use super::account::{Account, WardName};
use super::client::Client;
use super::kind::UpstreamKind;
use super::leader::{self, Shared};
use super::ledger::Ledger;
use super::notes::{self, Retry, Summary};
use super::throttle::Outage;
use super::wards::{is_ward, name_of};
use crate::fhir::{Id, Key, ResourceType};
use crate::gateway::Gateway;
use crate::issue::{Issue, Language};
use crate::runtime::{Task, Waker};
use crate::store::{Sequence, Store, StoreError};
use crate::upstream::endpoint::Endpoint;
use crate::upstream::token::Credentials;

const WARDS_ON_A_PAGE: usize = 1000;
/// For more wards than this, one query for all that are set aside costs less than one for each.
const NOTES_READ_SINGLY: usize = 16;

/// Every method may block on the store.
#[derive(Clone)]
pub struct Relay {
    shared: Arc<Shared>,
    leader: Waker,
}

impl Relay {
    /// It relays until the task is dropped.
    pub fn start(
        gateway: Arc<Gateway>,
        upstream: Endpoint,
        credentials: Credentials,
        kind: Option<UpstreamKind>,
    ) -> std::io::Result<(Relay, Task)> {
        let client = Arc::new(Client::new(upstream, credentials, kind));
        let shared = Arc::new(Shared { gateway, client, ledger: Default::default() });
        let task = leader::start(shared.clone())?;
        Ok((Relay { shared, leader: task.waker() }, task))
    }

    /// Takes an operator's request, or leaves it for the node that leads.
    pub fn retry(&self, retry: &Retry) -> Result<(), StoreError> {
        if self.with_ledger(|ledger| ledger.retry(retry)).is_none() {
            self.store().write_notes(&[notes::save_retry(retry)])?;
        }
        self.leader.wake();
        Ok(())
    }

    /// The body of `GET /relay`.
    pub fn report(&self, offset: usize, language: Language) -> Result<Value, StoreError> {
        let own = self.with_ledger(|ledger| (ledger.summary(), page(ledger.set_aside(), offset, language)));
        let leader = own.is_some();
        let (summary, refusals) = match own {
            Some(own) => own,
            None => {
                let summary = self.leaders_summary()?;
                let mut accounts = notes::accounts_set_aside(self.store())?;
                accounts.sort_unstable_by(|(one, _), (other, _)| one.cmp(other));
                let refusals = page(accounts.iter().map(|(name, account)| (name, account)), offset, language);
                (Summary { set_aside: accounts.len(), ..summary }, refusals)
            }
        };
        let describe = |outage: &Outage| {
            let (text, since) = (outage.text(language), instant(outage.since));
            json!({"code": outage.code(), "text": text, "reason": outage.text(Language::English), "since": since})
        };
        let failing = summary.failing.iter().map(|(name, outage)| {
            let mut failing = describe(outage);
            failing["identifier"] = name.identifier().into();
            failing
        });
        Ok(json!({
            "enabled": true,
            "upstream": self.shared.client.url(),
            "leader": leader,
            "backlog": summary.backlog,
            "backlogAgeSeconds": backlog_age(&summary),
            "fault": summary.outage.as_ref().map(describe),
            "failing": failing.collect::<Vec<_>>(),
            "setAside": summary.set_aside,
            "refusals": refusals,
        }))
    }

    /// Why the counts of these wards, or some of them, do not reach the upstream. A ward that is not
    /// set aside is left out.
    pub fn issues_of(&self, wards: &[Id]) -> Result<HashMap<Id, Vec<Issue>>, StoreError> {
        let name = |id: &Id| {
            let current = self.shared.gateway.directory.last_known();
            let ward = current.living(&Key { resource_type: ResourceType::Location, id: id.clone() })?;
            Some((id.clone(), name_of(&ward, current)))
        };
        let names: Vec<_> = wards.iter().filter_map(name).collect();
        if let Some(issues) = self.with_ledger(|ledger| issues_by_ward(&names, |name| ledger.account(name))) {
            return Ok(issues);
        }
        let accounts: HashMap<WardName, Account> = if names.len() > NOTES_READ_SINGLY {
            notes::accounts_set_aside(self.store())?.into_iter().collect()
        } else {
            let read =
                names.iter().filter_map(|(_, name)| notes::account_set_aside(self.store(), name).transpose());
            read.collect::<Result<_, _>>()?
        };
        Ok(issues_by_ward(&names, |name| accounts.get(name)))
    }

    /// Adds its figures to one scrape.
    pub fn measure(&self, registry: &mut Registry) {
        let registry = registry.sub_registry_with_prefix("relay");
        let own = self.with_ledger(|ledger| ledger.summary());
        registry.register("requests", "Requests to the upstream", self.shared.client.requests.clone());
        registry.register("leader", "1 on the node that relays", ConstGauge::new(i64::from(own.is_some())));
        // If the store cannot be reached, no figure is better than a false one.
        let Some(summary) = own.or_else(|| self.leaders_summary().ok()) else { return };
        let age = ConstGauge::new(backlog_age(&summary));
        registry.register("backlog_age_seconds", "Age of the oldest change that waits", age);
        for (name, help, value) in [
            ("backlog", "Wards with a change that waits", summary.backlog),
            ("set_aside", "Wards with a refusal", summary.set_aside),
            ("fault", "1 while the relay backs off", summary.outage.iter().count()),
        ] {
            registry.register(name, help, ConstGauge::new(value as i64));
        }
    }

    /// `None` unless this node leads. The ledger first takes in the latest changes.
    fn with_ledger<T>(&self, work: impl FnOnce(&mut Ledger) -> T) -> Option<T> {
        self.shared.ledger.lock().as_mut().map(|ledger| {
            ledger.follow();
            work(ledger)
        })
    }

    /// What the leader last stored, plus the changes that it had not seen: it may have died since.
    fn leaders_summary(&self) -> Result<Summary, StoreError> {
        let mut summary = notes::summary(self.store())?;
        let changes = self.shared.gateway.directory.last_known().changes_after(Sequence(summary.position));
        for (_, ward) in changes.filter(|(_, document)| is_ward(document)) {
            summary.backlog += 1;
            summary.oldest = summary.oldest.or(Some(ward.record.updated.as_millisecond()));
        }
        Ok(summary)
    }

    fn store(&self) -> &dyn Store {
        &**self.shared.gateway.store()
    }
}

fn issues_by_ward<'a>(
    names: &[(Id, WardName)],
    account: impl Fn(&WardName) -> Option<&'a Account>,
) -> HashMap<Id, Vec<Issue>> {
    let issues = |(id, name): &(Id, WardName)| {
        let own = account(name)?.set_aside().filter(|refused| refused.ward.as_deref() == Some(id.as_str()));
        let issues: Vec<_> = own.map(|refused| refused.message().at("Location")).collect();
        (!issues.is_empty()).then(|| (id.clone(), issues))
    };
    names.iter().filter_map(issues).collect()
}

/// In seconds.
fn backlog_age(summary: &Summary) -> f64 {
    let now = Timestamp::now().as_millisecond();
    summary.oldest.map_or(0, |since| now.saturating_sub(since).max(0)) as f64 / 1000.0
}

fn page<'a>(
    accounts: impl Iterator<Item = (&'a WardName, &'a Account)>,
    offset: usize,
    language: Language,
) -> Vec<Value> {
    let listed = accounts.skip(offset).take(WARDS_ON_A_PAGE).flat_map(|(name, account)| {
        account.set_aside().map(move |refused| {
            let message = refused.message();
            json!({
                "ward": refused.ward,
                "identifier": name.identifier(),
                "indicator": refused.indicator,
                "cause": refused.cause,
                "code": message.code(),
                "text": message.text(language),
                "status": refused.status,
                "reason": refused.reason(),
                "at": instant(refused.at),
            })
        })
    });
    listed.collect()
}

fn instant(milliseconds: i64) -> String {
    format!("{:.0}", Timestamp::from_millisecond(milliseconds).unwrap_or_default())
}
