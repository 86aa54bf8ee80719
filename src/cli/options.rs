//! Options that several commands share.

use std::path::PathBuf;
use std::sync::Arc;

use clap::builder::BoolishValueParser;

use super::Failure;
use crate::profile::Profiles;
use crate::store::{PostgresStore, SledStore, Store};

const DEFAULT_FOLDER: &str = "ror-data";

#[derive(clap::Args)]
pub struct Rules {
    /// Refuse what would otherwise be repaired or warned about
    #[arg(long, env = "ROR_GATEWAY_STRICT", value_parser = BoolishValueParser::new())]
    pub strict: bool,
    /// A FHIR package (.tgz) or folder whose value sets replace the built-in ones
    #[arg(long, value_name = "PATH", env = "ROR_GATEWAY_PACKAGE")]
    package: Option<PathBuf>,
}

impl Rules {
    pub fn profiles(&self) -> Result<Profiles, Failure> {
        Profiles::load(self.package.as_deref()).map_err(Failure::new)
    }
}

#[derive(clap::Args)]
pub struct Storage {
    /// The folder of the built-in store [default: ror-data]
    #[arg(long, value_name = "DIR", env = "ROR_GATEWAY_DATA")]
    pub data: Option<PathBuf>,
    /// Use this PostgreSQL database instead, such as postgres://ror@db.example.org/ror
    #[arg(
        long,
        value_name = "URL",
        env = "ROR_GATEWAY_DATABASE",
        hide_env_values = true,
        conflicts_with = "data"
    )]
    pub database: Option<String>,
}

impl Storage {
    /// Creates the store if it is not there.
    pub fn open(&self) -> Result<Arc<dyn Store>, Failure> {
        Ok(match &self.database {
            Some(url) => Arc::new(PostgresStore::connect(url)?),
            None => Arc::new(SledStore::open(&self.folder())?),
        })
    }

    pub fn folder(&self) -> PathBuf {
        self.data.clone().unwrap_or_else(|| DEFAULT_FOLDER.into())
    }
}
