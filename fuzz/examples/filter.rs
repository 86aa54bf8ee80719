//! A `_filter` is refused or answered, in R4's syntax and in the ROR's spellings.
#![no_main]

use ror_gateway::fhir::ResourceType;
use ror_gateway::search::Handling;

libfuzzer_sys::fuzz_target!(|text: &str| {
    for resource_type in [ResourceType::Location, ResourceType::HealthcareService] {
        ror_gateway_fuzz::search(resource_type, &[("_filter".into(), text.into())], Handling::Default);
    }
});
