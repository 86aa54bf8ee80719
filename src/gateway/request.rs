//! What is asked of the write path, and what it answers.

use std::sync::Arc;

use bytes::Bytes;

use crate::access::Caller;
use crate::fhir::etag::EntityTags;
use crate::fhir::{Id, ResourceType, Version, served_type};
use crate::issue::{Issue, Refusal, catalogue};
use crate::json::Json;
use crate::ror::dialect::Patch;
use crate::search::{Document, Query};

pub struct Write {
    pub resource_type: ResourceType,
    pub target: Target,
    pub action: Action,
    pub precondition: Option<Precondition>,
    /// In a transaction, the `fullUrl` by which other entries refer to this one.
    pub alias: Option<String>,
}

pub enum Target {
    New,
    Id(Id),
    Matching(Criteria),
}

pub struct Criteria {
    pub query: Arc<Query>,
    /// As the sender wrote them, for messages.
    pub text: String,
    /// Spellings that were translated.
    pub warnings: Vec<Issue>,
}

pub enum Action {
    Create(Json),
    Update(Json),
    Patch(Patch),
    Delete,
}

pub enum Precondition {
    /// `If-Match` with these versions.
    OneOf(Vec<Version>),
    /// `If-Match: *`
    Exists,
    /// `If-None-Match: *`
    Absent,
}

/// Who writes, and on what terms.
#[derive(Clone)]
pub struct Sender {
    pub caller: Caller,
    /// What the catalogue calls lenient is an error.
    pub strict: bool,
    /// Everything but the commit.
    pub dry_run: bool,
    /// A `urn:uuid:` reference means another entry, and must find it.
    pub in_bundle: bool,
    /// Shared by the patches of one request.
    pub budget: Arc<parking_lot::Mutex<crate::fhirpath::Budget>>,
}

pub struct Written {
    pub effect: Effect,
    /// The version that now stands; none where a resource that never was is deleted.
    pub document: Option<Arc<Document>>,
    /// The resource before and after, and the bytes of the latter. A deletion has neither.
    pub before: Option<Json>,
    pub after: Option<(Json, Bytes)>,
    pub warnings: Vec<Issue>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Created,
    Updated,
    Deleted,
    Unchanged,
}

impl Sender {
    pub fn new(caller: Caller, strict: bool) -> Sender {
        Sender { caller, strict, dry_run: false, in_bundle: false, budget: Arc::default() }
    }
}

impl Write {
    pub fn new(resource_type: ResourceType, target: Target, action: Action) -> Write {
        Write { resource_type, target, action, precondition: None, alias: None }
    }

    /// Stores a resource under its own id, as an import does; one without an id gets a new one.
    pub fn of(resource: Json) -> Result<Write, Refusal> {
        let resource_type = served_type(&resource)?;
        Ok(match &resource["id"] {
            Json::Null => Write::new(resource_type, Target::New, Action::Create(resource)),
            id => {
                let id = parse_id(id.as_str().unwrap_or_default())?;
                Write::new(resource_type, Target::Id(id), Action::Update(resource))
            }
        })
    }

    pub(super) fn criteria(&self) -> Option<&Criteria> {
        match &self.target {
            Target::Matching(criteria) => Some(criteria),
            _ => None,
        }
    }

    pub(super) fn may_create_conditionally(&self) -> bool {
        self.criteria().is_some() && matches!(self.action, Action::Create(_) | Action::Update(_))
    }
}

impl Written {
    pub fn is_change(&self) -> bool {
        self.effect != Effect::Unchanged
    }
}

impl Precondition {
    /// A tag that this server never gave names no version, so the write fails as a stale one does.
    pub fn if_match(header: &str) -> Precondition {
        match EntityTags::parse(header) {
            EntityTags::Any => Precondition::Exists,
            EntityTags::OneOf(tags) => {
                Precondition::OneOf(tags.iter().filter_map(|tag| Version::from_etag(tag)).collect())
            }
        }
    }

    pub fn holds_for(&self, living: Option<Version>) -> bool {
        match self {
            Precondition::OneOf(versions) => living.is_some_and(|version| versions.contains(&version)),
            Precondition::Exists => living.is_some(),
            Precondition::Absent => living.is_none(),
        }
    }
}

pub fn parse_id(text: &str) -> Result<Id, Refusal> {
    Id::parse(text).ok_or_else(|| catalogue::id_malformed(text).into())
}
