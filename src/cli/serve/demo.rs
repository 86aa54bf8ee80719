//! `serve --demo`: invented data, and requests to try on it.

use std::sync::Arc;

use crate::access::Caller;
use crate::gateway::{Gateway, Sender, Write};
use crate::generate::Directory;
use crate::issue::Refusal;
use crate::ror::url;

const WARDS: usize = 24;
const SEED: u64 = 1;

/// Fills the store if it is empty, and gives the lines that tell what to try.
pub async fn fill(gateway: &Arc<Gateway>, origin: &str) -> Result<String, Refusal> {
    if gateway.current().position() == Default::default() {
        let directory = Directory::new(WARDS, SEED).as_of(jiff::Timestamp::now());
        let writes = directory.resources().map(Write::of).collect::<Result<Vec<_>, _>>()?;
        let outcomes = gateway.write_atomically(&writes, &Sender::new(Caller::Operator, false)).await?;
        outcomes.into_iter().try_for_each(|outcome| outcome.map(drop))?;
    }
    let has = |part, code| format!("extension('{part}').value.coding.code='{code}'");
    let path = format!(
        "Location.extension('{}').where({} and {}).extension('nbCapacity').value",
        url::CAPACITY,
        has("capacityStatus", "02"),
        has("genderCapacityAvailable", "01")
    );
    // In a shell's single quotes, JSON's escape stands for the path's own.
    let path = path.replace('\'', r"\u0027");
    Ok(format!(
        r#"

Report 2 free beds for women in ward-1:

curl -i -X PATCH {origin}/fhir/Location/ward-1 -H 'Content-Type: application/fhir+json' -d '{{"resourceType":"Parameters","parameter":[{{"name":"operation","part":[{{"name":"type","valueCode":"replace"}},{{"name":"path","valueString":"{path}"}},{{"name":"value","valueInteger":2}}]}}]}}'
"#
    ))
}
