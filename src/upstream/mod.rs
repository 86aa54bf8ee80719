//! The gateway as a client of the national service, or of another gateway.

pub mod relay;
