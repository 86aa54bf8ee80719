//! Rules that are written in FHIRPath.

use foldhash::HashMap;

use super::LoadError;
use crate::fhir::Type;
use crate::fhirpath::{Budget, Expression, Node};
use crate::issue::{Message, catalogue};
use crate::json::Json;

#[derive(Clone, Debug)]
pub struct Invariant {
    pub message: Message,
    expression: Expression,
}

/// R4's invariants, by the name of their type.
pub fn of_r4() -> Result<HashMap<&'static str, Vec<Invariant>>, LoadError> {
    let error = |reason| LoadError::new("profiles/r4/invariants.tsv", reason);
    let mut invariants: HashMap<_, Vec<_>> = HashMap::default();
    for row in include_str!("../../profiles/r4/invariants.tsv").lines() {
        let [types, key, expression] = row.split('\t').collect::<Vec<_>>()[..] else {
            return Err(error(format!("expected three columns in {row}")));
        };
        let invariant = Invariant::compile(key, expression).map_err(error)?;
        for name in types.split(' ') {
            Type::named(name).ok_or_else(|| error(format!("{key}: unknown type {name}")))?;
            invariants.entry(name).or_default().push(invariant.clone());
        }
    }
    Ok(invariants)
}

impl Invariant {
    pub fn compile(key: &str, expression: &str) -> Result<Invariant, String> {
        let expression = Expression::parse(expression).map_err(|error| format!("{key}: {error}"))?;
        let message =
            catalogue::invariant_with_key(key).ok_or_else(|| format!("{key} is not in the catalogue"))?;
        Ok(Invariant { message, expression })
    }

    /// Only a plain `false` breaks it. Dates of different precisions give no answer, and an element
    /// too malformed to evaluate is reported for that.
    pub fn is_broken_by(&self, value: &Json, r4_type: Type) -> bool {
        // The expressions are our own and linear. A budget that ran out would let a fault through.
        let mut budget = Budget::new(u64::MAX);
        matches!(
            self.expression.test_at(Node::new(r4_type, value, None), value, &mut budget),
            Ok(Some(false))
        )
    }
}
