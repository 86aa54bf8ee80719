//! Counts that cannot all be true. Vendors send one count a request, so a doubt never refuses a write.

use super::{Balance, Coded, Entry, KeyPart, Tally, code};
use crate::issue::{Issue, Language, Message, catalogue};
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::closure;

pub struct Doubt {
    /// Among the ward's extensions, of the indicator to look at first.
    pub index: usize,
    pub message: Message,
}

impl Tally<'_> {
    /// The doubts that the ward raises by itself. For its offers, see [`doubt_of_closed_offers`].
    pub fn doubts(&self, profiles: &Profiles, ward: &Json) -> Vec<Doubt> {
        let mut doubts = Vec::new();
        let balances = self.balances_reporting(&mut |overlap| doubts.push(counted_twice(profiles, overlap)));
        doubts.extend(balances.into_iter().filter_map(Balance::doubt));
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

impl Balance {
    fn doubt(self) -> Option<Doubt> {
        let Balance { installed, additional, accounted, index, .. } = self;
        let free = self.free.unwrap_or_default();
        let message = match additional {
            _ if self.excess() <= Some(0) => return None,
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
