//! FHIRPath Patch and JSON Patch, as pure functions of a resource. Nothing here knows the ROR.
//!
//! The result is not validated: that is for the caller, as for any other write.

mod apply;
mod content;
pub mod diff;
pub mod edit;
mod json_patch;
mod operation;
#[cfg(test)]
mod tests;

pub use content::Content;
pub use json_patch::apply_json_patch;
pub use operation::{Action, Operation, operations_of};

use crate::fhirpath::Budget;
use crate::issue::{Cause, Issue, IssueType, Refusal};
use crate::json::Json;
use crate::limits;

/// Applies a `Parameters` document. Every operation is read before the first is applied.
pub fn apply_fhirpath_patch(resource: &Json, parameters: &Json) -> Result<Json, Refusal> {
    let operations = operations_of(parameters)?.iter().enumerate();
    let operations =
        operations.map(|(index, parameter)| Operation::parse(parameter).map_err(numbered(index)));
    let (mut patched, mut budget) = (resource.clone(), Budget::default());
    for (index, operation) in operations.collect::<Result<Vec<_>, _>>()?.iter().enumerate() {
        operation.apply(&mut patched, &mut budget).map_err(numbered(index))?;
    }
    Ok(patched)
}

fn numbered(index: usize) -> impl Fn(Refusal) -> Refusal {
    move |refusal| refusal.within_uncoded(format_args!("Operation {}", index + 1))
}

fn within_operation_limit(operations: &[Json]) -> Result<&[Json], Refusal> {
    let (count, limit) = (operations.len(), limits::PATCH_OPERATIONS);
    if count > limit {
        let message = format!("The patch has {count} operations, more than the limit of {limit}");
        return Err(Refusal::new(Cause::TooLarge, message));
    }
    Ok(operations)
}

fn keeps_identity(name: &str, before: &Json, after: &Json) -> Result<(), Refusal> {
    if before == after {
        return Ok(());
    }
    Err(cannot_apply(IssueType::BusinessRule, format!("A patch cannot change the resource's {name}")))
}

/// A resource nested deeper could be stored, but never read again.
fn within_depth_limit(depth: usize) -> Result<(), Refusal> {
    if depth > limits::JSON_DEPTH {
        let message = format!("The result would pass the limit of {} levels of nesting", limits::JSON_DEPTH);
        return Err(cannot_apply(IssueType::TooLong, message));
    }
    Ok(())
}

fn malformed(message: impl Into<String>) -> Refusal {
    Refusal::new(Cause::Malformed, message)
}

fn cannot_apply(code: IssueType, message: impl Into<String>) -> Refusal {
    Refusal::unprocessable(vec![Issue::error(code, message)])
}
