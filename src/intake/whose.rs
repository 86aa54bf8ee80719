//! Which establishment a text means.

use smol_str::SmolStr;

use crate::directory::{Spelling, View};
use crate::ror::establishment::{has_the_form_of_a_national_id, national_id};
use crate::ror::finess;
use crate::ror::geography::Town;
use crate::search::Document;
use crate::text::{name_key, words};

/// The words for each kind of establishment. One town may have one of each.
const KINDS: [&str; 5] = [
    "ch chu chr chru chi chic chd chg gh ghi ghu hia hop hopital hopitaux hospices hospital hospitalier \
    universitaire regional intercommunal",
    "chs epsm specialise",
    "clinique polyclinique clinic prive chp cmc",
    "ehpad",
    "institut fondation clcc crf",
];
/// The first of them, of which a town seldom has two.
const PUBLIC_HOSPITAL: usize = 0;
pub const PARTICLES: &str = "centre groupe de du des d la le les l a en";
/// What follows `Hôpital` or `Ch` where that is no name.
const NOT_NAMES: &str = "jour semaine nuit domicile tension sature complet seule simple double individuelle \
    proximite garde antipoison manager operationnel douleur";
/// A cell that starts so names a part of a site.
pub const PARTS: &str =
    "batiment bat pavillon pav aile etage niveau bloc tour pole filiere service secteur unite uf cr";
/// So does one with no other words than these, or than a letter or a short number.
const SIDES: &str = "site sites tous tout principal central annexe nord sud est ouest";
/// Every establishment has these.
const CARE: &str = "mco smr ssr psy usld had hc hdj hospitalisation complete ambulatoire medecine medicale \
    chirurgie chirurgicale obstetrique maternite urgences femme mere enfant jour semaine nuit";

/// What a cell says of an establishment.
pub struct Mention {
    text: SmolStr,
    key: SmolStr,
    /// If the cell is a number.
    pub national_id: Option<String>,
    /// `None` where the cell is the stored name of some organization, and so means no other.
    loose: Option<LooseName>,
}

/// What the establishment of a ward goes by.
pub struct Home {
    national_id: Option<SmolStr>,
    /// With those of the site or department that manages the ward.
    names: Vec<String>,
    town: String,
    /// The INSEE code, or empty.
    commune: SmolStr,
    /// The words of the ward's name.
    ward_name: Vec<String>,
    /// The words of the ward's street and name, after which people call a site. `None` for a new ward, whose
    /// town is only what its own row says.
    landmarks: Option<Vec<String>>,
}

/// `CH de Dijon` and `Centre hospitalier Dijon` have the same.
struct LooseName {
    /// Among [`KINDS`].
    kind: Option<usize>,
    words: Vec<String>,
}

