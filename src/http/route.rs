//! What a route is, and how a request finds its own.

use futures_util::future::LocalBoxFuture;

use super::call::Call;
use super::reply::Reply;
use crate::access::Role;
use crate::fhir::ResourceType;
use crate::issue::{Refusal, catalogue};

pub const FHIR: &str = "/fhir";
/// The national service's base for bed counts. It answers some requests in its own way.
pub const NATIONAL_WRITES: &str = "/ws-synchro-dispo-lits-fhir";
const NATIONAL_READS: &str = "/ws-diffusion-fhir";
const NATIONAL_ANOMALIES: &str = "/anomalies";
/// Every name of the FHIR base.
pub const BASES: [&str; 4] = [FHIR, NATIONAL_WRITES, NATIONAL_READS, NATIONAL_ANOMALIES];

pub type Answer = Result<Reply, Refusal>;

pub struct Route {
    pub method: &'static str,
    /// `{type}` stands for a served type, and any other `{name}` for one segment.
    pub pattern: &'static str,
    /// The label in logs and metrics.
    pub name: &'static str,
    pub access: Access,
    /// The most bytes that its body may have; 0 where it takes none.
    pub body_limit: usize,
    /// See [`Route::queued`].
    pub is_queued: bool,
    pub handle: for<'a> fn(&'a Call) -> LocalBoxFuture<'a, Answer>,
}

/// Who gets as far as the handler. Rights on resources are judged later, by the gateway.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// Anyone, without a token: for what tells nothing about the directory.
    Open,
    Roles(&'static [Role]),
}

impl Access {
    pub const CLIENTS: Access =
        Access::Roles(&[Role::Public, Role::Reader, Role::Vendor, Role::Establishment, Role::Admin]);
    /// Those who may see bed counts.
    pub const STAFF: Access = Access::Roles(&[Role::Reader, Role::Vendor, Role::Establishment, Role::Admin]);
    pub const WRITERS: Access = Access::Roles(&[Role::Vendor, Role::Establishment, Role::Admin]);
}

/// `route!("GET" "/health", "health", Access::Open, health)`, with a body limit after the
/// handler where it takes a body.
macro_rules! route {
    ($method:literal $pattern:literal, $name:literal, $access:expr, $handler:path $(, $limit:expr)?) => {
        $crate::http::route::Route {
            method: $method,
            pattern: $pattern,
            name: $name,
            access: $access,
            body_limit: 0 $(+ $limit)?,
            is_queued: false,
            handle: |call| Box::pin($handler(call)),
        }
    };
}
pub(crate) use route;

/// Splits off the FHIR base that a path starts with, and gives the path as it is under `/fhir`.
pub fn normalise(path: &str) -> (&'static str, String) {
    let path = percent_encoding::percent_decode_str(path).decode_utf8_lossy();
    let path = path.strip_suffix('/').filter(|rest| !rest.is_empty()).unwrap_or(&path);
    for base in BASES {
        if let Some(rest) = path.strip_prefix(base).filter(|rest| rest.is_empty() || rest.starts_with('/')) {
            return (base, format!("{FHIR}{rest}"));
        }
    }
    (FHIR, path.to_owned())
}

/// Every route that is served. The first that matches is taken.
pub struct Routes(Vec<&'static Route>);

impl Default for Routes {
    fn default() -> Routes {
        let areas = super::fhir::ROUTES.iter().chain(super::api::ROUTES).chain([&super::console::ROUTES]);
        Routes(areas.copied().flatten().collect())
    }
}

impl Routes {
    pub fn all(&self) -> impl Iterator<Item = &'static Route> {
        self.0.iter().copied()
    }

    pub fn find(&self, method: &str, path: &str) -> Result<&'static Route, Refusal> {
        let method = if method == "HEAD" { "GET" } else { method };
        if let Some(route) = self.all().find(|route| route.method == method && route.matches(path)) {
            return Ok(route);
        }
        let allowed = self.allowed_methods(path);
        if !allowed.is_empty() {
            return Err(catalogue::method_not_allowed(method, path, allowed).into());
        }
        let types = ResourceType::ALL.map(ResourceType::name);
        let hint = match path.strip_prefix("/fhir/").and_then(|rest| rest.split('/').next()) {
            Some(name) if !types.contains(&name) => {
                catalogue::route_hint_types(types.join(", "), catalogue::suggestion(name, types))
            }
            Some(_) => catalogue::route_hint_metadata(),
            None => catalogue::route_hint_base(),
        };
        Err(catalogue::route_not_found(path, hint).into())
    }

    /// Each route's method, pattern and roles (none where it is open), for the test that walks them all.
    pub fn table(&self) -> impl Iterator<Item = (&'static str, &'static str, Option<&'static [Role]>)> {
        self.all().map(|route| match route.access {
            Access::Open => (route.method, route.pattern, None),
            Access::Roles(roles) => (route.method, route.pattern, Some(roles)),
        })
    }

    pub fn allowed_methods(&self, path: &str) -> String {
        self.all()
            .filter(|route| route.matches(path))
            .map(|route| route.method)
            .collect::<Vec<_>>()
            .join(", ")
    }
}

impl Route {
    /// For a handler whose work may be long even with a small body. It then runs in the queue of
    /// large requests, on a thread where it may compute freely, as any request with a large body does.
    pub const fn queued(self) -> Route {
        Route { is_queued: true, ..self }
    }

    pub fn is_fhir(&self) -> bool {
        self.pattern.starts_with(FHIR)
    }

    /// The segment of `path` that stands for `{name}`.
    pub fn segment<'a>(&self, name: &str, path: &'a str) -> Option<&'a str> {
        let is_placeholder =
            |wanted: &str| wanted.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) == Some(name);
        self.pattern
            .split('/')
            .zip(path.split('/'))
            .find(|(wanted, _)| is_placeholder(wanted))
            .map(|(_, segment)| segment)
    }

    fn matches(&self, path: &str) -> bool {
        let mut segments = path.split('/');
        let fits = |wanted: &str| match (wanted, segments.next()) {
            ("{type}", Some(segment)) => ResourceType::parse(segment).is_some(),
            // FHIR's own words, such as `_history`, are never a name.
            (_, Some(segment)) if wanted.starts_with('{') => {
                !segment.is_empty() && !segment.starts_with(['_', '$'])
            }
            (_, segment) => segment == Some(wanted),
        };
        self.pattern.split('/').all(fits) && segments.next().is_none()
    }
}
