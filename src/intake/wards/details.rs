//! The fields of a ward that a sheet holds: how a row gives them, and where each stands in the resource.

use jiff::Timestamp;

use super::cells::{is_digits, means_none};
use super::column::{Column, Layout};
use crate::fhir::Key;
use crate::gateway::{Edit, Gateway};
use crate::issue::{Issue, Message, Refusal, catalogue};
use crate::json::Json;
use crate::ror::capacity::code_of;
use crate::ror::establishment::SYNCHRONISATION_ID;
use crate::ror::geography::Town;
use crate::ror::opening::Opening;
use crate::ror::{address, element, geography, url};
use crate::table::{Row, RowIssues, decimal_number};

/// A spreadsheet keeps 15 digits of a coordinate, and may show fewer. This is a tenth of a millimetre.
const SAME_DEGREES: f64 = 1e-9;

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
/// Of a new ward.
pub const REQUIRED: [Column; 3] = [Column::Name, Column::Postcode, Column::Town];
const REMOVABLE: [Column; 4] = [Column::Address, Column::Phone, Column::Latitude, Column::Longitude];

/// What a row changes in a ward.
#[derive(Default)]
pub struct Details {
    /// An empty value removes its field. Coordinates are JSON numbers.
    fields: Vec<(Column, String)>,
    /// The value of its type-26 identifier.
    pub identifier: Option<String>,
    pub opening: Option<Opening>,
}

impl Details {
    /// An empty cell leaves its field as it is.
    pub fn read(layout: &Layout, row: &Row, stored: Option<&Json>, issues: &mut RowIssues) -> Details {
        let (mut details, mut is_sound) = (Details::default(), true);
        for column in FIELDS {
            let value = layout.read(row, column).and_then(|text| match text {
                None if stored.is_none() && REQUIRED.contains(&column) => {
                    Err(catalogue::new_ward_lacks_field())
                }
                None => Ok(None),
                Some(text) => changed_value(column, text, stored.and_then(|ward| field(ward, column))),
            });
            let value = issues.check(row.number, column.name(), value);
            is_sound &= value.is_some();
            details.fields.extend(value.flatten().map(|value| (column, value)));
        }
        if is_sound {
            let has = |column| details.after(stored, column).is_some();
            if has(Column::Latitude) != has(Column::Longitude) {
                issues.fault(row.number, None, catalogue::half_a_position());
            }
            let is_stated = |column| row.text(layout.position(column)).is_some();
            if let Some(problem) = details.miswritten_position(stored) {
                issues.fault(row.number, Some(Column::Latitude.name()), problem);
            } else if stored.is_some() && is_stated(Column::Town) {
                details.leave_out_old_place(row.number, stored, issues);
            }
            details.find_commune(is_stated(Column::Commune), row.number, stored, issues);
        }
        details
    }

    pub fn get(&self, column: Column) -> Option<&str> {
        self.fields.iter().find(|(own, _)| *own == column).map(|(_, value)| value.as_str())
    }

    pub fn new_ward(&self, organization: &Key) -> Json {
        self.applied_to(&Json::from([
            ("resourceType", "Location".into()),
            ("status", "active".into()),
            ("managingOrganization", Json::from([("reference", organization.to_string().into())])),
        ]))
    }

    fn after(&self, stored: Option<&Json>, column: Column) -> Option<String> {
        let value = self.get(column).map(str::to_owned).or_else(|| field(stored?, column));
        value.filter(|value| !value.is_empty())
    }

    fn position(&self, stored: Option<&Json>) -> Option<(f64, f64)> {
        let degrees = |column| decimal_number(&self.after(stored, column)?);
        degrees(Column::Latitude).zip(degrees(Column::Longitude))
    }

    fn town(&self, stored: Option<&Json>) -> Option<Town> {
        let (postcode, town) = (self.after(stored, Column::Postcode)?, self.after(stored, Column::Town)?);
        geography::commune_of_address(&postcode, &town).ok()
    }

    /// A position that is in the ward's town only with its two numbers exchanged, or with another sign.
    /// Stored, it would put the ward last for its nearest patients.
    fn miswritten_position(&self, stored: Option<&Json>) -> Option<Message> {
        self.get(Column::Latitude).or(self.get(Column::Longitude))?;
        let ((first, second), town) = (self.position(stored)?, self.town(stored)?);
        let signs =
            |(north, east): (f64, f64)| [(north, east), (north, -east), (-north, east), (-north, -east)];
        let mut readings = [(first, second), (second, first)].into_iter().flat_map(signs);
        let meant =
            readings.find(|&reading| reading.0.abs() <= 90.0 && town.is_far_from(reading) == Some(false))?;
        (meant != (first, second)).then(|| catalogue::position_miswritten(town.name, meant.0, meant.1))
    }

