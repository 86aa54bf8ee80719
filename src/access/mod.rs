//! Who is calling, and what they may read and write.

mod clients;
pub mod file;
mod gate;
mod jwks;
mod jwt;
mod rate;
mod redact;
mod rights;
mod token;

pub use clients::Clients;
pub use gate::Gate;
pub use jwks::Keys;
pub use jwt::Provider;
pub use rights::{Directory, Rights};
pub use token::{hash_of, new_token, without_tokens};

use std::fmt::Display;
use std::net::IpAddr;
use std::sync::Arc;

use smol_str::SmolStr;

use crate::fhir::{Key, ResourceType};
use crate::issue::{Cause, Refusal};
use rate::Rate;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Reads, without capacity, equipment, sensitive offers or confidential contacts
    Public,
    /// Reads everything
    Reader,
    /// Reads its establishments' wards, and changes their capacity
    Vendor,
    /// Reads everything; creates and changes its own wards
    Establishment,
    /// Does everything
    Admin,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Role::Public => "public",
            Role::Reader => "reader",
            Role::Vendor => "vendor",
            Role::Establishment => "establishment",
            Role::Admin => "admin",
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct Client {
    pub name: SmolStr,
    pub role: Role,
    /// National ids.
    pub establishments: Vec<String>,
}

#[derive(Clone, Debug)]
pub enum Caller {
    /// A command on the store itself, or any request while access control is off.
    Operator,
    /// Not identified: it reaches only the routes that need no token.
    Anonymous,
    Client(Arc<Client>),
}

impl Caller {
    pub fn name(&self) -> Option<&SmolStr> {
        match self {
            Caller::Operator | Caller::Anonymous => None,
            Caller::Client(client) => Some(&client.name),
        }
    }

    pub fn role(&self) -> Role {
        match self {
            Caller::Operator => Role::Admin,
            Caller::Anonymous => Role::Public,
            Caller::Client(client) => client.role,
        }
    }

    pub fn establishments(&self) -> &[String] {
        match self {
            Caller::Operator | Caller::Anonymous => &[],
            Caller::Client(client) => &client.establishments,
        }
    }

    /// Refuses unless the caller has one of these roles. `deed` completes "may not …".
    pub fn require(&self, roles: &[Role], deed: impl Display) -> Result<(), Refusal> {
        if roles.contains(&self.role()) { Ok(()) } else { Err(self.may_not(deed)) }
    }

    /// Whether the caller may read any resource of this type at all.
    pub fn may_read(&self, resource_type: ResourceType) -> Result<(), Refusal> {
        match self.role() {
            Role::Vendor if resource_type != ResourceType::Location => {
                Err(self.may_not(format_args!("read {resource_type}")))
            }
            _ => Ok(()),
        }
    }

    /// Whether the caller may write any resource of this type at all.
    pub fn may_write(&self, resource_type: ResourceType) -> Result<(), Refusal> {
        match (self.role(), resource_type) {
            (Role::Admin, _) | (Role::Vendor | Role::Establishment, ResourceType::Location) => Ok(()),
            _ => Err(self.may_not(format_args!("write {resource_type}"))),
        }
    }

    /// Why a resource is withheld; none where the caller must not even learn that it exists.
    pub fn refusal_to_show(&self, key: &Key) -> Option<Refusal> {
        (self.role() != Role::Public)
            .then(|| self.may_not(format_args!("read {key}, which is not of its establishments")))
    }

    fn may_not(&self, deed: impl Display) -> Refusal {
        let name = self.name().map_or("", SmolStr::as_str);
        Refusal::new(
            Cause::Forbidden,
            format!("The client {name} (role {}) may not {deed}", self.role().name()),
        )
    }
}

/// Whether the host of a URL can only be this machine.
pub fn is_loopback(host: &str) -> bool {
    let address = host.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>();
    host.eq_ignore_ascii_case("localhost")
        || address.is_ok_and(|address| address.to_canonical().is_loopback())
}
