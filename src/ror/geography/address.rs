//! The town that an address is in, and where that is.

use super::name::{key, may_be_cut, starts_with_words, without_cut_cedex};
use super::{Departement, Precision, Site, Town, is_postcode, meanings};
use crate::issue::{Message, catalogue};

/// A text of 26 letters with a shorter key ends in something else than the name.
const SHORTEST_CUT_KEY: usize = 16;
/// A smaller town seldom has CEDEX codes.
const LEAST_FOR_CEDEX: u32 = 3000;

/// What a ward says of its place. Any part may be empty.
#[derive(Clone, Copy, Default)]
pub struct Address<'a> {
    pub postcode: &'a str,
    pub town: &'a str,
    /// An INSEE code.
    pub commune: &'a str,
}

impl Address<'_> {
    /// The written address comes before the code: it is what people correct, and it names the part of a
    /// merged commune.
    pub fn site(&self) -> Option<Site> {
        let postcode = self.postcode.replace(char::is_whitespace, "");
        let town = town_of(&postcode, self.town).or_else(|| Town::with_code(self.commune));
        town.and_then(|town| town.site())
            .or_else(|| Some(around_postcode(&postcode)?.1))
            .or_else(|| departement_of_postcode(&postcode)?.site())
            .or_else(|| Some(meanings(self.town).into_settled().filter(|it| it.is_named)?.site))
    }

    pub fn departement(&self) -> Option<&'static str> {
        let written = departement_of_postcode(&self.postcode.replace(char::is_whitespace, ""));
        Some(written.or_else(|| Departement::of_commune(self.commune))?.code)
    }
}

/// The town of that name which has the postcode. A hospital often has a CEDEX code, which no commune
/// has: it is then the only one of that name in the département.
pub fn commune_of_address(postcode: &str, town: &str) -> Result<Town, Message> {
    town_of(postcode, town).ok_or_else(|| {
        let served = Town::with_postcode(postcode).filter(Town::is_commune);
        match served.map(|it| it.name).take(12).collect::<Vec<_>>().join(", ") {
            names if names.is_empty() => catalogue::commune_unknown(town, postcode),
            names => catalogue::town_has_another_postcode(town, postcode, names),
        }
    })
}

pub fn only_commune_called(name: &str) -> Option<&'static str> {
    let wanted = key(name);
    let named = Town::starting_with(&wanted).take_while(|(key, _)| *key == wanted).map(|(_, town)| town);
    only_commune(named.filter(|town| !town.is_arrondissement()))
}

pub fn only_commune_with_postcode(postcode: &str) -> Option<&'static str> {
    let arrondissement = Town::with_postcode(postcode).filter(Town::is_arrondissement);
    only_commune(arrondissement).or_else(|| only_commune(Town::with_postcode(postcode)))
}

fn only_commune(towns: impl Iterator<Item = Town>) -> Option<&'static str> {
    let mut codes = towns.map(|town| town.commune_code());
    codes.next().filter(|first| codes.all(|code| code == *first))
}

/// The département that a FINESS number starts with. `national_id` is that number after a 1.
pub fn site_of_establishment(national_id: &str) -> Option<Site> {
    let finess = national_id.strip_prefix('1').filter(|finess| finess.len() == 9)?;
    let code = match finess.get(..4)? {
        "9701" => "971",
        "9702" => "972",
        "9703" => "973",
        "9704" => "974",
        "9705" => "975",
        "9805" => "976",
        start => start.get(..2)?,
    };
    Departement::with_code(code)?.site()
}

pub(super) fn town_of(postcode: &str, written: &str) -> Option<Town> {
    let wanted = key(without_cut_cedex(written));
    if !is_postcode(postcode) {
        return None;
    }
    let is_cedex = Town::with_postcode(postcode).next().is_none();
    let fits = |town: &Town| match is_cedex {
        true => !town.is_arrondissement() && is_in_area_of(town, postcode),
        false => town.postcodes().any(|own| own == postcode),
    };
    let named = Town::named(without_cut_cedex(written)).into_iter();
    let named = named.filter(fits).min_by_key(|town| (!town.is_arrondissement(), !town.is_commune()));
    named.or_else(|| {
        let is_cut = may_be_cut(written) && wanted.len() >= SHORTEST_CUT_KEY;
        let longer = Town::starting_with(&wanted).map(|(_, town)| town).filter(fits);
        let longer: Vec<_> = longer.filter(|town| is_cut || starts_with_words(town.name, &wanted)).collect();
        // The start of a name may be that of two neighbours.
        let largest = *longer.iter().max_by_key(|town| town.population)?;
        longer.iter().all(|town| town.commune_code() == largest.commune_code()).then_some(largest)
    })
}

