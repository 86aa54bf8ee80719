//! The embedded table of départements and towns. `profiles/README.md` gives its columns and its sources.

use std::io::Read;
use std::sync::LazyLock;

use smol_str::SmolStr;

use super::name::{key, starts_with_words};
use super::{Centre, Precision, Site, kilometres_between};

const PACKED: &[u8] = include_bytes!("../../../profiles/towns.tsv.gz");

/// It is unpacked on first use, and then takes about 4 MB.
static TABLE: LazyLock<Table> = LazyLock::new(Table::unpack);

/// A town's line is parsed whenever it is asked for, which takes less memory than keeping it parsed.
struct Table {
    departements: Vec<Departement>,
    /// In the order of their codes.
    lines: Vec<&'static str>,
    /// These two are sorted, and give places in `lines`.
    by_key: Vec<(SmolStr, u32)>,
    by_postcode: Vec<(u32, u32)>,
}

/// A département or an overseas collectivity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Departement {
    pub code: &'static str,
    pub name: &'static str,
    /// The code and the name. A collectivity has none.
    pub region: Option<(&'static str, &'static str)>,
    /// Where its people live, on average.
    centre: Option<Centre>,
}

/// A present commune, or a part of one: an arrondissement, a former commune or a locality.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Town {
    code: &'static str,
    /// Empty where only the code of a former commune is known.
    pub name: &'static str,
    /// The code of the commune that it is a part of.
    parent: Option<&'static str>,
    postcodes: &'static str,
    pub population: u32,
    centre: Option<Centre>,
    is_estimated: bool,
}

impl Table {
    fn unpack() -> Table {
        let mut text = String::new();
        let unpacked = flate2::read::GzDecoder::new(PACKED).read_to_string(&mut text);
        unpacked.expect("the embedded table is gzipped text");
        let (departements, towns) = Box::leak(text.into_boxed_str()).split_once("\n\n").unwrap_or_default();
        let lines: Vec<_> = towns.lines().collect();
        let (mut by_key, mut by_postcode) = (Vec::with_capacity(lines.len()), Vec::new());
        for (place, town) in (0..).zip(lines.iter().copied().map(Town::of_line)) {
            by_key.extend((!town.name.is_empty()).then(|| (SmolStr::from(key(town.name)), place)));
            let postcodes = town.postcodes.split(' ').filter_map(|postcode| postcode.parse().ok());
            by_postcode.extend(postcodes.map(|postcode: u32| (postcode, place)));
        }
        by_key.sort_unstable();
        by_postcode.sort_unstable();
        Table {
            departements: departements.lines().map(Departement::of_line).collect(),
            lines,
            by_key,
            by_postcode,
        }
    }

    fn town(&self, place: u32) -> Town {
        Town::of_line(self.lines[place as usize])
    }
}

impl Departement {
    /// The one that a commune's INSEE code starts with.
    pub fn of_commune(code: &str) -> Option<Departement> {
        Departement::all().find(|departement| code.starts_with(departement.code))
    }

    pub(super) fn with_code(code: &str) -> Option<Departement> {
        Departement::all().find(|departement| departement.code.eq_ignore_ascii_case(code))
    }

    pub(super) fn all() -> impl Iterator<Item = Departement> {
        TABLE.departements.iter().copied()
    }

    pub(super) fn site(&self) -> Option<Site> {
        Some(Site { centre: self.centre?, precision: Precision::Departement })
    }

    fn of_line(line: &'static str) -> Departement {
        let [code, name, latitude, longitude, region, region_name] = cells(line);
        let centre = latitude.parse().ok().zip(longitude.parse().ok());
        Departement { code, name, centre, region: (!region.is_empty()).then_some((region, region_name)) }
    }
}

impl Town {
    /// By its INSEE code, present or former.
    pub fn with_code(code: &str) -> Option<Town> {
        let place = TABLE.lines.partition_point(|line| &line[..5] < code);
        TABLE.lines.get(place).copied().map(Town::of_line).filter(|town| town.code == code)
    }

    /// The communes and arrondissements that have an ordinary postcode. None has a CEDEX code.
    pub fn with_postcode(postcode: &str) -> impl Iterator<Item = Town> + use<> {
        let wanted = postcode.parse().ok().filter(|_| super::is_postcode(postcode));
        let first = TABLE.by_postcode.partition_point(|(postcode, _)| Some(*postcode) < wanted);
        let found =
            TABLE.by_postcode[first..].iter().take_while(move |(postcode, _)| Some(*postcode) == wanted);
        found.map(|(_, place)| TABLE.town(*place))
    }

    /// Those of this name, as addresses write it.
    pub fn named(name: &str) -> Vec<Town> {
        let wanted = key(name);
        Town::starting_with(&wanted).take_while(|(key, _)| *key == wanted).map(|(_, town)| town).collect()
    }

    /// The large towns whose name goes on with where they lie, as Cherbourg-en-Cotentin does for `Cherbourg`.
    pub fn called_for_short(name: &str) -> Vec<Town> {
        const LARGE: u32 = 10_000;
        let wanted = key(name);
        let starts = ["en", "sur", "sous"].map(|link| format!("{wanted}{link}"));
        let towns = starts.iter().flat_map(|start| {
            Town::starting_with(start)
                .map(|(_, town)| town)
                .filter(move |it| starts_with_words(it.name, start))
        });
        towns.filter(|town| town.population >= LARGE && starts_with_words(town.name, &wanted)).collect()
    }

