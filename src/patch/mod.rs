//! The five operations of FHIRPath Patch, and JSON Patch: pure functions that know no ROR.
