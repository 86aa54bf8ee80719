//! Finds the INSEE code of a commune from a postcode and a town. See `profiles/README.md` for the table.

use std::io::Read;

use foldhash::HashMap;
use smol_str::SmolStr;

use crate::issue::{Message, catalogue};
use crate::ror::town;

const TABLE: &[u8] = include_bytes!("../../../profiles/communes.tsv.gz");

/// It takes a few megabytes, so it lives only as long as the import that needs it.
pub struct Communes {
    all: Vec<Commune>,
    by_name: HashMap<String, Vec<usize>>,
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
            Communes { all: Vec::new(), by_name: HashMap::default(), by_postcode: HashMap::default() };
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
        let listed = |indexes: Option<&Vec<usize>>| {
            indexes.into_iter().flatten().map(|&index| &self.all[index]).collect::<Vec<_>>()
        };
        let (named, served) =
            (listed(self.by_name.get(&town::key(town))), listed(self.by_postcode.get(postcode)));
        if let Some(commune) = named.iter().find(|it| it.postcodes.split(' ').any(|known| known == postcode))
        {
            return Ok(&commune.code);
        }
        let department = postcode.get(..if postcode.starts_with("97") { 3 } else { 2 }).unwrap_or(postcode);
        let near: Vec<_> = named.iter().filter(|it| it.postcodes.starts_with(department)).collect();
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
        ] {
            assert_eq!(communes.code_of(postcode, town), Ok(code), "{town}");
        }
        for (postcode, town) in [("21000", "Lyon"), ("21200", "Dijon"), ("21079", "Djon"), ("99999", "Dijon")]
        {
            assert!(communes.code_of(postcode, town).is_err(), "{postcode} {town}");
        }
    }
}
