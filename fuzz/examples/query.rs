//! `Type?query` is refused or answered, however unknown parameters are handled.
#![no_main]

use ror_gateway::fhir::ResourceType;
use ror_gateway::search::Handling;
use ror_gateway_fuzz::{pairs_of, search};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Some((name, query)) = text.split_once('?') else { return };
    let Some(resource_type) = ResourceType::parse(name) else { return };
    for handling in [Handling::Default, Handling::Strict, Handling::Lenient] {
        search(resource_type, &pairs_of(query), handling);
    }
});
