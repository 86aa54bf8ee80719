//! The search parameters, from `profiles/search-parameters.json`.

use std::fmt;
use std::sync::LazyLock;

use foldhash::HashMap;
use serde_json::Value;

use crate::fhir::ResourceType;
use crate::issue::{Message, catalogue};

/// One SearchParameter on one resource type.
#[derive(Debug)]
pub struct Parameter {
    pub code: &'static str,
    pub kind: Kind,
    pub url: &'static str,
    pub description: &'static str,
    pub resource_type: ResourceType,
    pub group: Option<Group>,
    /// The code system that a token's codes usually come from.
    pub system: Option<&'static str>,
    /// Whether a token's only values are `true` and `false`.
    pub is_boolean: bool,
    /// Whether a reference that has only an `identifier` leads to the resources that bear it.
    pub follows_identifiers: bool,
    /// The types that a reference may name.
    pub targets: Vec<ResourceType>,
    /// The UCUM unit of a quantity that is written without one.
    pub default_unit: Option<&'static str>,
    /// `None` where the index answers from something else: the id, or another parameter's values.
    pub expression: Option<&'static str>,
    /// Its index in [`Parameter::all`]. It is never stored or sent.
    pub number: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Token,
    String,
    Date,
    Number,
    Quantity,
    Reference,
    /// A position.
    Special,
}

/// The name that parameters share when they read one repeating extension. Each repetition is an
/// entry, and the criteria of a group must hold on one and the same entry.
pub type Group = &'static str;

impl Parameter {
    pub fn all_of(resource_type: ResourceType) -> impl Iterator<Item = &'static Parameter> {
        PARAMETERS.iter().filter(move |parameter| parameter.resource_type == resource_type)
    }

    pub fn find(resource_type: ResourceType, code: &str) -> Option<&'static Parameter> {
        static BY_CODE: LazyLock<[HashMap<&str, &Parameter>; ResourceType::ALL.len()]> =
            LazyLock::new(|| {
                ResourceType::ALL.map(|of| Parameter::all_of(of).map(|it| (it.code, it)).collect())
            });
        BY_CODE[resource_type as usize].get(code).copied()
    }

    /// What `_include` can follow from this type.
    pub fn references_from(resource_type: ResourceType) -> impl Iterator<Item = &'static Parameter> {
        Parameter::all_of(resource_type).filter(|parameter| parameter.kind == Kind::Reference)
    }

    /// What `_revinclude` can follow back from this type.
    pub fn references_to(resource_type: ResourceType) -> impl Iterator<Item = &'static Parameter> {
        PARAMETERS.iter().filter(move |parameter| parameter.targets.contains(&resource_type))
    }

    pub fn all() -> &'static [Parameter] {
        &PARAMETERS
    }

    /// As [`Parameter::find`], with a refusal that says what was probably meant.
    pub fn named(resource_type: ResourceType, code: &str) -> Result<&'static Parameter, Message> {
        Parameter::find(resource_type, code).ok_or_else(|| {
            let chained = Parameter::references_from(resource_type).find(|reference| {
                matches!(reference.targets[..], [target] if Parameter::find(target, code).is_some())
            });
            let hint = match chained {
                Some(reference) => Some(catalogue::did_you_mean(format_args!("{}.{code}", reference.code))),
                None => {
                    let codes = Parameter::all_of(resource_type).map(|parameter| parameter.code);
                    catalogue::suggestion(code, codes.chain(super::CONTROLS))
                }
            };
            catalogue::search_unknown_parameter(resource_type, code, hint)
        })
    }

    /// Identifiers keep their case and have a type; other tokens are codes.
    pub fn is_identifier(&self) -> bool {
        self.code == "identifier"
    }

    /// The parameter under which this one's values are indexed. Every search by distance reads `near`.
    pub fn indexed_as(&'static self) -> &'static Parameter {
        match self.kind {
            Kind::Special => Parameter::find(self.resource_type, "near").unwrap_or(self),
            _ => self,
        }
    }

    pub fn is_id(&self) -> bool {
        self.code == "_id"
    }

    /// Its tokens are URIs, and no codes.
    pub fn is_source(&self) -> bool {
        self.code == "meta-source"
    }
}

impl PartialEq for Parameter {
    fn eq(&self, other: &Parameter) -> bool {
        self.number == other.number
    }
}

/// As `_include` names it: `HealthcareService:location`.
impl fmt::Display for Parameter {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}:{}", self.resource_type, self.code)
    }
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Kind::Token => "token",
            Kind::String => "string",
            Kind::Date => "date",
            Kind::Number => "number",
            Kind::Quantity => "quantity",
            Kind::Reference => "reference",
            Kind::Special => "special",
        }
    }

    fn parse(name: &str) -> Option<Kind> {
        use Kind::*;
        [Token, String, Date, Number, Quantity, Reference, Special]
            .into_iter()
            .find(|kind| kind.name() == name)
    }
}

static DEFINITIONS: LazyLock<Value> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../../../profiles/search-parameters.json"))
        .expect("the embedded search parameters are JSON")
});

static PARAMETERS: LazyLock<Vec<Parameter>> = LazyLock::new(|| {
    let mut parameters = Vec::new();
    for resource_type in ResourceType::ALL {
        for definition in items(&DEFINITIONS["entry"]).map(|entry| &entry["resource"]) {
            if items(&definition["base"]).any(|base| base == "Resource" || base == resource_type.name()) {
                let parameter = read(definition, resource_type, parameters.len());
                parameters.push(parameter.expect("an embedded search parameter is complete"));
            }
        }
    }
    parameters
});

fn read(definition: &'static Value, resource_type: ResourceType, number: usize) -> Option<Parameter> {
    let extension = |url: &str| {
        items(&definition["extension"]).find(|extension| extension["url"] == url).unwrap_or(&Value::Null)
    };
    Some(Parameter {
        code: definition["code"].as_str()?,
        kind: Kind::parse(definition["type"].as_str()?)?,
        url: definition["url"].as_str()?,
        description: definition["description"].as_str()?,
        resource_type,
        group: extension("urn:ror-gateway:search-group")["valueCode"].as_str(),
        system: extension("urn:ror-gateway:code-system")["valueUri"].as_str(),
        is_boolean: extension("urn:ror-gateway:value-type")["valueCode"] == "boolean",
        follows_identifiers: extension("urn:ror-gateway:follows-identifiers")["valueBoolean"] == true,
        targets: items(&definition["target"])
            .map(|target| ResourceType::parse(target.as_str()?))
            .collect::<Option<_>>()?,
        default_unit: extension("urn:ror-gateway:default-unit")["valueCode"].as_str(),
        expression: definition["expression"].as_str(),
        number,
    })
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}
