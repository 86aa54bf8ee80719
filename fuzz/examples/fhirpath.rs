//! An expression that parses prints as one with the same tree, and evaluates without a panic.
#![no_main]

use ror_gateway::fhirpath::{Budget, Expression};
use ror_gateway::{limits, patch::edit};
use ror_gateway_fuzz::EXAMPLES;

/// Far below a request's budget, so that costly expressions do not take up the run.
const STEPS: u64 = 20_000;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(expression) = Expression::parse(text) else { return };
    let printed = expression.to_string();
    if printed.len() <= limits::EXPRESSION_BYTES {
        assert_eq!(Expression::parse(&printed).as_ref(), Ok(&expression), "{printed}");
    }
    let ward = EXAMPLES[0].json();
    for item in expression.evaluate(ward, &mut Budget::new(STEPS)).unwrap_or_default() {
        ror_gateway::json::Json::parse(&item.to_json().to_string()).unwrap();
    }
    for place in expression.places(ward, &mut Budget::new(STEPS)).unwrap_or_default() {
        assert!(edit::get(ward, &place).is_ok(), "nothing stands at {place}");
    }
});
