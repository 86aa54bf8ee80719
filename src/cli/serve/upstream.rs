use std::sync::Arc;

use crate::cli::Failure;
use crate::gateway::Gateway;
use crate::relay::Relay;

#[derive(clap::Args)]
pub struct Upstream {}

impl Upstream {
    /// The relay stops when it is dropped.
    pub fn start(&self, _gateway: &Arc<Gateway>) -> Result<Option<Relay>, Failure> {
        Ok(None)
    }
}
