//! One ward as people are shown it. Times are in milliseconds since 1970.

use std::collections::BTreeMap;

use foldhash::HashMap;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::confirmation::Confirmation;
use super::{Inquiry, Standing, State};
use crate::fhir::ResourceType;
use crate::issue::{Issue, Language, catalogue};
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::capacity::{
    Balance, Coded, Entry, Figure, Figures, Freshness, IndicatorKey, KeyPart, Reading, Source, Tally,
};
use crate::ror::establishment;
use crate::search::{Document, Scope};

#[derive(Serialize, JsonSchema)]
#[serde(rename = "Ward", rename_all = "camelCase")]
pub struct DescribedWard {
    id: String,
    version: String,
    name: Option<String>,
    identifier: Option<String>,
    street: String,
    postcode: Option<String>,
    city: Option<String>,
    pub(super) phone: Option<String>,
    establishment: Option<String>,
    establishment_name: Option<String>,
    is_closed: bool,
    may_edit: bool,
    /// Of its oldest count of free beds or places
    updated: Option<i64>,
    /// None for a ward that counts neither
    freshness: Option<Freshness>,
    pub(super) confirmation: Option<Confirmation>,
    indicators: Vec<DescribedCount>,
    balances: Vec<DescribedBalance>,
    doubts: Vec<String>,
    /// What the upstream has refused
    refusals: Vec<String>,
    beds: Figures,
    places: Figures,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename = "Indicator")]
struct DescribedCount {
    #[serde(flatten)]
    named: NamedKey,
    /// Its name less the status and the kind, such as "Women"
    detail: String,
    number: Option<i64>,
    updated: Option<i64>,
    freshness: Freshness,
    source: Option<String>,
    /// The figure that it is a term of. A forecast has none.
    figure: Option<Figure>,
    /// The id of the count that falls by one when this one rises by one
    counterpart: Option<String>,
    /// The ids of the counts of the same beds: its total, or its parts
    overlaps: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename = "Named")]
pub struct NamedKey {
    /// Tells it from the ward's other indicators, and sorts it among them
    id: String,
    key: KeyCodes,
    name: String,
}

/// The code of each part that an indicator has, under the `url` of that part
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(rename = "Key")]
pub struct KeyCodes(BTreeMap<String, String>);

#[derive(Serialize, JsonSchema)]
#[serde(rename = "Balance")]
struct DescribedBalance {
    name: String,
    counted: i64,
    installed: i64,
    additional: i64,
    /// Above zero if too many are counted, and below if too few. None where the counts cannot tell.
    excess: Option<i64>,
}