    /// An export in which only the address was changed still has the old position and commune. Sent a
    /// second time, it must not bring them back. Another commune's code betrays both, however near it is.
    fn leave_out_old_place(&mut self, row: usize, stored: Option<&Json>, issues: &mut RowIssues) {
        let Some(town) = self.town(stored) else { return };
        let is_old_commune = self.get(Column::Commune).is_some_and(|code| code != town.commune_code());
        let is_far = self.position(stored).and_then(|position| town.is_far_from(position)) == Some(true);
        for (columns, is_old) in [
            (&[Column::Latitude, Column::Longitude][..], is_old_commune || is_far),
            (&[Column::Commune], is_old_commune),
        ] {
            if is_old
                && self.fields.extract_if(.., |(it, value)| columns.contains(it) && !value.is_empty()).count()
                    > 0
            {
                issues.warn_at(row, Some(columns[0].name()), catalogue::far_from_town(town.name));
            }
        }
    }

    fn find_commune(&mut self, is_stated: bool, row: usize, stored: Option<&Json>, issues: &mut RowIssues) {
        let columns = [Column::Postcode, Column::Town, Column::Commune];
        let [Some(postcode), Some(town), commune] = columns.map(|column| self.after(stored, column)) else {
            return;
        };
        if columns.iter().all(|column| self.get(*column).is_none()) {
            return;
        }
        match (
            geography::commune_of_address(&postcode, &town).map(|it| it.commune_code()),
            self.get(Column::Commune),
        ) {
            (Ok(found), Some(given)) if given != found => {
                let doubt = catalogue::commune_differs(given, town, found);
                issues.warn_at(row, Some(Column::Commune.name()), doubt);
            }
            (_, Some(_)) => {}
            (Ok(found), None) if commune.as_deref() == Some(found) => {}
            (Ok(found), None) => self.fields.push((Column::Commune, found.to_owned())),
            // A cell that still shows the stored commune may be left over from an export.
            (Err(problem), None) => {
                match commune.filter(|it| is_stated && it.get(..2) == postcode.get(..2)) {
                    Some(kept) => self.fields.push((Column::Commune, kept)),
                    None => issues.fault(row, Some(Column::Town.name()), problem),
                }
            }
        }
    }

    fn applied_to(&self, ward: &Json) -> Json {
        let mut ward = ward.clone();
        if let Some(value) = &self.identifier {
            let kind =
                element::concept("TRE_R354-TypeIdentifiantRessourceOperationnelle", SYNCHRONISATION_ID, None);
            element::change_item(
                &mut ward,
                "identifier",
                is_synchronisation_id,
                [("type", kind)].into(),
                |it| {
                    element::set(it, "value", value.as_str().into());
                },
            );
        }
        self.fields.iter().for_each(|(column, value)| put(&mut ward, *column, value));
        self.opening.into_iter().for_each(|opening| opening.apply_to(&mut ward));
        ward
    }
}

impl Edit for Details {
    fn edit(&self, _: &Gateway, ward: &Json, _: Timestamp, _: &mut Vec<Issue>) -> Result<Json, Refusal> {
        Ok(self.applied_to(ward))
    }
}

/// A field as a cell shows it. [`Column::Identifier`] is the type-26 one.
pub fn field(ward: &Json, column: Column) -> Option<String> {
    let value_of = |list: &str, wanted: fn(&Json) -> bool| {
        Some(ward[list].items().iter().find(|it| wanted(it))?["value"].as_str()?.to_owned())
    };
    let text = match column {
        Column::Identifier => value_of("identifier", is_synchronisation_id)?,
        Column::Name => ward["name"].as_str()?.to_owned(),
        Column::Address => {
            ward["address"]["line"].items().iter().filter_map(Json::as_str).collect::<Vec<_>>().join(", ")
        }
        Column::Postcode => ward["address"]["postalCode"].as_str()?.to_owned(),
        Column::Town => ward["address"]["city"].as_str()?.to_owned(),
        Column::Commune => code_of(address::commune(ward)?)?.to_owned(),
        Column::Phone => value_of("telecom", is_phone)?,
        Column::Latitude | Column::Longitude => ward["position"][column.name()].as_number()?.to_owned(),
        _ => return None,
    };
    Some(on_one_line(&text)).filter(|text| !text.is_empty())
}

pub fn on_one_line(text: &str) -> String {
    text.replace(char::is_control, " ").trim().to_owned()
}