    /// Those whose [`key`] starts so, each with its key. The ones that have just this key come first.
    pub(super) fn starting_with(start: &str) -> impl Iterator<Item = (&'static str, Town)> {
        let first = TABLE.by_key.partition_point(|(key, _)| key.as_str() < start);
        let found = TABLE.by_key[first..]
            .iter()
            .take_while(move |(key, _)| !start.is_empty() && key.starts_with(start));
        found.map(|(key, place)| (key.as_str(), TABLE.town(*place)))
    }

    /// The INSEE code that an address there has today.
    pub fn commune_code(&self) -> &'static str {
        self.parent.filter(|_| !self.is_arrondissement()).unwrap_or(self.code)
    }

    /// A part without a centre of its own is near that of its commune.
    pub fn site(&self) -> Option<Site> {
        let precision = if self.is_estimated { Precision::Nearby } else { Precision::Town };
        let own = self.centre.map(|centre| Site { centre, precision });
        own.or_else(|| Some(self.parent()?.site()?.at_best(Precision::Nearby)))
    }

    /// From its centre, if that is known.
    pub fn kilometres_to(&self, position: Centre) -> Option<f64> {
        Some(kilometres_between(self.site()?.centre, position))
    }

    /// Whether a position cannot be in it. `None` if its centre is unknown.
    pub fn is_far_from(&self, position: Centre) -> Option<bool> {
        /// Few communes reach this far from their centre.
        const FAR_KILOMETRES: f64 = 25.0;
        Some(self.kilometres_to(position)? > FAR_KILOMETRES)
    }

    /// Whether both are of one commune, or one is an arrondissement of the other.
    pub fn overlaps(&self, other: &Town) -> bool {
        self.commune_code() == other.commune_code()
            || self.parent == Some(other.code)
            || other.parent == Some(self.code)
    }

    pub(super) fn parent(&self) -> Option<Town> {
        Town::with_code(self.parent?)
    }

    pub(super) fn is_commune(&self) -> bool {
        self.parent.is_none()
    }

    pub(super) fn is_arrondissement(&self) -> bool {
        self.parent.is_some() && !self.postcodes.is_empty()
    }

    /// Its own, or else those of its commune.
    pub(super) fn postcodes(&self) -> impl Iterator<Item = &'static str> + use<> {
        let of_parent = self.postcodes.is_empty().then(|| self.parent()).flatten();
        of_parent.map_or(self.postcodes, |parent| parent.postcodes).split(' ')
    }

    pub(super) fn departement(&self) -> &'static str {
        let code = self.commune_code();
        &code[..if code > "97" { 3 } else { 2 }]
    }

    fn of_line(line: &'static str) -> Town {
        let [code, name, parent, postcodes, population, latitude, longitude, estimated] = cells(line);
        Town {
            code,
            name,
            parent: Some(parent).filter(|parent| !parent.is_empty()),
            postcodes,
            population: population.parse().unwrap_or_default(),
            centre: latitude.parse().ok().zip(longitude.parse().ok()),
            is_estimated: !estimated.is_empty(),
        }
    }
}

fn cells<const N: usize>(line: &str) -> [&str; N] {
    let mut cells = line.split('\t');
    std::array::from_fn(|_| cells.next().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ror::geography::is_insee_code;

    #[test]
    fn every_town_has_a_centre_a_postcode_and_a_departement() {
        assert!(TABLE.lines.len() > 35_000 && TABLE.lines.is_sorted_by_key(|line| &line[..5]));
        for town in TABLE.lines.iter().copied().map(Town::of_line) {
            assert!(is_insee_code(town.code) && town.site().is_some(), "{town:?}");
            assert!(town.postcodes().all(super::super::is_postcode), "{town:?}");
            assert!(town.is_commune() || town.parent().is_some_and(|it| it.is_commune()), "{town:?}");
            assert!(Departement::with_code(town.departement()).is_some(), "{town:?}");
        }
    }

    #[test]
    fn each_of_the_101_departements_is_in_a_region_and_has_a_site() {
        assert_eq!(Departement::all().filter(|it| it.region.is_some()).count(), 101);
        assert!(Departement::all().all(|it| it.site().is_some()));
        let of = |commune| Departement::of_commune(commune).map(|it| (it.name, it.region));
        assert_eq!(of("2A004"), Some(("Corse-du-Sud", Some(("94", "Corse")))));
        assert_eq!(of("98818"), Some(("Nouvelle-Calédonie", None)));
        assert_eq!(of("99134"), None);
    }

    #[test]
    fn a_former_code_leads_to_the_present_commune() {
        let present = |code| Town::with_code(code).map(|town| town.commune_code());
        assert_eq!(
            ["69152", "50602", "50129", "75113"].map(present),
            ["69149", "50129", "50129", "75113"].map(Some)
        );
        assert_eq!(["21999", "", "é"].map(present), [None; 3]);
    }
}