impl Inquiry<'_> {
    /// `ward` is the resource of `document`, which need not be stored yet. It does not block.
    pub fn describe(&self, document: &Document, mut ward: Json) -> DescribedWard {
        let (rights, key) = (self.rights(), &document.record.key);
        let may_edit = rights.may_touch(Some(document), Some(&ward), false).is_ok();
        rights.redact(ResourceType::Location, &mut ward);
        let tally = Tally::of(&ward);
        let reading = Reading::of(&ward, &tally, &self.gateway().zone);
        let are_offers_closed = self.view.are_offers_closed(key, self.now);
        let standing = Standing::at(self.now, reading.clone().into(), are_offers_closed, self.stale_after);
        let national_id = self.view.establishment_of(document);
        let street: Vec<_> = ward["address"]["line"].items().iter().filter_map(Json::as_str).collect();
        let text = |json: &Json| json.as_str().map(str::to_owned);
        let refusals = self.follower.refusals_of(&key.id);
        let mut doubts = self.follower.doubts_of(&self.view, document, &ward);
        doubts.retain(|doubt| refusals.iter().all(|refusal| refusal.message != doubt.message));
        let [beds, places] = reading.figures();
        DescribedWard {
            id: key.id.to_string(),
            version: document.record.version.to_string(),
            name: text(&ward["name"]),
            identifier: establishment::synchronisation_id(document).map(str::to_owned),
            street: street.join(", "),
            postcode: text(&ward["address"]["postalCode"]),
            city: text(&ward["address"]["city"]),
            phone: phone(&ward["telecom"]).map(str::to_owned),
            establishment_name: national_id.as_ref().and_then(|id| self.establishment_name(id)),
            establishment: national_id.map(String::from),
            is_closed: standing.is(State::Closed),
            may_edit,
            updated: reading.updated.map(Timestamp::as_millisecond),
            freshness: standing.freshness,
            confirmation: self.confirmation_in(&document.record, &tally),
            indicators: self.counts(&tally),
            balances: tally.balances().iter().map(|balance| self.balance(balance)).collect(),
            doubts: texts(&doubts, self.language),
            refusals: texts(&refusals, self.language),
            beds,
            places,
        }
    }

    fn counts(&self, tally: &Tally) -> Vec<DescribedCount> {
        let (profiles, language) = (&self.gateway().profiles, self.language);
        let counterparts: HashMap<usize, &Entry> =
            tally.counterparts().into_iter().map(|[free, occupied]| (free.index, occupied)).collect();
        let describe = |entry: &Entry| {
            let (indicator, mut detail) = (entry.indicator, entry.key.clone());
            [KeyPart::Status, KeyPart::Type].into_iter().for_each(|part| detail.set(part, None));
            let updated = indicator.instant(&self.gateway().zone);
            DescribedCount {
                named: NamedKey::of(&entry.key, profiles, language),
                detail: detail.name_in(profiles, language),
                number: indicator.count(),
                updated: updated.map(Timestamp::as_millisecond),
                freshness: Freshness::of(updated, self.now, self.stale_after),
                source: indicator.source().map(|code| source_label(code, profiles, language)),
                figure: entry.figure(),
                counterpart: counterparts.get(&entry.index).map(|other| id_of(&other.key)),
                overlaps: tally.overlaps(entry).map(|other| id_of(&other.key)).collect(),
            }
        };
        tally.entries().iter().map(describe).collect()
    }

    fn balance(&self, balance: &Balance) -> DescribedBalance {
        DescribedBalance {
            name: balance.key.name_in(&self.gateway().profiles, self.language),
            counted: balance.accounted,
            installed: balance.installed,
            additional: balance.additional,
            excess: balance.excess(),
        }
    }
}

impl NamedKey {
    pub fn of(key: &IndicatorKey, profiles: &Profiles, language: Language) -> NamedKey {
        let codes = key.parts().map(|(part, code)| (part.url().to_owned(), code.to_owned()));
        NamedKey { id: id_of(key), key: KeyCodes(codes.collect()), name: key.name_in(profiles, language) }
    }
}

impl KeyCodes {
    /// `None` if it names a part that no indicator has.
    pub fn to_key(&self) -> Option<IndicatorKey> {
        let mut key = IndicatorKey::default();
        for (url, code) in &self.0 {
            key.set(KeyPart::from_url(url)?, Some(code));
        }
        Some(key)
    }
}

fn texts(issues: &[Issue], language: Language) -> Vec<String> {
    issues.iter().map(|issue| issue.message.text(language)).collect()
}

/// ANS's French label for bed management is in English.
fn source_label(code: &str, profiles: &Profiles, language: Language) -> String {
    if Source::BED_MANAGEMENT.0 == code {
        return catalogue::source_bed_management().text(language);
    }
    Coded::Source.label(profiles, code, language).to_owned()
}

/// Sorted by it, forecasts come after the current counts.
fn id_of(key: &IndicatorKey) -> String {
    format!("{} {}", key.get(KeyPart::Temporality).unwrap_or_default(), key.pack())
}

/// The first phone number among some contact points.
pub(super) fn phone(telecoms: &Json) -> Option<&str> {
    let is_phone =
        |point: &&Json| point["system"].as_str() == Some("phone") && point["use"].as_str() != Some("old");
    telecoms.items().iter().filter(is_phone).find_map(|point| point["value"].as_str())
}
