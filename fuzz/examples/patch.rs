//! What a patch in any spelling makes, if it is accepted, reads back the same, can be indexed, and
//! is valid as a new resource: without the leniency that a later version gets.
#![no_main]

use ror_gateway::fhir::read_stored;
use ror_gateway::fhir::served_type;
use ror_gateway::fhirpath::Budget;
use ror_gateway::gateway::review::{self, Candidate};
use ror_gateway::issue::Refusal;
use ror_gateway::json::Json;
use ror_gateway::ror::dialect::Patch;
use ror_gateway_fuzz::{EXAMPLES, PROFILES, document_of};

/// Far below a request's budget, so that costly paths do not take up the run.
const STEPS: u64 = 50_000;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(document) = Json::decode(bytes, None) else { return };
    for (before, national) in [(&EXAMPLES[0], false), (&EXAMPLES[0], true), (&EXAMPLES[1], false)] {
        let Ok(after) = patched(&read_stored(before.bytes()).unwrap(), &document, national) else {
            continue;
        };
        let stored = Json::decode(after.resource.bytes(), None).unwrap();
        assert!(stored == *after.resource.json(), "{stored}");
        assert!(stored == read_stored(after.resource.bytes()).unwrap(), "{stored}");
        assert!(stored["id"] == before.json()["id"], "{stored}");
        document_of(&after.resource);
        if let Err(refusal) = review::as_created(&PROFILES, stored, false, jiff::Timestamp::now()) {
            panic!("{refusal}");
        }
    }
});

fn patched(before: &Json, document: &Json, national: bool) -> Result<review::Reviewed, Refusal> {
    let patch = match document {
        Json::Array(_) => Patch::json(document.clone()),
        _ => Patch::read(&PROFILES, served_type(before)?, document, national)?,
    };
    let id = ror_gateway::gateway::parse_id(before["id"].as_str().unwrap())?;
    let (now, mut repairs) = (jiff::Timestamp::now(), Vec::new());
    let after = patch.apply(&PROFILES, before, now, &mut Budget::new(STEPS), &mut repairs)?;
    let mut candidate = Candidate::new(&PROFILES, after.resource, &id, Some(before), repairs, now);
    let terms = ror_gateway::ror::capacity::WriteTerms { overwrite: after.overwrite, ..Default::default() };
    candidate.settle(before, &terms, &jiff::tz::TimeZone::UTC)?;
    candidate.validate(false)
}
