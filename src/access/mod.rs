//! Who is calling, and what they may read and write.

mod anomaly;
mod clients;
pub mod file;
mod gate;
mod jwks;
mod jwt;
mod offers;
mod public;
mod rate;
mod rights;
mod token;

pub use clients::Clients;
pub use gate::Gate;
pub use jwks::Keys;
pub use jwt::{Provider, Thumbprint};
pub use public::is_open_offer;
pub use rights::{Directory, Rights};
pub use token::{hash_of, loggable, new_token, without_tokens};

use std::fmt::Display;
use std::sync::Arc;

use smol_str::SmolStr;

use crate::fhir::{Key, ResourceType};
use crate::issue::{Message, Refusal, catalogue};
use rate::Rate;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Reads open data, as ANS's access profile 0: no bed counts, equipment or sensitive offers
    Public,
    /// Reads everything
    Reader,
    /// Reads its establishments' wards, and changes their capacity
    Vendor,
    /// Reads everything; creates and changes its own wards and offers, and reports anomalies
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

    // No match on a type in this module has a wildcard, so a new type needs a decision to compile.
    fn reads(self, resource_type: ResourceType) -> bool {
        use ResourceType::{HealthcareService, Location, Organization, Practitioner, PractitionerRole, Task};
        match resource_type {
            Location => true,
            Organization | HealthcareService | Practitioner | PractitionerRole | Task => match self {
                Role::Public | Role::Reader | Role::Establishment | Role::Admin => true,
                Role::Vendor => false,
            },
        }
    }

    fn writes(self, resource_type: ResourceType) -> bool {
        use ResourceType::{HealthcareService, Location, Organization, Practitioner, PractitionerRole, Task};
        match resource_type {
            Location => matches!(self, Role::Vendor | Role::Establishment | Role::Admin),
            HealthcareService | Task => matches!(self, Role::Establishment | Role::Admin),
            Organization | Practitioner | PractitionerRole => self == Role::Admin,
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

    /// Refuses unless the caller has one of these roles. `route` is such as `GET /backup`.
    pub fn require(&self, roles: &[Role], route: impl Display) -> Result<(), Refusal> {
        permit(roles.contains(&self.role()), || catalogue::may_not_use_route(self.described(), route))
    }

    /// Whether the caller may read any resource of this type at all.
    pub fn may_read(&self, resource_type: ResourceType) -> Result<(), Refusal> {
        permit(self.role().reads(resource_type), || {
            catalogue::may_not_read_type(self.described(), resource_type)
        })
    }

    /// Whether the caller may write any resource of this type at all.
    pub fn may_write(&self, resource_type: ResourceType) -> Result<(), Refusal> {
        permit(self.role().writes(resource_type), || {
            catalogue::may_not_write_type(self.described(), resource_type)
        })
    }

    /// Why a resource is withheld; none where the caller must not even learn that it exists.
    pub fn refusal_to_show(&self, key: &Key) -> Option<Refusal> {
        (self.role() != Role::Public)
            .then(|| catalogue::may_not_read_foreign_resource(self.described(), key).into())
    }

    /// The subject of a refusal.
    fn described(&self) -> Message {
        catalogue::client_in_role(self.name().map_or("", SmolStr::as_str), self.role().name())
    }
}

fn permit(is_allowed: bool, refusal: impl FnOnce() -> Message) -> Result<(), Refusal> {
    if is_allowed { Ok(()) } else { Err(refusal().into()) }
}
