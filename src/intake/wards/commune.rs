//! Finds the INSEE code of a commune from a postcode and a town. See `profiles/README.md` for the table.

use std::collections::BTreeMap;
use std::io::Read;

use foldhash::HashMap;
use smol_str::SmolStr;

use crate::issue::{Message, catalogue};
use crate::ror::town;

const TABLE: &[u8] = include_bytes!("../../../profiles/communes.tsv.gz");

/// A text of 26 letters with a shorter key ends in something else than the name.
const SHORTEST_CUT_KEY: usize = 16;

/// It takes a few megabytes, so it lives only as long as the import that needs it.
pub struct Communes {
    all: Vec<Commune>,
    by_name: BTreeMap<String, Vec<usize>>,
    by_postcode: HashMap<SmolStr, Vec<usize>>,
}

struct Commune {
    code: SmolStr,
    name: SmolStr,
    postcodes: SmolStr,
}

impl Communes {
    pub fn load() -> Communes {
        let mut text = String::new();
        // The table is part of the program, and a test reads it.
        let _ = flate2::read::GzDecoder::new(TABLE).read_to_string(&mut text);
        let mut communes =
            Communes { all: Vec::new(), by_name: BTreeMap::new(), by_postcode: HashMap::default() };
        for line in text.lines() {
            let [code, name, postcodes] = line.split('\t').collect::<Vec<_>>()[..] else { continue };
            let index = communes.all.len();
            communes.by_name.entry(town::key(name)).or_default().push(index);
            postcodes
                .split(' ')
                .for_each(|postcode| communes.by_postcode.entry(postcode.into()).or_default().push(index));
            communes.all.push(Commune { code: code.into(), name: name.into(), postcodes: postcodes.into() });
        }
        communes
    }

    /// The commune of that name which has the postcode. A hospital often has a CEDEX code, which no
    /// commune has: it is then the only one of that name in the département.
    pub fn code_of(&self, postcode: &str, town: &str) -> Result<&str, Message> {
        let (named, served) = (self.named(town), self.listed(self.by_postcode.get(postcode)));
        let mut fitting = named.iter().filter(|it| it.postcodes.split(' ').any(|known| known == postcode));
        if let Some(commune) = fitting.next() {
            // The start of a name may be that of two neighbours.
            let is_another = |other: &&&Commune| town::key(&other.name) != town::key(&commune.name);
            return match fitting.find(is_another) {
                None => Ok(&commune.code),
                Some(_) => Err(catalogue::commune_unknown(town, postcode)),
            };
        }
        let near: Vec<_> =
            named.iter().filter(|it| it.postcodes.starts_with(department_of(postcode))).collect();
        match near.last() {
            // A city stands after its arrondissements, and has all their postcodes.
            Some(last)
                if served.is_empty()
                    && near.iter().all(|it| last.postcodes.contains(it.postcodes.as_str())) =>
            {
                Ok(&last.code)
            }
            _ if served.is_empty() => Err(catalogue::commune_unknown(town, postcode)),
            _ => {
                let mut names: Vec<_> = served.iter().map(|it| it.name.as_str()).take(12).collect();
                names.dedup();
                Err(catalogue::town_has_another_postcode(town, postcode, names.join(", ")))
            }
        }
    }

    /// Those with this name or, where it may have been cut, with a name that starts so.
    fn named(&self, town: &str) -> Vec<&Commune> {
        let key = town::key(town::without_cut_cedex(town));
        if self.by_name.contains_key(&key) || !town::may_be_cut(town) || key.len() < SHORTEST_CUT_KEY {
            return self.listed(self.by_name.get(&key));
        }
        let longer = self.by_name.range(key.clone()..).take_while(|(name, _)| name.starts_with(&key));
        longer.flat_map(|(_, indexes)| self.listed(Some(indexes))).collect()
    }

    fn listed(&self, indexes: Option<&Vec<usize>>) -> Vec<&Commune> {
        indexes.into_iter().flatten().map(|&index| &self.all[index]).collect()
    }
}

/// How the ordinary postcodes of this one's département start. Some CEDEX codes overseas start otherwise.
fn department_of(postcode: &str) -> &str {
    match postcode.get(..3) {
        Some("970") => "971",
        Some("977" | "978") => "974",
        Some(overseas) if overseas.starts_with("97") => overseas,
        _ => postcode.get(..2).unwrap_or(postcode),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_commune_is_found_as_addresses_write_it() {
        let communes = Communes::load();
        for (postcode, town, code) in [
            ("21000", "DIJON", "21231"),
            ("21079", "Dijon Cedex 3", "21231"),
            ("22000", "St Brieuc", "22278"),
            ("93200", "Saint-Denis", "93066"),
            ("97400", "Saint-Denis", "97411"),
            ("75013", "Paris 13e", "75113"),
            ("75651", "PARIS CEDEX 13", "75056"),
            ("20000", "Ajaccio", "2A004"),
            ("94240", "L'Hay les Roses", "94038"),
            ("49600", "Beaupréau", "49023"),
            ("97829", "LE PORT CEDEX", "97407"),
            ("97743", "ST DENIS CEDEX 9", "97411"),
            ("97448", "ST PIERRE CEDEX", "97416"),
            ("97054", "ST MARTIN CEDEX", "97801"),
            ("69655", "VILLEFRANCHE SUR SAONE CED", "69264"),
            ("12202", "VILLEFRANCHE DE ROUERGUE C", "12300"),
            ("51290", "ST REMY EN BOUZEMONT ST GE", "51513"),
        ] {
            assert_eq!(communes.code_of(postcode, town), Ok(code), "{town}");
        }
        for (postcode, town) in [
            ("21000", "Lyon"),
            ("21200", "Dijon"),
            ("21079", "Djon"),
            ("99999", "Dijon"),
            ("69400", "Villefr"),
        ] {
            assert!(communes.code_of(postcode, town).is_err(), "{postcode} {town}");
        }
    }
}