impl Mention {
    pub fn of(view: &View, cell: &str) -> Mention {
        // A spreadsheet drops the zero of a département such as 06.
        let national_id = finess::national_id(cell)
            .or_else(|| finess::national_id(&format!("0{cell}")))
            .or_else(|| has_the_form_of_a_national_id(cell).then(|| cell.to_owned()));
        let is_unknown = national_id.is_none() && view.organizations_called(cell, |_| true, 1).is_empty();
        let loose = is_unknown.then(|| LooseName::of(cell));
        Mention { text: cell.into(), key: name_key(cell), national_id, loose }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether it is a name that no organization has.
    pub fn is_unknown(&self) -> bool {
        self.loose.is_some()
    }

    /// Whether it is the establishment's number, or one of its stored names.
    pub fn is(&self, home: &Home) -> bool {
        let has_id = |id: &SmolStr| self.national_id.as_deref() == Some(id) || name_key(id) == self.key;
        home.national_id.as_ref().is_some_and(has_id) || home.names.iter().any(|it| name_key(it) == self.key)
    }

    /// The same, or another way to write one of those names, or the ward's town.
    pub fn may_be(&self, home: &Home) -> bool {
        let is_like = |loose: &LooseName| {
            let town = LooseName::of(&home.town);
            let is_the_town = loose.is_like(&town);
            let is_like_name = |text: &String| {
                let name = LooseName::of(text);
                let is_the_towns_hospital = [loose.kind, name.kind] == [Some(PUBLIC_HOSPITAL); 2]
                    && (town.words.iter().all(|word| name.words.contains(word))
                        || home.landmarks.is_some()
                            && words(text).split(' ').any(|it| is_among(it, "ch chu hospitalier")));
                loose.is_like(&name)
                    || loose.without(&town).is_like(&name.without(&town))
                    || is_the_town && is_the_towns_hospital
            };
            is_the_town && loose.kind.is_none() || home.names.iter().any(is_like_name)
        };
        self.is(home) || self.loose.as_ref().is_some_and(is_like)
    }

    /// The same, or a part of the establishment: a building, a department, a site that has its street's name.
    pub fn may_hold(&self, home: &Home) -> bool {
        let is_a_part = |loose: &LooseName| {
            let names: Vec<_> = home.names.iter().map(|name| LooseName::of(name)).collect();
            let own = loose.without(&LooseName::of(&home.town));
            let is_local =
                |word: &String| is_among(word, CARE) || home.landmarks.iter().flatten().any(|it| it == word);
            let is_of_a_site = |word: &String| {
                word.len() == 1
                    || word.len() == 2 && (own.words.len() == 1 || word.contains(char::is_numeric))
                    || is_among(word, SIDES)
                    || names.iter().any(|name| name.words.contains(word))
                    || word.len() > 3 && home.names.iter().any(|name| initials(name).starts_with(word))
                    || home.names.iter().any(|name| initials(name) == *word)
            };
            let is_within = match loose.kind {
                None => own.words.iter().all(|word| is_local(word) || is_of_a_site(word)),
                kind => {
                    // `CH Nord` is not `CH Nord-Ouest`, unless both are of one town.
                    let has_the_town = own.words.len() < loose.words.len();
                    (names.is_empty() || names.iter().any(|name| name.kind.is_none() || name.kind == kind))
                        && own.words.iter().all(|word| is_local(word) || has_the_town && is_of_a_site(word))
                        && (loose.words.is_empty() || !own.words.is_empty())
                }
            };
            loose.words.first().is_some_and(|first| loose.kind.is_none() && is_among(first, PARTS))
                || is_within && !own.is_a_town()
        };
        self.may_be(home) || self.loose.as_ref().is_some_and(is_a_part)
    }

    /// As the name of a town: whether the ward is there, or it or its establishment is called after it.
    pub fn is_town_of(&self, home: &Home) -> bool {
        let words = LooseName::of(&self.text).words;
        home.is_in(&self.text) || self.may_be(home) || words.iter().all(|word| home.ward_name.contains(word))
    }

    /// As `Caen` is in `CHU Caen Normandie`.
    pub fn is_in_name_of(&self, home: &Home) -> bool {
        let words = LooseName::of(&self.text).words;
        home.names.iter().map(|name| LooseName::of(name)).any(|it| words.iter().all(|w| it.words.contains(w)))
    }

    /// Whether it calls the establishment after its town, and no stored name is against that: `Clinique de Dijon`
    /// for one that has no name yet, or `CHU Dijon Bourgogne` for the `CHU de Dijon`.
    pub fn may_name(&self, home: &Home) -> bool {
        let (own, town) = (LooseName::of(&self.text), LooseName::of(&home.town));
        let extends = |name: &LooseName| name.words.iter().all(|word| own.words.contains(word));
        let names = home.names.iter().filter(|name| home.national_id.as_deref() != Some(name));
        let names: Vec<_> = names.map(|name| LooseName::of(name)).collect();
        let is_the_towns_hospital = self.is_public_hospital() && !town.words.is_empty() && extends(&town);
        match names.is_empty() {
            true => is_the_towns_hospital || home.is_in(&own.words.join(" ")),
            false => is_the_towns_hospital && names.iter().any(|name| name.kind == own.kind && extends(name)),
        }
    }

    pub fn is_public_hospital(&self) -> bool {
        LooseName::of(&self.text).kind == Some(PUBLIC_HOSPITAL)
    }

    /// Whether both are ways to write one name.
    pub fn is_like(&self, other: &Mention) -> bool {
        self.key == other.key || LooseName::of(&self.text).is_like(&LooseName::of(&other.text))
    }

    /// Whether a known establishment is called so, as `Hôpital Clemenceau` is for `Site Clemenceau`.
    pub fn has_a_namesake(&self, view: &View) -> bool {
        let all = words(&self.text);
        let is_lead = |word: &&str| *word == "site" || is_a_kind(word) || is_among(word, PARTICLES);
        let own = all.split(' ').skip_while(is_lead).collect::<Vec<_>>().join(" ");
        let is_called = |kind: &str| {
            let links = ["", "de", "du", "des", "de la", "les"];
            links.iter().any(|link| is_known(view, &format!("{kind} {link} {own}")))
        };
        ["", "site", "hopital", "ch", "centre hospitalier", "clinique", "polyclinique"]
            .into_iter()
            .any(is_called)
    }
}

impl Home {
    pub fn of_ward(view: &View, ward: &Document) -> Home {
        let id = view.establishment_of(ward);
        let mut home = Home::of_new_ward(view, id, ward.address().town);
        let manager = ward.reference("organization").and_then(|key| view.living(key));
        home.names.extend(manager.iter().flat_map(|it| it.texts("name")).map(str::to_owned));
        home.commune = ward.address().commune.into();
        home.ward_name = ward.texts("name").flat_map(|name| LooseName::of(name).words).collect();
        home.landmarks = Some(home.ward_name.clone());
        home
    }

