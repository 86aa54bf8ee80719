//! The CapabilityStatement, built from the routes and the search parameters.

use std::collections::BTreeSet;

use serde_json::Value;

use super::write::JSON_PATCH;
use crate::fhir::ResourceType;
use crate::fhir::date::format_instant;
use crate::http::call::Call;
use crate::http::reply::Reply;
use crate::http::route::{Access, Answer, Interaction, Route, route};
use crate::json::json;
use crate::search::Parameter;

const EXPORT: &str = "http://hl7.org/fhir/uv/bulkdata/OperationDefinition/export";

pub const ROUTES: &[Route] = &[route!("GET" "/fhir/metadata", "capabilities", Access::Open, metadata)];

async fn metadata(call: &Call) -> Answer {
    let statement = json!({
        "resourceType": "CapabilityStatement",
        "status": "active",
        "date": format_instant(call.gateway().clock.now()),
        "kind": "instance",
        "instantiates": ["http://hl7.org/fhir/uv/bulkdata/CapabilityStatement/bulk-data"],
        "software": {"name": env!("CARGO_PKG_NAME"), "version": env!("CARGO_PKG_VERSION")},
        "implementation": {"description": env!("CARGO_PKG_DESCRIPTION"), "url": call.base_url},
        "fhirVersion": "4.0.1",
        "format": ["application/fhir+json", "json"],
        "patchFormat": ["application/fhir+json", JSON_PATCH],
        "rest": [{
            "mode": "server",
            "resource": ResourceType::ALL.map(|resource_type| resource(call, resource_type)),
            "interaction": [{"code": "batch"}, {"code": "transaction"}],
            "operation": [{"name": "export", "definition": EXPORT}],
        }],
    });
    Ok(Reply::fhir(200, statement.to_bytes()))
}

fn resource(call: &Call, resource_type: ResourceType) -> Value {
    use serde_json::json;
    let served = call.app.routes.all().filter_map(|route| route.interaction);
    let interactions: BTreeSet<&str> = served.map(Interaction::code).collect();
    let parameters = Parameter::all_of(resource_type).map(|parameter| {
        json!({"name": parameter.code, "definition": parameter.url, "type": parameter.kind.name(), "documentation": parameter.description})
    });
    let mut resource = json!({
        "type": resource_type.name(),
        "profile": call.gateway().profiles.profile(resource_type).url(),
        "interaction": interactions.iter().map(|code| json!({"code": code})).collect::<Value>(),
        "versioning": "versioned-update",
        "readHistory": true,
        "updateCreate": true,
        "conditionalCreate": true,
        "conditionalRead": "not-match",
        "conditionalUpdate": true,
        "conditionalDelete": "not-supported",
        "searchInclude": Parameter::references_from(resource_type).map(ToString::to_string).collect::<Value>(),
        "searchRevInclude": Parameter::references_to(resource_type).map(ToString::to_string).collect::<Value>(),
        "searchParam": parameters.collect::<Value>(),
        "operation": [{"name": "validate", "definition": "http://hl7.org/fhir/OperationDefinition/Resource-validate"}],
    });
    if let Some(members) = resource.as_object_mut() {
        members.retain(|_, value| value.as_array().is_none_or(|items| !items.is_empty()));
    }
    resource
}
