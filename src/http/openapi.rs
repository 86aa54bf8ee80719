//! The OpenAPI description and the console's types, both derived from the routes' handlers.

use actix_web::http::StatusCode;
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Value, json};

use super::route::{Access, Route, Routes};
use crate::fhir::OutcomeIssue;

const ABOUT: &str = "The routes outside FHIR. GET /fhir/metadata describes the FHIR ones. x-roles lists the roles \
    that may call a route. Texts are in French or English, by Accept-Language. Later releases may add members to \
    an answer.";

/// What one route takes and answers.
pub struct Operation<'a> {
    generator: &'a mut SchemaGenerator,
    json: Value,
}

/// Of the routes that are published.
pub fn description(routes: &Routes) -> Value {
    let mut generator = generator("/components/schemas");
    let mut paths = json!({});
    for route in routes.all().filter(|route| route.published.is_some()) {
        paths[route.pattern][route.method.to_ascii_lowercase()] = Operation::of(route, &mut generator);
    }
    let outcome = json!({
        "description": "A FHIR OperationOutcome that names each cause",
        "type": "object",
        "required": ["resourceType", "issue"],
        "properties": {
            "resourceType": {"type": "string", "enum": ["OperationOutcome"]},
            "issue": {"type": "array", "items": generator.subschema_for::<OutcomeIssue>()},
        },
    });
    let mut schemas = generator.take_definitions(true);
    schemas.insert("OperationOutcome".into(), outcome);
    let token =
        json!({"type": "http", "scheme": "bearer", "description": "Needed where access control is on"});
    json!({
        "openapi": "3.1.0",
        "info": {"title": env!("CARGO_PKG_NAME"), "version": env!("CARGO_PKG_VERSION"), "description": ABOUT},
        "security": [{"token": []}],
        "paths": paths,
        "components": {"securitySchemes": {"token": token}, "schemas": schemas},
    })
}

/// A JSON Schema that defines every body and answer, the console's included.
pub fn schemas(routes: &Routes) -> Value {
    let mut generator = generator("/definitions");
    routes.all().for_each(|route| drop(Operation::of(route, &mut generator)));
    json!({"definitions": generator.take_definitions(true)})
}

fn generator(definitions_path: &'static str) -> SchemaGenerator {
    let settings = SchemaSettings::draft2020_12().for_serialize();
    settings.with(|settings| settings.definitions_path = definitions_path.into()).into_generator()
}

/// The schema of a file.
pub fn binary() -> Value {
    json!({"type": "string", "format": "binary"})
}

impl Operation<'_> {
    fn of(route: &Route, generator: &mut SchemaGenerator) -> Value {
        let (id, summary) = route.published.unzip();
        let json = json!({"operationId": id, "summary": summary, "parameters": []});
        let mut operation = Operation { generator, json };
        match route.access {
            Access::Open => operation.json["security"] = json!([]),
            Access::Roles(roles) => {
                operation.json["x-roles"] = roles.iter().map(|role| role.name()).collect()
            }
        }
        for name in route.placeholders() {
            operation.parameter("path", name, json!({"type": "string"}));
        }
        (route.describe)(&mut operation);
        let outcome = json!({"schema": {"$ref": "#/components/schemas/OperationOutcome"}});
        operation.json["responses"]["default"] =
            json!({"description": "Refused", "content": {"application/fhir+json": outcome}});
        operation.json
    }

    pub fn schema_of<T: JsonSchema>(&mut self) -> Value {
        let mut schema = self.generator.subschema_for::<T>();
        // "Anything" is `true`, which generators of clients take only as `{}`.
        schema.ensure_object();
        schema.into()
    }

    /// `place` is `path`, `query` or `header`.
    pub fn parameter(&mut self, place: &str, name: &str, mut schema: Value) {
        let mut parameter = json!({"name": name, "in": place, "required": place == "path"});
        if let Some(description) =
            schema.as_object_mut().and_then(|schema| schema.shift_remove("description"))
        {
            parameter["description"] = description;
        }
        parameter["schema"] = schema;
        if let Some(parameters) = self.json["parameters"].as_array_mut() {
            parameters.push(parameter);
        }
    }

    pub fn takes(&mut self, media_type: &str, schema: Value, description: &str) {
        let body = &mut self.json["requestBody"];
        body["required"] = true.into();
        body["description"] = description.into();
        body["content"][media_type] = json!({"schema": schema});
    }

    pub fn answers(&mut self, status: u16, media_type: &str, schema: Value) {
        self.response(status)["content"][media_type] = json!({"schema": schema});
    }

    pub fn response(&mut self, status: u16) -> &mut Value {
        let response = &mut self.json["responses"][status.to_string()];
        response["description"] =
            StatusCode::from_u16(status).ok().and_then(|it| it.canonical_reason()).into();
        response
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// schemars numbers the types that share a name, in whatever order it meets them.
    #[test]
    fn each_type_has_a_name_of_its_own() {
        let schemas = schemas(&Routes::default());
        let names: Vec<_> = schemas["definitions"].as_object().unwrap().keys().collect();
        assert!(names.iter().any(|name| *name == "Figures"));
        let numbered: Vec<_> = names.iter().filter(|name| name.ends_with(char::is_numeric)).collect();
        assert!(numbered.is_empty(), "{numbered:?}");
    }
}