    /// The same with the ward's street, which takes longer to read.
    pub fn with_street(view: &View, ward: &Document) -> Home {
        let mut home = Home::of_ward(view, ward);
        // A damaged ward is reported by the write.
        let resource = ward.resource().unwrap_or_default();
        let lines = resource["address"]["line"].items().iter().filter_map(|line| line.as_str());
        // A `route` is called after the town that it leads to.
        let lines = lines.filter(|line| !words(line).split(' ').any(|word| is_among(word, "route rte")));
        home.landmarks.get_or_insert_default().extend(lines.flat_map(|line| LooseName::of(line).words));
        home
    }

    pub fn of_new_ward(view: &View, national_id: Option<SmolStr>, town: &str) -> Home {
        let organizations: Vec<_> = national_id.iter().flat_map(|id| view.establishments(id)).collect();
        let names = organizations.iter().flat_map(|it| it.texts("name")).map(str::to_owned).collect();
        let (commune, ward_name, landmarks) = Default::default();
        Home { national_id, names, town: without_cedex(town), commune, ward_name, landmarks }
    }

    /// Within about 100 km, or else where either place is unknown.
    pub fn may_be_near(&self, town: &Town) -> bool {
        let own = Town::with_code(&self.commune).and_then(|it| it.site());
        own.is_none_or(|own| town.kilometres_to(own.centre).is_none_or(|distance| distance < 100.0))
    }

    /// Whether one of the establishment's wards has this code or name.
    pub fn has_ward(&self, view: &View, text: &str) -> bool {
        let is_borne = |it| !view.wards_spelt(it, self.national_id.as_deref(), |_| true, 1).is_empty();
        [Spelling::Code(text), Spelling::Name(text)].into_iter().any(is_borne)
    }

    /// By the town's name, its first words or a former name.
    pub fn is_in(&self, town: &str) -> bool {
        let [own, other] = [&self.town, &without_cedex(town)].map(|it| LooseName::of(it).words);
        !other.is_empty() && own.starts_with(&other)
            || Town::named(town).iter().any(|it| it.commune_code() == self.commune)
    }
}

impl LooseName {
    fn of(name: &str) -> LooseName {
        let all = words(name);
        let own = all.split_whitespace().filter(|word| kind_of(word).is_none() && !is_among(word, PARTICLES));
        let in_full = |word: &str| match word {
            "st" => "saint".to_owned(),
            "ste" => "sainte".to_owned(),
            word => word.to_owned(),
        };
        // A `hôpital privé` is a clinic.
        let mut kinds = all.split(' ').filter_map(kind_of);
        let kind = kinds.clone().find(|kind| *kind != PUBLIC_HOSPITAL).or_else(|| kinds.next());
        LooseName { kind, words: own.map(in_full).collect() }
    }

