//! Where the towns of more than about 1,000 inhabitants are. See `profiles/README.md` for the table.

use std::io::Read;
use std::sync::LazyLock;

use smol_str::SmolStr;

use crate::text::fold;

const TABLE: &[u8] = include_bytes!("../../profiles/towns.tsv.gz");

/// In the order of their keys. It takes under a megabyte, from the first search on.
static TOWNS: LazyLock<Vec<Town>> = LazyLock::new(|| {
    let mut text = String::new();
    // The table is part of the program, and a test reads it.
    let _ = flate2::read::GzDecoder::new(TABLE).read_to_string(&mut text);
    let mut towns: Vec<Town> = text.lines().filter_map(Town::of_line).collect();
    towns.sort_by(|a, b| a.key.cmp(&b.key));
    towns
});

pub struct Town {
    pub key: SmolStr,
    pub name: SmolStr,
    pub departement: SmolStr,
    pub latitude: f64,
    pub longitude: f64,
}

impl Town {
    fn of_line(line: &str) -> Option<Town> {
        let [name, departement, latitude, longitude] = line.split('\t').collect::<Vec<_>>()[..] else {
            return None;
        };
        let (latitude, longitude) = (latitude.parse().ok()?, longitude.parse().ok()?);
        Some(Town {
            key: key(name).into(),
            name: name.into(),
            departement: departement.into(),
            latitude,
            longitude,
        })
    }
}

/// Those whose [`key`] starts so. The ones that have just this key come first.
pub fn starting_with(start: &str) -> impl Iterator<Item = &'static Town> {
    let first = TOWNS.partition_point(|town| town.key.as_str() < start);
    TOWNS[first..].iter().take_while(move |town| town.key.starts_with(start))
}

/// The town of an address, told from its namesakes by the INSEE code of its commune.
pub fn of_address(city: &str, commune: &str) -> Option<&'static Town> {
    let key = key(without_cut_cedex(city));
    starting_with(&key)
        .take_while(|town| town.key == key || (may_be_cut(city) && !key.is_empty()))
        .find(|town| commune.starts_with(town.departement.as_str()))
}

/// FINESS and La Poste keep 26 letters of a town, of which the last may be a space.
pub fn may_be_cut(town: &str) -> bool {
    matches!(town.chars().count(), 25 | 26)
}

/// Without what such a cut leaves of `CEDEX`.
pub fn without_cut_cedex(town: &str) -> &str {
    let cut = town.rsplit_once(' ').filter(|(_, last)| may_be_cut(town) && "cedex".starts_with(&fold(last)));
    cut.map_or(town, |(name, _)| name)
}

/// A town's letters, without what addresses add, such as `CEDEX 2` or `13e`, and with `St` written out.
pub fn key(town: &str) -> String {
    let folded = fold(town);
    let words = folded.split(|letter: char| !letter.is_alphanumeric());
    let words = words.take_while(|word| *word != "cedex" && !word.starts_with(|c: char| c.is_ascii_digit()));
    let in_full = words.map(|word| match word {
        "st" => "saint",
        "ste" => "sainte",
        word => word,
    });
    in_full.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_town_is_found_as_addresses_write_it() {
        let position =
            |city, commune| of_address(city, commune).map(|it| (it.latitude.round(), it.longitude.round()));
        assert_eq!(position("ST ETIENNE CEDEX 2", "42218"), Some((45.0, 4.0)));
        assert_eq!(position("Paris 13e", "75113"), Some((49.0, 2.0)));
        assert_eq!(position("Saint-Denis", "93066"), Some((49.0, 2.0)));
        assert_eq!(position("Saint-Denis", "97411"), Some((-21.0, 55.0)));
        assert_eq!(position("VILLEFRANCHE SUR SAONE CED", "69264"), Some((46.0, 5.0)));
        assert_eq!(position("Dijon", "69123"), None);
        assert_eq!(position("", "21231"), None);
    }
}
