//! Reports a ward's free beds the way bed-management software does: `replace`, then `add` if the
//! ward has no such indicator yet. It is safe to run again after any failure.
//!
//!     cargo run --example vendor_client -- http://127.0.0.1:8080 1219999990/CARDIO 4
//!
//! A token, where the server wants one, is read from `ROR_GATEWAY_TOKEN`.

use std::error::Error;

use serde_json::{Value, json};

const CAPACITY: &str =
    "https://interop.esante.gouv.fr/ig/fhir/ror/StructureDefinition/ror-location-supported-capacity";
/// The indicator's key, as sub-extension, code system and code: beds, free, now, no assignment.
const KEY: [(&str, &str, &str); 4] = [
    ("capacityType", "R329-NatureCapacite", "01"),
    ("capacityStatus", "R330-TypeStatutCapacite", "02"),
    ("temporalityCapacity", "R331-TemporaliteCapacite", "01"),
    ("temporaryAssignement", "R337-AffectationTemporaire", "01"),
];

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [server, ward, beds] = &arguments[..] else {
        return Err("usage: vendor_client SERVER WARD BEDS".into());
    };
    let operation = report_free_beds(server, ward, beds.parse()?)?;
    println!("{ward} has {beds} free beds (by {operation})");
    Ok(())
}

/// Gives the operation that succeeded.
pub fn report_free_beds(server: &str, ward: &str, beds: u32) -> Result<&'static str, Box<dyn Error>> {
    let mut parts = KEY.map(|(url, system, code)| coded(url, system, code)).to_vec();
    parts.push(json!({"url": "nbCapacity", "valueInteger": beds}));
    parts.push(coded("capacitySourceType", "R335-TypeSourceCapacite", "02"));
    parts.push(
        json!({"url": "capacityUpdateDate", "valueDateTime": format!("{:.0}", jiff::Timestamp::now())}),
    );
    let indicator = json!({"url": CAPACITY, "extension": parts});

    let all = format!("Location.extension.where(url='{CAPACITY}')");
    let tests = KEY.map(|(url, _, code)| {
        format!("extension.where(url='{url}' and valueCodeableConcept.coding.code='{code}')")
    });
    let one = format!("{all}.where({})", tests.join(" and "));

    let (status, answer) = match send(server, ward, "replace", &one, &indicator)? {
        (200, _) => return Ok("replace"),
        // An unknown ward is a 404 too, but with the expression `Location`.
        (404, outcome) if outcome["issue"][0]["expression"][0] == all => {
            send(server, ward, "add", &all, &indicator)?
        }
        refused => refused,
    };
    if status != 200 {
        return Err(format!("{status}: {}", answer["issue"][0]["diagnostics"]).into());
    }
    Ok("add")
}

fn send(
    server: &str,
    ward: &str,
    operation: &str,
    path: &str,
    indicator: &Value,
) -> Result<(u16, Value), Box<dyn Error>> {
    let patch = json!({"resourceType": "Parameters", "parameter": [{"name": "operation", "part": [
        {"name": "type", "valueString": operation},
        {"name": "path", "valueString": path},
        {"name": "value", "part": [{"extension": [indicator]}]},
    ]}]});
    let mut request =
        ureq::patch(format!("{server}/ws-synchro-dispo-lits-fhir/Location")).query("identifier", ward);
    if let Ok(token) = std::env::var("ROR_GATEWAY_TOKEN") {
        request = request.header("Authorization", format!("Bearer {token}"));
    }
    let request = request.content_type("application/fhir+json").config().http_status_as_error(false).build();
    let mut response = request.send(patch.to_string())?;
    Ok((response.status().as_u16(), serde_json::from_reader(response.body_mut().as_reader())?))
}

fn coded(url: &str, system: &str, code: &str) -> Value {
    let system = format!("https://mos.esante.gouv.fr/NOS/TRE_{system}/FHIR/TRE-{system}");
    json!({"url": url, "valueCodeableConcept": {"coding": [{"system": system, "code": code}]}})
}
