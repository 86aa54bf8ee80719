//! JSON Patch (RFC 6902), with guards on what the operations may build.

use json_patch::jsonptr::PointerBuf;
use json_patch::{
    AddOperation, CopyOperation, MoveOperation, PatchErrorKind, PatchOperation, RemoveOperation,
    ReplaceOperation, TestOperation,
};
use serde_json::Value;

use super::{cannot_apply, keeps_identity, malformed, numbered, within_depth_limit, within_operation_limit};
use crate::issue::{Cause, IssueType, Refusal};
use crate::json::{Json, Object};
use crate::limits;
use crate::text::quoted;

/// The library's tree takes some hundred bytes for a value that can be written in two. FHIR is never so dense.
const VALUES: usize = limits::RESOURCE_BYTES / 8;

pub fn apply_json_patch(resource: &Json, patch: &Json) -> Result<Json, Refusal> {
    let Json::Array(written) = patch else {
        return Err(malformed(format!("A JSON Patch is an array of operations, not {}", patch.kind())));
    };
    if values_in(patch) > VALUES {
        return Err(Refusal::new(Cause::TooLarge, format!("The patch passes the limit of {VALUES} values")));
    }
    let operations = within_operation_limit(written)?.iter().enumerate();
    let operations = operations.map(|(index, operation)| read(operation).map_err(numbered(index)));
    let (mut document, mut carried) = (resource.to_value(), 0);
    for (index, operation) in operations.collect::<Result<Vec<_>, _>>()?.into_iter().enumerate() {
        apply(&mut document, operation, &mut carried).map_err(numbered(index))?;
    }
    if measure(&document).members > limits::JSON_MEMBERS {
        let message = format!("An object would pass the limit of {} members", limits::JSON_MEMBERS);
        return Err(cannot_apply(IssueType::TooLong, message));
    }
    let mut patched = Json::from(document);
    for (key, earlier) in resource.as_object().into_iter().flat_map(Object::iter) {
        if let Some(member) = patched.get_mut(key) {
            member.share_items_with(earlier);
        }
    }
    for name in ["resourceType", "id"] {
        keeps_identity(name, &resource[name], &patched[name])?;
    }
    Ok(patched)
}

fn values_in(json: &Json) -> usize {
    match json {
        Json::Object(members) => 1 + members.iter().map(|(_, member)| values_in(member)).sum::<usize>(),
        _ => 1 + json.items().iter().map(values_in).sum::<usize>(),
    }
}

/// Read by hand, so that a fault is told in the RFC's words.
fn read(operation: &Json) -> Result<PatchOperation, Refusal> {
    let pointer = |name: &str| {
        let pointer = operation[name].as_str().and_then(|text| PointerBuf::parse(text).ok());
        pointer.ok_or_else(|| malformed(format!("\"{name}\" must be a JSON Pointer, such as /extension/0")))
    };
    let value =
        || operation.get("value").map(Json::to_value).ok_or_else(|| malformed("\"value\" is missing"));
    Ok(match operation["op"].as_str() {
        Some("add") => PatchOperation::Add(AddOperation { path: pointer("path")?, value: value()? }),
        Some("remove") => PatchOperation::Remove(RemoveOperation { path: pointer("path")? }),
        Some("replace") => {
            PatchOperation::Replace(ReplaceOperation { path: pointer("path")?, value: value()? })
        }
        Some("move") => {
            PatchOperation::Move(MoveOperation { from: pointer("from")?, path: pointer("path")? })
        }
        Some("copy") => {
            PatchOperation::Copy(CopyOperation { from: pointer("from")?, path: pointer("path")? })
        }
        Some("test") => PatchOperation::Test(TestOperation { path: pointer("path")?, value: value()? }),
        _ => return Err(malformed("\"op\" must be one of add, remove, replace, move, copy, test")),
    })
}

/// `carried` counts the bytes that were copied or moved deeper, since each `copy` can double them.
fn apply(document: &mut Value, operation: PatchOperation, carried: &mut usize) -> Result<(), Refusal> {
    let path = operation.path();
    let mut carry = |from: &PointerBuf| {
        let extent = document.pointer(from.as_str()).map(measure).unwrap_or_default();
        *carried += extent.bytes;
        extent.depth
    };
    let depth = match &operation {
        PatchOperation::Add(AddOperation { value, .. })
        | PatchOperation::Replace(ReplaceOperation { value, .. }) => measure(value).depth,
        PatchOperation::Copy(CopyOperation { from, .. }) => carry(from),
        PatchOperation::Move(MoveOperation { from, .. }) if path.count() > from.count() => carry(from),
        _ => 0,
    };
    within_depth_limit(path.count() + depth)?;
    if *carried > limits::RESOURCE_BYTES {
        return Err(Refusal::too_large("What the patch copies", limits::RESOURCE_BYTES));
    }
    // "Unsafe" only in that it keeps no undo log; the document is a copy.
    json_patch::patch_unsafe(document, std::slice::from_ref(&operation)).map_err(|error| {
        let path = quoted(path.as_str());
        match error.kind {
            PatchErrorKind::TestFailed => {
                cannot_apply(IssueType::Conflict, format!("The value at {path} is not the one tested for"))
            }
            PatchErrorKind::InvalidPointer => {
                cannot_apply(IssueType::NotFound, format!("There is no place {path}"))
            }
            PatchErrorKind::InvalidFromPointer => {
                cannot_apply(IssueType::NotFound, "There is nothing at \"from\"")
            }
            other => cannot_apply(IssueType::Processing, format!("At {path}: {other}")),
        }
    })
}

#[derive(Default)]
struct Extent {
    /// About as many as its text has.
    bytes: usize,
    depth: usize,
    /// Of its largest object.
    members: usize,
}

fn measure(value: &Value) -> Extent {
    let leaf = |bytes: usize| Extent { bytes: bytes + 4, depth: 0, members: 0 };
    let container = |members| Extent { bytes: 4, depth: 1, members };
    let include = |whole: Extent, (key, child): (&str, &Value)| {
        let child = measure(child);
        Extent {
            bytes: whole.bytes + key.len() + child.bytes,
            depth: whole.depth.max(child.depth + 1),
            members: whole.members.max(child.members),
        }
    };
    match value {
        Value::Array(items) => items.iter().map(|item| ("", item)).fold(container(0), include),
        Value::Object(members) => {
            members.iter().map(|(key, member)| (key.as_str(), member)).fold(container(members.len()), include)
        }
        Value::String(text) => leaf(text.len()),
        Value::Number(number) => leaf(number.as_str().len()),
        Value::Null | Value::Bool(_) => leaf(0),
    }
}
