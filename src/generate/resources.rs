//! The resources of the invented directory.

use std::sync::LazyLock;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::facts::{self, Code};
use super::{
    Directory, Establishment, WARDS_PER_PRACTITIONER, WARDS_PER_TASK, locate, ward_identifier,
    ward_sync_identifier,
};
use crate::json::Json;
use crate::profile::Profiles;
use crate::ror::capacity::{self, Count, IndicatorKey, Source, code};
use crate::ror::url;

const UCUM: &str = "http://unitsofmeasure.org";

/// The legal entity, the establishment itself, and its units.
pub fn organizations(directory: &Directory, establishment: Establishment) -> Vec<Json> {
    let (prefix, category) = facts::CATEGORIES[establishment.0 % facts::CATEGORIES.len()];
    let place = facts::PLACES[establishment.0 % facts::PLACES.len()];
    let organization = |rank: usize, name: String, identifier: Json, kind: Json, more: Vec<(&str, Json)>| {
        let parent = rank.min(2).checked_sub(1).map(|parent| establishment.organization_id(parent));
        let members = [("identifier", list([identifier])), ("type", list([kind])), ("name", name.into())];
        let parent = parent.map(|id| ("partOf", reference("Organization", id)));
        let members = members.into_iter().chain(more).chain(parent);
        resource(
            directory,
            "Organization",
            establishment.organization_id(rank),
            establishment,
            vec![],
            members,
        )
    };
    let national = |id: String| {
        let kind = concept("TRE_G07-TypeIdentifiantStructure", ("40", "Identifiant national de structure"));
        Json::from([("type", kind), ("system", "urn:oid:1.2.250.1.71.4.2.2".into()), ("value", id.into())])
    };
    let legal_entity = organization(
        0,
        format!("Groupe hospitalier {place}"),
        national(format!("1009{:06}", establishment.0 + 1)),
        concept("TRE_R72-FinessStatutJuridique", ("13", "Etablissement public communal d'hospitalisation")),
        vec![],
    );
    let itself = organization(
        1,
        format!("{prefix} {place}"),
        national(establishment.national_id()),
        concept("TRE_R66-CategorieEtablissement", category),
        vec![("address", list([address(directory, establishment)]))],
    );
    let units = (2..).zip(facts::UNITS).map(|(rank, name)| {
        let kind = ("42", "Identifiant fonctionnel de l'OI connu par l'instance ROR");
        let identifier = Json::from([
            ("type", concept("TRE_R345-TypeIdentifiantAutre", kind)),
            ("system", "https://oi.esante.gouv.fr".into()),
            ("value", format!("{}/{}", establishment.national_id(), rank - 1).into()),
        ]);
        organization(
            rank,
            name.into(),
            identifier,
            concept("TRE_R207-TypeOrganisationInterne", ("1", "Pôle")),
            vec![],
        )
    });
    [legal_entity, itself].into_iter().chain(units).collect()
}

pub fn ward(directory: &Directory, number: usize) -> Json {
    let (establishment, kind) = locate(number);
    let commune = Json::from([
        ("system", url::nos("TRE_R13-CommuneOM").into()),
        ("code", establishment.town().commune.into()),
    ]);
    let mut extensions = vec![extension(url::COMMUNE, "valueCodeableConcept", [("coding", list([commune]))])];
    extensions.extend(indicators(directory, number));
    extensions.extend(equipment(directory, number));
    let identifier = |kind, value: String| {
        Json::from([
            ("type", concept("TRE_R354-TypeIdentifiantRessourceOperationnelle", kind)),
            ("value", value.into()),
        ])
    };
    let identifiers = [
        identifier(facts::DIRECTORY_IDENTIFIER, ward_identifier(number)),
        identifier(facts::SYNC_IDENTIFIER, ward_sync_identifier(number)),
    ];
    let members = [
        ("identifier", list(identifiers)),
        ("status", "active".into()),
        ("name", kind.name.into()),
        ("type", list([concept("TRE_R343-FonctionLieu", ("001", "Hébergement MCO"))])),
        ("address", address(directory, establishment)),
        ("position", position(directory, establishment)),
        ("managingOrganization", reference("Organization", establishment.organization_id(1))),
    ];
    resource(directory, "Location", format!("ward-{number}"), establishment, extensions, members)
}

