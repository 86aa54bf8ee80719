//! Compiles the definitions in `profiles/` once, then validates a resource in one pass.

use bytes::Bytes;

use crate::json::Json;

/// A resource that passed validation. Only this module can make one.
#[derive(Clone, Debug)]
pub struct Validated {
    json: Json,
    bytes: Bytes,
}

impl Validated {
    pub fn json(&self) -> &Json {
        &self.json
    }

    /// The compact JSON, within the size limit.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }
}
