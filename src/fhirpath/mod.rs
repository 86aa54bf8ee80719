//! FHIRPath: a nom parser, and an evaluator that yields typed nodes with their places.