pub fn offer(directory: &Directory, number: usize) -> Json {
    let (establishment, kind) = locate(number);
    let age =
        |years: i64| Json::from([("value", years.into()), ("system", UCUM.into()), ("code", "a".into())]);
    let ages = extension("ageRange", "valueRange", [("low", age(kind.ages.0)), ("high", age(kind.ages.1))]);
    let extensions = vec![
        extension(&definition("ror-healthcareservice-sensitive-unit"), "valueBoolean", false),
        extension(url::PATIENT_TYPE, "extension", list([ages])),
    ];
    let identifier = ("35", "Identifiant fonctionnel de l'offre connu par l'instance ROR");
    let identifier = Json::from([
        ("type", concept("TRE_R355-TypeIdentifiantOffre", identifier)),
        ("value", format!("{}/offre-{number}", establishment.town().region.0).into()),
    ]);
    let members = [
        ("identifier", list([identifier])),
        ("providedBy", reference("Organization", establishment.organization_id(2 + kind.unit))),
        ("type", list([concept("TRE_R227-ChampActivite", ("01", "Médecine, Chirurgie, Obstétrique (MCO)"))])),
        ("specialty", list([concept("TRE_R211-ActiviteOperationnelle", kind.activity)])),
        ("location", list([reference("Location", format!("ward-{number}"))])),
        ("name", format!("{}, hospitalisation complète", kind.name).into()),
        (
            "characteristic",
            list([concept("TRE_R213-ModePriseEnCharge", ("28", "Hospitalisation complète (HC)"))]),
        ),
    ];
    resource(directory, "HealthcareService", format!("offer-{number}"), establishment, extensions, members)
}

/// Without a name, so that nobody is taken for a real person.
pub fn practitioner(directory: &Directory, number: usize) -> Json {
    let identifier = Json::from([
        ("system", "urn:oid:1.2.250.1.71.4.2.1".into()),
        ("value", format!("800{number:09}").into()),
    ]);
    let (establishment, _) = locate((number - 1) * WARDS_PER_PRACTITIONER + 1);
    let members = [("identifier", list([identifier]))];
    resource(directory, "Practitioner", format!("practitioner-{number}"), establishment, vec![], members)
}

pub fn role(directory: &Directory, number: usize) -> Json {
    let offer = (number - 1) * WARDS_PER_PRACTITIONER + 1;
    let mode = coded(
        &definition("ror-practitionerrole-unit-exercise-mode"),
        "TRE_R23-ModeExercice",
        ("S", "Salarié"),
    );
    let specialties = [
        concept("TRE_R04-TypeSavoirFaire", ("S", "Spécialité ordinale")),
        concept("TRE_R38-SpecialiteOrdinale", ("SM27", "Médecine interne (SM)")),
    ];
    let members = [
        ("practitioner", reference("Practitioner", format!("practitioner-{number}"))),
        ("code", list([concept("TRE_G15-ProfessionSante", ("10", "Médecin"))])),
        ("specialty", list(specialties)),
        ("healthcareService", list([reference("HealthcareService", format!("offer-{offer}"))])),
    ];
    resource(directory, "PractitionerRole", format!("role-{number}"), locate(offer).0, vec![mode], members)
}

pub fn task(directory: &Directory, number: usize) -> Json {
    let system = "https://interop.esante.gouv.fr/ig/fhir/ror/CodeSystem/input-task-ror-codesystem";
    let requester = Json::from([("system", system.into()), ("code", "systemRequester".into())]);
    let input =
        Json::from([("type", [("coding", list([requester]))].into()), ("valueString", "ror-gateway".into())]);
    let reported = before(directory.now, 2 * 86_400);
    Json::from([
        ("resourceType", "Task".into()),
        ("id", format!("task-{number}").into()),
        ("status", "requested".into()),
        ("businessStatus", concept("TRE_R352-StatutMetierAnomalie", ("02", "A traiter"))),
        ("intent", "order".into()),
        ("code", concept("TRE_R350-ThematiqueAnomalie", ("01", "Complétude"))),
        ("description", "Le numéro de téléphone du service manque.".into()),
        ("focus", reference("Location", format!("ward-{}", (number - 1) * WARDS_PER_TASK + 1))),
        ("authoredOn", reported.clone()),
        ("lastModified", reported),
        ("reasonCode", concept("TRE_R349-ActionAnomalie", ("AJO", "Ajout"))),
        ("input", list([input])),
    ])
}

/// Beds installed, and how they divide: free by gender, occupied and closed.
fn indicators(directory: &Directory, number: usize) -> [Json; 6] {
    let mut dice = directory.dice(b'i', number);
    let beds = locate(number).1.beds;
    let installed = dice.roll(beds * 3 / 4..=beds * 5 / 4);
    let closed = dice.roll(-installed / 6..=installed / 6).max(0);
    let [women, men, undetermined] = [(); 3].map(|()| dice.roll(-1..=installed / 10 + 1).max(0));
    let occupied = installed - closed - women - men - undetermined;
    let age = if number % 11 == 5 { dice.roll(26 * 3600..=72 * 3600) } else { dice.roll(60..=3000) };
    let updated = earlier(directory.now, age);
    [
        indicator(&[code::INSTALLED], installed, updated),
        indicator(&[code::FREE, code::WOMEN], women, updated),
        indicator(&[code::FREE, code::MEN], men, updated),
        indicator(&[code::FREE, code::ANY_GENDER], undetermined, updated),
        indicator(&[code::OCCUPIED], occupied, updated),
        indicator(&[code::CLOSED, code::CAN_REOPEN], closed, updated),
    ]
}