/// The main town of a postcode. The table has no CEDEX codes, but most are a few units above the ordinary code of
/// their town.
pub(super) fn around_postcode(postcode: &str) -> Option<(Town, Site)> {
    let main = |postcode: &str| {
        Town::with_postcode(postcode).max_by_key(|it| (it.is_arrondissement(), it.population))
    };
    let at = |town: Town, precision| Some((town, town.site()?.at_best(precision)));
    if let Some(town) = main(postcode) {
        let is_shared = Town::with_postcode(postcode).filter(Town::is_commune).count() > 1;
        return at(town, if is_shared { Precision::Nearby } else { Precision::Town });
    }
    let postcode = Some(postcode).filter(|it| is_postcode(it))?;
    let rounded = [4, 3].into_iter().filter_map(|digits| main(&format!("{:0<5}", &postcode[..digits])));
    let mut guesses = rounded.filter(|it| it.population >= LEAST_FOR_CEDEX && is_in_area_of(it, postcode));
    at(guesses.next()?, Precision::Nearby)
}

pub(super) fn departement_of_postcode(postcode: &str) -> Option<Departement> {
    Departement::with_code(match area_of(Some(postcode).filter(|it| is_postcode(it))?) {
        "20" if matches!(&postcode[..3], "202" | "206") => "2B",
        "20" => "2A",
        code => code,
    })
}

pub(super) fn is_in_area_of(town: &Town, postcode: &str) -> bool {
    town.postcodes().any(|own| own.starts_with(area_of(postcode)))
}

/// How the ordinary postcodes of this one's département start. Some CEDEX codes overseas start otherwise.
fn area_of(postcode: &str) -> &str {
    match &postcode[..3] {
        "970" => "971",
        "977" | "978" => "974",
        overseas if overseas > "970" => overseas,
        _ => &postcode[..2],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_commune_is_found_as_addresses_write_it() {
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
            ("50100", "Cherbourg", "50129"),
            ("50102", "CHERBOURG CEDEX", "50129"),
            ("69495", "Pierre-Bénite Cedex", "69149"),
            ("97829", "LE PORT CEDEX", "97407"),
            ("97743", "ST DENIS CEDEX 9", "97411"),
            ("97448", "ST PIERRE CEDEX", "97416"),
            ("97054", "ST MARTIN CEDEX", "97801"),
            ("69655", "VILLEFRANCHE SUR SAONE CED", "69264"),
            ("12202", "VILLEFRANCHE DE ROUERGUE C", "12300"),
            ("51290", "ST REMY EN BOUZEMONT ST GE", "51513"),
        ] {
            assert_eq!(commune_of_address(postcode, town).map(|it| it.commune_code()), Ok(code), "{town}");
        }
        for (postcode, town) in [
            ("21000", "Lyon"),
            ("21200", "Dijon"),
            ("21079", "Djon"),
            ("99999", "Dijon"),
            ("69400", "Villefr"),
            ("21079", "Saint"),
            ("21000", ""),
            ("2é00", "Dijon"),
        ] {
            assert!(commune_of_address(postcode, town).is_err(), "{postcode} {town}");
        }
    }

    #[test]
    fn whatever_an_address_has_places_it_and_says_how_well() {
        let rounded = |site: Option<Site>| {
            site.map_or("nowhere".into(), |it| {
                format!("{:.1} {:.1} {:?}", it.centre.0, it.centre.1, it.precision)
            })
        };
        for (postcode, town, commune, expected) in [
            ("50100", "Cherbourg-en-Cotentin", "", "49.6 -1.6 Town"),
            ("69310", "Pierre-Bénite", "69149", "45.7 4.8 Town"),
            ("", "", "69152", "45.7 4.8 Town"),
            ("69 003", "Lyon", "21231", "45.8 4.9 Town"),
            ("21000", "Djon", "", "47.3 5.0 Town"),
            ("21200", "", "", "47.0 4.8 Nearby"),
            ("21203", "", "", "47.0 4.8 Nearby"),
            ("21998", "", "", "47.3 5.0 Departement"),
            ("", "Quimper", "", "48.0 -4.1 Town"),
            ("", "Clermont", "", "nowhere"),
            ("", "Quimpe", "", "nowhere"),
            ("SW1A", "London", "99132", "nowhere"),
        ] {
            assert_eq!(rounded(Address { postcode, town, commune }.site()), expected, "{postcode} {town}");
        }
        assert_eq!(rounded(site_of_establishment("1210000001")), "47.3 5.0 Departement");
        assert_eq!(rounded(site_of_establishment("1970400001")), "-21.1 55.5 Departement");
        assert_eq!(rounded(site_of_establishment("321000000100012")), "nowhere");
    }
}
