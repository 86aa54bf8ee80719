//! An expression that parses prints as one with the same tree, and is checked and evaluated
//! without a panic.
#![no_main]

use ror_gateway::fhir::Type;
use ror_gateway::fhirpath::{Budget, Expression, corrected};
use ror_gateway::{limits, patch::edit};
use ror_gateway_fuzz::{EXAMPLES, PROFILES};

/// Far below a request's budget, so that costly expressions do not take up the run.
const STEPS: u64 = 20_000;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(expression) = Expression::parse(text) else { return };
    let printed = expression.to_string();
    if printed.len() <= limits::EXPRESSION_BYTES {
        assert_eq!(Expression::parse(&printed).as_ref(), Ok(&expression), "{printed}");
    }
    let ward = EXAMPLES[0].json();
    for finding in expression.check(text, Type::of_resource(ward).unwrap(), Some(&*PROFILES)) {
        let _ = finding.holds_for(ward, &mut Budget::new(STEPS));
        assert!(!finding.corrections.is_empty() || corrected(text, &[&finding], 0) == text);
    }
    for item in expression.evaluate(ward, &mut Budget::new(STEPS)).unwrap_or_default() {
        ror_gateway::json::Json::parse(&item.to_json().to_string()).unwrap();
    }
    for place in expression.places(ward, &mut Budget::new(STEPS)).unwrap_or_default() {
        assert!(edit::get(ward, &place).is_ok(), "nothing stands at {place}");
    }
});