/// The value to store, or `None` where the cell shows the stored one. Zeros that a spreadsheet has
/// dropped from the start of a code or a phone number are put back.
fn changed_value(column: Column, text: String, stored: Option<String>) -> Result<Option<String>, Message> {
    if stored.as_ref() == Some(&text) {
        return Ok(None);
    }
    let value = match column {
        _ if REMOVABLE.contains(&column) && means_none(&text) => return Ok(stored.map(|_| String::new())),
        Column::Postcode | Column::Commune => {
            let code = format!("{:0>5}", text.replace(char::is_whitespace, "").to_ascii_uppercase());
            let is_corsican = column == Column::Commune && (code.starts_with("2A") || code.starts_with("2B"));
            if code.len() != 5
                || code.starts_with("00")
                || !is_digits(if is_corsican { &code[2..] } else { &code })
            {
                return Err(catalogue::not_five_digits(text));
            }
            code
        }
        Column::Phone if text.len() == 9 && is_digits(&text) && !text.starts_with('0') => format!("0{text}"),
        Column::Latitude | Column::Longitude => {
            let limit = if column == Column::Latitude { 90.0 } else { 180.0 };
            let degrees = decimal_number(&text).filter(|degrees| degrees.abs() <= limit);
            let degrees = degrees.ok_or_else(|| catalogue::not_degrees(&text, limit))?;
            if stored
                .as_deref()
                .and_then(decimal_number)
                .is_some_and(|it| (it - degrees).abs() < SAME_DEGREES)
            {
                return Ok(None);
            }
            degrees.to_string()
        }
        _ => text.replace(char::is_control, " "),
    };
    Ok(Some(value).filter(|value| stored.as_ref() != Some(value)))
}

fn put(ward: &mut Json, column: Column, value: &str) {
    let mut put_in_address = |name: &str, content: Json| {
        element::change(ward, "address", |address| {
            // The house number and the like, or the whole text, would go on describing the old address.
            [name, &format!("_{name}"), "text"].into_iter().for_each(|it| element::remove(address, it));
            if !value.is_empty() {
                element::set(address, name, content);
            }
        });
    };
    match column {
        Column::Address => {
            put_in_address("line", Json::from_iter([value.into()]));
            // Patches of the house number expect to find it.
            if let Some(number) = address::house_number(value) {
                let number =
                    Json::from([("url", url::HOUSE_NUMBER.into()), ("valueString", value[number].into())]);
                let parts = Json::from([("extension", Json::from_iter([number]))]);
                element::change(ward, "address", |it| element::set(it, "_line", Json::from_iter([parts])));
            }
        }
        Column::Postcode => put_in_address("postalCode", value.into()),
        Column::Town => put_in_address("city", value.into()),
        Column::Latitude | Column::Longitude if value.is_empty() => element::remove(ward, "position"),
        Column::Latitude | Column::Longitude => {
            element::change(ward, "position", |it| {
                element::set(it, column.name(), Json::Number(value.into()))
            });
        }
        Column::Name => element::set(ward, "name", value.into()),
        Column::Commune => address::set_commune(ward, value),
        Column::Phone if value.is_empty() => element::remove_items(ward, "telecom", is_phone),
        Column::Phone => element::change_item(ward, "telecom", is_phone, new_phone(value), |phone| {
            element::set(phone, "value", value.into());
        }),
        _ => {}
    }
}

fn is_synchronisation_id(identifier: &Json) -> bool {
    identifier["type"]["coding"].items().iter().any(|it| it["code"].as_str() == Some(SYNCHRONISATION_ID))
}

fn is_phone(telecom: &Json) -> bool {
    telecom["system"].as_str() == Some("phone") && telecom["use"].as_str() != Some("old")
}

/// A telecom starts as visible to professionals only (ANS's rules RG_EXP_032 to 034).
fn new_phone(number: &str) -> Json {
    const MOBILE: &str = "1";
    const LANDLINE: &str = "2";
    const FOR_PROFESSIONALS: &str = "2";
    let channel = if number.starts_with("06") || number.starts_with("07") { MOBILE } else { LANDLINE };
    let channel = element::coded_extension(url::CHANNEL, "TRE_R200-CanalCommunication", channel);
    let level = format!("{}ror-telecom-confidentiality-level", url::DEFINITIONS);
    let level = element::coded_extension(&level, "TRE_R283-NiveauConfidentialite", FOR_PROFESSIONALS);
    Json::from([("extension", Json::from_iter([channel, level])), ("system", "phone".into())])
}
