//! The fields of a ward that a sheet holds, and where each stands in the resource.

use jiff::Timestamp;

use super::column::Column;
use crate::fhir::{Key, extensions};
use crate::gateway::{Edit, Gateway};
use crate::issue::{Issue, Refusal};
use crate::json::{Json, Object, json};
use crate::ror::capacity::code_of;
use crate::ror::establishment::{NATIONAL_ID, NATIONAL_ID_SYSTEM, SYNCHRONISATION_ID};
use crate::ror::url;

/// The columns that stand for a field of the ward.
pub const FIELDS: [Column; 8] = [
    Column::Name,
    Column::Address,
    Column::Postcode,
    Column::Town,
    Column::Commune,
    Column::Phone,
    Column::Latitude,
    Column::Longitude,
];

/// New values for some fields of a ward. Coordinates are JSON numbers.
#[derive(Default)]
pub struct Details(pub Vec<(Column, String)>);

impl Details {
    pub fn get(&self, column: Column) -> Option<&str> {
        self.0.iter().find(|(own, _)| *own == column).map(|(_, value)| value.as_str())
    }

    pub fn new_ward(&self, identifier: &str, organization: &Key) -> Json {
        let kind = concept("TRE_R354-TypeIdentifiantRessourceOperationnelle", SYNCHRONISATION_ID);
        self.applied_to(&json!({
            "resourceType": "Location",
            "identifier": [{"type": kind, "value": identifier}],
            "status": "active",
            "managingOrganization": {"reference": organization.to_string()},
        }))
    }

    fn applied_to(&self, ward: &Json) -> Json {
        let mut ward = ward.clone();
        for (column, value) in &self.0 {
            if let Some(members) = ward.as_object_mut() {
                put(members, *column, value);
            }
        }
        ward
    }
}

impl Edit for Details {
    fn edit(&self, _: &Gateway, ward: &Json, _: Timestamp, _: &mut Vec<Issue>) -> Result<Json, Refusal> {
        Ok(self.applied_to(ward))
    }
}

/// A field as a cell shows it.
pub fn field(ward: &Json, column: Column) -> Option<String> {
    let text = match column {
        Column::Name => ward["name"].as_str()?.to_owned(),
        Column::Address => {
            ward["address"]["line"].items().iter().filter_map(Json::as_str).collect::<Vec<_>>().join(", ")
        }
        Column::Postcode => ward["address"]["postalCode"].as_str()?.to_owned(),
        Column::Town => ward["address"]["city"].as_str()?.to_owned(),
        Column::Commune => code_of(extensions(ward, url::COMMUNE).next()?)?.to_owned(),
        Column::Phone => {
            ward["telecom"].items().iter().find(|it| is_phone(it))?["value"].as_str()?.to_owned()
        }
        Column::Latitude | Column::Longitude => ward["position"][column.name()].as_number()?.to_owned(),
        Column::Identifier | Column::Establishment => return None,
    };
    Some(text.replace(char::is_control, " ").trim().to_owned()).filter(|text| !text.is_empty())
}

pub fn new_organization(key: &Key, national_id: &str, name: Option<&str>) -> Json {
    let kind = concept("TRE_G07-TypeIdentifiantStructure", NATIONAL_ID);
    json!({
        "resourceType": "Organization",
        "id": key.id.as_str(),
        "identifier": [{"type": kind, "system": NATIONAL_ID_SYSTEM, "value": national_id}],
        "name": name.unwrap_or(national_id),
    })
}

fn put(ward: &mut Object, column: Column, value: &str) {
    let mut put_in = |parent: &str, name: &str, value: Json| {
        if let Some(parent) = ward.get_or_insert(parent, Object::default().into()).as_object_mut() {
            // The house number and the like, or the whole text, would go on describing the old address.
            parent.remove(&format!("_{name}"));
            parent.remove("text");
            parent.insert(name, value);
        }
    };
    match column {
        Column::Address => put_in("address", "line", Json::from_iter([value.into()])),
        Column::Postcode => put_in("address", "postalCode", value.into()),
        Column::Town => put_in("address", "city", value.into()),
        Column::Latitude | Column::Longitude => {
            put_in("position", column.name(), Json::decode(value.as_bytes(), None).unwrap_or_default());
        }
        Column::Name => ward.insert("name", value.into()),
        Column::Commune => {
            let commune = coded(url::COMMUNE, "TRE_R13-CommuneOM", value);
            put_item(ward, "extension", |it| it["url"].as_str() == Some(url::COMMUNE), |_| commune.into());
        }
        Column::Phone => put_item(ward, "telecom", is_phone, |stored| {
            let mut phone = stored.cloned().unwrap_or_else(|| new_phone(value));
            phone.as_object_mut().into_iter().for_each(|members| members.insert("value", value.into()));
            phone
        }),
        Column::Identifier | Column::Establishment => {}
    }
}

/// Replaces the first item of a list that is `wanted`, or else adds one.
fn put_item(
    ward: &mut Object,
    list: &str,
    wanted: impl Fn(&Json) -> bool,
    new: impl FnOnce(Option<&Json>) -> Json,
) {
    let Some(items) = ward.get_or_insert(list, Json::from_iter([])).as_array_mut() else { return };
    match items.make_mut().iter_mut().find(|item| wanted(item)) {
        Some(item) => *item = new(Some(item)),
        None => items.push(new(None)),
    }
}

fn is_phone(telecom: &Json) -> bool {
    telecom["system"].as_str() == Some("phone")
}

/// A telecom starts as visible to professionals only (ANS's rules RG_EXP_032 to 034).
fn new_phone(number: &str) -> Json {
    const MOBILE: &str = "1";
    const LANDLINE: &str = "2";
    const FOR_PROFESSIONALS: &str = "2";
    let channel = if number.starts_with("06") || number.starts_with("07") { MOBILE } else { LANDLINE };
    let url = |name| format!("{}ror-telecom-{name}", url::DEFINITIONS);
    let channel = coded(&url("communication-channel"), "TRE_R200-CanalCommunication", channel);
    let level = coded(&url("confidentiality-level"), "TRE_R283-NiveauConfidentialite", FOR_PROFESSIONALS);
    json!({"extension": [channel, level], "system": "phone"})
}

fn coded(url: &str, system: &str, code: &str) -> serde_json::Value {
    serde_json::json!({"url": url, "valueCodeableConcept": concept(system, code)})
}

fn concept(system: &str, code: &str) -> serde_json::Value {
    serde_json::json!({"coding": [{"system": url::nos(system), "code": code}]})
}