/// A count from bed-management software. `codes` are what its key has beyond the usual.
pub fn indicator(codes: &[capacity::Code], number: i64, updated: Timestamp) -> Json {
    static PROFILES: LazyLock<Profiles> =
        LazyLock::new(|| Profiles::load(None).expect("the embedded profiles are valid"));
    let key = codes.iter().copied().fold(IndicatorKey::usual(), IndicatorKey::with);
    Count::new(key, number, Source::BED_MANAGEMENT).to_extension(&PROFILES, &TimeZone::UTC, updated)
}

fn equipment(directory: &Directory, number: usize) -> Option<Json> {
    let code = locate(number).1.equipment?;
    let count = extension("nbInService", "valueInteger", directory.dice(b'e', number).roll(1..=4));
    let limit = (code == facts::BARIATRIC_BED).then(|| {
        let feature =
            coded("equipmentFeature", "TRE_R340-TypeCaracteristiqueEquipement", ("001", "Poids maximum"));
        let weight =
            [("value", 320.into()), ("unit", "kg".into()), ("system", UCUM.into()), ("code", "kg".into())];
        extension(
            url::EQUIPMENT_LIMIT,
            "extension",
            list([feature, extension("limitValue", "valueQuantity", weight)]),
        )
    });
    let parts = [coded("equipmentType", "TRE_R212-Equipement", code), count];
    Some(extension(url::EQUIPMENT, "extension", list(parts.into_iter().chain(limit))))
}

fn address(directory: &Directory, establishment: Establishment) -> Json {
    let mut dice = directory.dice(b'a', establishment.0);
    let house = dice.roll(1..=120).to_string();
    Json::from([
        ("line", list([format!("{house} {}", dice.pick(&facts::STREETS)).into()])),
        ("_line", list([[("extension", list([extension(url::HOUSE_NUMBER, "valueString", house)]))].into()])),
        ("city", establishment.town().name.into()),
        ("postalCode", establishment.town().postcode.into()),
    ])
}

/// The first establishment of a town is within about a kilometre of its centre, and later ones up to 25.
fn position(directory: &Directory, establishment: Establishment) -> Json {
    let mut dice = directory.dice(b'p', establishment.0);
    let reach = 100 + 40 * (establishment.0 / facts::TOWNS.len()).min(55) as i64;
    let mut near =
        |centre: f64| Json::Number(format!("{:.4}", centre + dice.roll(-reach..=reach) as f64 / 1e4).into());
    let town = establishment.town();
    Json::from([("longitude", near(town.longitude)), ("latitude", near(town.latitude))])
}

/// What all types but Task begin with, then `members`.
fn resource<'a>(
    directory: &Directory,
    resource_type: &str,
    id: String,
    establishment: Establishment,
    extensions: Vec<Json>,
    members: impl IntoIterator<Item = (&'a str, Json)>,
) -> Json {
    let region = coding("TRE_R30-RegionOM", establishment.town().region);
    let created = extension(url::CREATION_DATE, "valueDateTime", "2024-01-15T09:00:00Z");
    let head = [
        ("resourceType", resource_type.into()),
        ("id", id.into()),
        ("meta", [("lastUpdated", before(directory.now, 0)), ("tag", list([region]))].into()),
        ("extension", list([created].into_iter().chain(extensions))),
    ];
    Json::Object(head.into_iter().chain(members).collect())
}

fn before(now: Timestamp, seconds: i64) -> Json {
    format!("{:.0}", earlier(now, seconds)).into()
}

pub fn earlier(now: Timestamp, seconds: i64) -> Timestamp {
    now.checked_sub(SignedDuration::from_secs(seconds)).unwrap_or(now)
}

pub fn coded(url: &str, system: &str, code: Code) -> Json {
    extension(url, "valueCodeableConcept", concept(system, code))
}

fn extension(url: &str, key: &str, value: impl Into<Json>) -> Json {
    Json::from([("url", url.into()), (key, value.into())])
}

pub fn concept(system: &str, code: Code) -> Json {
    Json::from([("coding", list([coding(system, code)]))])
}

pub fn coding(system: &str, (code, display): Code) -> Json {
    Json::from([("system", url::nos(system).into()), ("code", code.into()), ("display", display.into())])
}

fn reference(resource_type: &str, id: String) -> Json {
    Json::from([("reference", format!("{resource_type}/{id}").into())])
}

pub fn definition(name: &str) -> String {
    format!("{}{name}", url::DEFINITIONS)
}

pub fn list(items: impl IntoIterator<Item = Json>) -> Json {
    items.into_iter().collect()
}
