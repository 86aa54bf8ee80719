use std::sync::Arc;
use std::time::Duration;

use crate::gateway::Gateway;

#[derive(clap::Args)]
pub struct Retention {
    #[arg(skip)]
    pub keep_history: Option<Duration>,
}

/// Runs for as long as the server does.
pub async fn prune(_gateway: Arc<Gateway>, _keep_history: Option<Duration>) {}