    fn without(&self, other: &LooseName) -> LooseName {
        let words = self.words.iter().filter(|word| !other.words.contains(word));
        LooseName { kind: self.kind, words: words.cloned().collect() }
    }

    fn is_a_town(&self) -> bool {
        let words: Vec<_> = self.words.iter().filter(|word| !is_among(word, SIDES)).cloned().collect();
        !Town::named(&words.join(" ")).is_empty()
    }

    fn is_like(&self, other: &LooseName) -> bool {
        !self.words.is_empty()
            && self.words == other.words
            && self.kind.zip(other.kind).is_none_or(|(own, other)| own == other)
    }
}

/// A FINESS number, a known establishment's name, or a name such as `Clinique des Lilas`.
pub fn is_an_establishment(view: &View, text: &str) -> bool {
    let starts_with_kind =
        words(text).split(' ').find(|word| *word != "centre").is_some_and(|word| kind_of(word).is_some());
    starts_with_kind && has_proper_name(text) || finess::national_id(text).is_some() || is_known(view, text)
}

pub fn is_known(view: &View, name: &str) -> bool {
    !view.organizations_called(name, |it| national_id(it).is_some(), 1).is_empty()
}

/// After a word for its kind. A remark such as `Hôpital fermé` has no second capital, and `Ch 12` is a room.
fn has_proper_name(text: &str) -> bool {
    starts_a_name(text)
        && (text.split_once(' ').is_some_and(|(_, rest)| rest.contains(char::is_uppercase))
            || LooseName::of(text).is_a_town())
}

/// Whether the words after its kind could be a name, capitals apart.
pub fn starts_a_name(text: &str) -> bool {
    let name = LooseName::of(text);
    let is_name = |word: &String| word.starts_with(char::is_alphabetic) && !is_among(word, NOT_NAMES);
    name.words.first().is_some_and(is_name) && !name.words.iter().all(|word| is_among(word, CARE))
}

/// `chba` for the `Centre hospitalier de Bretagne Atlantique`.
fn initials(name: &str) -> String {
    let all = words(name);
    let words = all.split(' ').filter(|word| is_among(word, "centre groupe") || !is_among(word, PARTICLES));
    words
        .map(|word| if word.len() <= 3 && is_a_kind(word) { word } else { word.get(..1).unwrap_or_default() })
        .collect()
}

/// Nor an arrondissement's number.
fn without_cedex(town: &str) -> String {
    let all = words(town);
    let name = all.split(' ').take_while(|word| *word != "cedex" && !word.starts_with(char::is_numeric));
    name.collect::<Vec<_>>().join(" ")
}

pub fn is_a_kind(word: &str) -> bool {
    kind_of(word).is_some()
}

fn kind_of(word: &str) -> Option<usize> {
    KINDS.iter().position(|list| is_among(word, list))
}

pub fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

pub fn has_word(text: &str, list: &str) -> bool {
    words(text).split(' ').any(|word| is_among(word, list))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_may_be_written_in_several_ways_but_keeps_its_kind() {
        for (cell, name, is_like) in [
            ("CH de Dijon", "Centre Hospitalier Dijon", true),
            ("Hôp. St-Jean", "Hôpital Saint Jean", true),
            ("Les Tilleuls", "Clinique des Tilleuls", true),
            ("Clinique de Dijon", "CH de Dijon", false),
            ("CHS de Dijon", "CHU de Dijon", false),
            ("CH Nord", "CH Nord-Ouest", false),
            ("Clinique", "Polyclinique", false),
            ("Hôpital privé de Dijon", "CH de Dijon", false),
        ] {
            assert_eq!(LooseName::of(cell).is_like(&LooseName::of(name)), is_like, "{cell}");
        }
    }
}
