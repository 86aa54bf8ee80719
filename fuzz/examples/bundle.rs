//! The quick reader of Bundles takes what the parser takes, with the same tree, and refuses the rest in its words.
#![no_main]

use ror_gateway::fhir::read_bundle;
use ror_gateway::issue::Refusal;
use ror_gateway::json::Json;

fn outcome(read: Result<Json, Refusal>) -> Result<(Vec<u8>, String), String> {
    read.map(|json| (json.to_bytes(), json.to_string())).map_err(|refusal| refusal.to_string())
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    // In the second copy, the coded values are found among the interned ones.
    for text in [text, &format!("[{text},{text}]")] {
        assert_eq!(outcome(read_bundle(text)), outcome(Json::parse(text)));
    }
});
