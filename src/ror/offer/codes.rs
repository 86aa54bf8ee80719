//! The code lists of an offer's required parts. See `profiles/README.md` for the list of specialities.

use crate::profile::Profiles;
use crate::ror::labels::Labels;
use crate::ror::url;

const SPECIALTIES: &str = include_str!("../../../profiles/ror/specialties.tsv");

pub struct OfferCodes {
    /// An old edition, unless a package has brought ANS's own.
    pub specialties: Labels,
    pub care_modes: Labels,
    pub activity_fields: Labels,
}

impl OfferCodes {
    pub fn of(profiles: &Profiles) -> OfferCodes {
        let current = |name| {
            let concepts = profiles.value_set(&url::nos(name)).into_iter().flat_map(|it| it.concepts());
            concepts.filter(|it| !it.is_deprecated).map(|it| (it.code.as_str(), it.display.as_str()))
        };
        let mut specialties = current("JDV_J17-ActiviteOperationnelle-ROR").peekable();
        OfferCodes {
            specialties: match specialties.peek() {
                Some(_) => specialties.collect(),
                None => SPECIALTIES.lines().filter_map(|line| line.split_once('\t')).collect(),
            },
            care_modes: current("JDV_J19-ModePriseEnCharge-ROR").collect(),
            activity_fields: current("JDV_J20-ChampActivite-ROR").collect(),
        }
    }
}
