//! Counts that cannot all be true. Vendors send one count a request, so a doubt never refuses a write.

use std::collections::BTreeMap;

use super::tally::read;
use super::{Coded, Entry, KeyPart, Tally, code};
use crate::issue::{Issue, Language, Message, catalogue};
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::closure;

pub struct Doubt {
    /// Among the ward's extensions, of the indicator to look at first.
    pub index: usize,
    pub message: Message,
}

/// The beds of one type, temporality and assignment.
#[derive(Default)]
struct Balance {
    installed: i64,
    additional: i64,
    free: i64,
    /// Free, occupied, reserved and closed.
    accounted: i64,
    /// Of a free count if there is one.
    index: Option<usize>,
}

impl Tally<'_> {
    /// The doubts that the ward raises by itself. For its offers, see [`doubt_of_closed_offers`].
    pub fn doubts(&self, profiles: &Profiles, ward: &Json) -> Vec<Doubt> {
        let mut doubts = Vec::new();
        let mut stocks = Vec::new();
        for stock in self.stocks() {
            let number = read(stock, &mut |overlap| doubts.push(counted_twice(profiles, overlap)));
            stocks.extend(number.map(|number| (&stock[0], number)));
        }
        doubts.extend(balances(&stocks).filter_map(Balance::doubt));
        doubts.extend(self.entries().iter().filter_map(|entry| part_of_another_status(profiles, entry)));
        if closure::is_ward_closed(ward) {
            doubts.extend(self.free_now(catalogue::free_in_closed_ward));
        }
        doubts
    }

    /// Whether the ward says that a patient could be sent to it now.
    pub fn has_free(&self) -> bool {
        self.entries().iter().any(is_free_now)
    }

    fn free_now(&self, message: fn() -> Message) -> Option<Doubt> {
        self.entries()
            .iter()
            .find(|entry| is_free_now(entry))
            .map(|entry| Doubt { index: entry.index, message: message() })
    }
}

fn is_free_now(entry: &Entry) -> bool {
    entry.key.has(code::FREE) && entry.key.has(code::CURRENT) && entry.indicator.count() > Some(0)
}

/// ANS's rule RG_EXP_047, for a ward whose offers are all closed.
pub fn doubt_of_closed_offers(ward: &Json) -> Option<Doubt> {
    Tally::of(ward).free_now(catalogue::free_under_closed_offers)
}

impl From<Doubt> for Issue {
    fn from(Doubt { index, message }: Doubt) -> Issue {
        Issue { extension: Some(index), ..message.at(format!("Location.extension[{index}]")) }
    }
}

/// Beds with an assignment count among the unassigned ones, unless that assignment has an installed count.
fn balances<'t>(stocks: &[(&'t Entry, i64)]) -> impl Iterator<Item = Balance> + use<'t> {
    let group_of = |entry: &'t Entry| {
        [KeyPart::Type, KeyPart::Temporality, KeyPart::Assignment].map(|part| entry.key.get(part))
    };
    let add = |sum: &mut i64, number: i64| *sum = sum.saturating_add(number);
    let mut balances: BTreeMap<_, Balance> = BTreeMap::new();
    for (entry, number) in stocks.iter().filter(|(entry, _)| entry.key.has(code::INSTALLED)) {
        add(&mut balances.entry(group_of(entry)).or_default().installed, *number);
    }
    for &(entry, number) in stocks {
        let own @ [kind, temporality, _] = group_of(entry);
        let group =
            if balances.contains_key(&own) { own } else { [kind, temporality, Some(code::UNASSIGNED.code)] };
        let Some(balance) = balances.get_mut(&group) else { continue };
        if entry.key.has(code::ADDITIONAL) {
            add(&mut balance.additional, number);
        } else if [code::FREE, code::OCCUPIED, code::RESERVED, code::CLOSED]
            .iter()
            .any(|&it| entry.key.has(it))
        {
            add(&mut balance.accounted, number);
            add(&mut balance.free, if entry.key.has(code::FREE) { number } else { 0 });
            balance.index.get_or_insert(entry.index);
        }
    }
    balances.into_values()
}

impl Balance {
    fn doubt(self) -> Option<Doubt> {
        let Balance { installed, additional, free, accounted, index } = self;
        let message = match additional {
            _ if accounted <= installed.saturating_add(additional) => return None,
            0 if free > installed => catalogue::free_exceeds_installed(free, installed),
            0 => catalogue::sum_exceeds_installed(accounted, installed, None),
            _ => {
                catalogue::sum_exceeds_installed(accounted, installed, catalogue::and_additional(additional))
            }
        };
        Some(Doubt { index: index?, message })
    }
}

fn counted_twice(profiles: &Profiles, [first, second]: [&Entry; 2]) -> Doubt {
    let message = if first.key.has(code::ANY_GENDER_WITHDRAWN) && second.key.has(code::ANY_GENDER) {
        catalogue::withdrawn_gender_beside_successor(second.key.name(profiles))
    } else {
        catalogue::total_beside_parts(first.key.name(profiles), second.key.name(profiles))
    };
    Doubt { index: first.index, message }
}

fn part_of_another_status(profiles: &Profiles, entry: &Entry) -> Option<Doubt> {
    entry.key.get(KeyPart::Status)?;
    let (part, status) = (entry.key.parts())
        .filter_map(|(part, _)| Some((part, part.status()?)))
        .find(|&(_, status)| !entry.key.has(status))?;
    let label = |language| Coded::Key(KeyPart::Status).label(profiles, status.code, language).to_owned();
    let status = catalogue::bilingual([Language::English, Language::French].map(label));
    let message = catalogue::part_of_another_status(entry.key.name(profiles), part.url(), status);
    Some(Doubt { index: entry.index, message })
}
