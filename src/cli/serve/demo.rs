//! `serve --demo`: invented data, and requests to try on it.

use crate::fhir::{Key, Version, served_type};
use crate::gateway::{Gateway, parse_id};
use crate::generate::demo;
use crate::issue::Refusal;
use crate::ror::capacity::{IndicatorKey, code, path};
use crate::store::{Body, Method, Record};

/// Fills the store if it is empty, and gives the lines that tell what to try.
pub async fn fill(gateway: &Gateway, origin: &str) -> Result<String, Refusal> {
    if gateway.view().await?.position() == Default::default() {
        // A write is dated now, so a past can be stored only as a backup is restored.
        gateway.restore("demo", demo::versions(gateway.clock.now()).map(record)).await?;
    }
    Ok(hints(origin))
}

fn record(demo::Version { number, updated, resource }: demo::Version) -> Result<Record, Refusal> {
    let id = parse_id(resource["id"].as_str().unwrap_or_default())?;
    let key = Key { resource_type: served_type(&resource)?, id };
    let body = Some(Body::restored(&resource.to_bytes())?);
    Ok(Record { key, version: Version(number), updated, method: Method::Put, author: None, body })
}

fn hints(origin: &str) -> String {
    let path = path::of_number(&IndicatorKey::default().with(code::FREE).with(code::WOMEN));
    // In a shell's single quotes, JSON's escape stands for the path's own.
    let path = path.replace('\'', r"\u0027");
    format!(
        r#"

The console is at {origin}/

Report 2 free beds for women in ward-1, with a FHIR patch:

curl -i -X PATCH {origin}/fhir/Location/ward-1 -H 'Content-Type: application/fhir+json' -d '{{"resourceType":"Parameters","parameter":[{{"name":"operation","part":[{{"name":"type","valueCode":"replace"}},{{"name":"path","valueString":"{path}"}},{{"name":"value","valueInteger":2}}]}}]}}'

Or report 3 with no FHIR. The array may have a row for each count of any number of wards:

curl -i '{origin}/capacity?mode=update' -H 'Content-Type: application/json' -d '[{{"lieu":"1000000001/MED","statut":"Disponible","genre":"Femme","nombre":3}}]'
"#
    )
}
