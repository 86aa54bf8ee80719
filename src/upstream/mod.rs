//! The gateway as a client of the national service, or of another gateway.

mod endpoint;
mod error;
pub mod pull;
mod pulled;
pub mod relay;
mod response;
mod token;

pub use endpoint::Endpoint;
pub use token::{Credentials, Secret};
