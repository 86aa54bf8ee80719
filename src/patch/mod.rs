//! FHIRPath Patch and JSON Patch, as pure functions of a resource. Nothing here knows the ROR.
//!
//! The result is not validated: that is for the caller, as for any other write.

mod apply;

pub mod diff;
pub mod edit;
mod json_patch;
mod operation;
#[cfg(test)]
mod tests;
mod value;

pub use json_patch::apply_json_patch;
pub use operation::{Action, Operation, operations_of};
pub use value::ElementValue;

use crate::fhirpath::Budget;
use crate::issue::{Message, Refusal, catalogue};
use crate::json::Json;
use crate::limits;

/// Applies a `Parameters` document. Every operation is read before the first is applied.
pub fn apply_fhirpath_patch(resource: &Json, parameters: &Json) -> Result<Json, Refusal> {
    let operations = operations_of(parameters)?.iter().enumerate();
    let operations =
        operations.map(|(index, parameter)| Operation::parse(parameter).map_err(numbered(index)));
    let (mut patched, mut budget) = (resource.clone(), Budget::default());
    for (index, Operation { path, action }) in operations.collect::<Result<Vec<_>, _>>()?.iter().enumerate() {
        action.apply(path, &mut patched, &mut budget).map_err(numbered(index))?;
    }
    Ok(patched)
}

/// Prefixes an error with the number of the operation at `index`.
pub fn numbered<E: Into<Refusal>>(index: usize) -> impl Fn(E) -> Refusal {
    move |error| error.into().within(catalogue::in_operation(index + 1))
}

fn within_operation_limit(operations: &[Json]) -> Result<&[Json], Message> {
    if operations.len() > limits::PATCH_OPERATIONS {
        return Err(catalogue::patch_too_many_operations(operations.len(), limits::PATCH_OPERATIONS));
    }
    Ok(operations)
}

fn keeps_identity(name: &str, before: &Json, after: &Json) -> Result<(), Message> {
    if before == after { Ok(()) } else { Err(catalogue::patch_changes_identity(name)) }
}

/// A resource nested deeper could be stored, but never read again.
fn within_depth_limit(depth: usize) -> Result<(), Message> {
    if depth > limits::JSON_DEPTH {
        return Err(catalogue::patch_result_too_deep(limits::JSON_DEPTH));
    }
    Ok(())
}
