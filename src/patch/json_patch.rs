//! JSON Patch (RFC 6902), with guards on what the operations may build.

use json_patch::jsonptr::PointerBuf;
use json_patch::{
    AddOperation, CopyOperation, MoveOperation, PatchErrorKind, PatchOperation, RemoveOperation,
    ReplaceOperation, TestOperation,
};
use serde_json::Value;

use super::{keeps_identity, numbered, within_depth_limit, within_operation_limit};
use crate::issue::{Message, Refusal, catalogue};
use crate::json::{Json, Object};
use crate::limits;

/// A value can be written in two bytes, but takes about a hundred in the library's tree. Real FHIR
/// has far fewer values than this.
const MAX_VALUES: usize = limits::RESOURCE_BYTES / 8;

pub fn apply_json_patch(resource: &Json, patch: &Json) -> Result<Json, Refusal> {
    let Json::Array(written) = patch else {
        return Err(catalogue::json_patch_not_array(patch.kind_in_words()).into());
    };
    if values_in(patch) > MAX_VALUES {
        return Err(catalogue::json_patch_too_many_values(MAX_VALUES).into());
    }
    let operations = within_operation_limit(written)?.iter().enumerate();
    let operations = operations.map(|(index, operation)| read(operation).map_err(numbered(index)));
    let (mut document, mut carried) = (resource.to_value(), 0);
    for (index, operation) in operations.collect::<Result<Vec<_>, _>>()?.into_iter().enumerate() {
        apply(&mut document, operation, &mut carried).map_err(numbered(index))?;
    }
    if measure(&document).members > limits::JSON_MEMBERS {
        return Err(catalogue::json_patch_too_many_members(limits::JSON_MEMBERS).into());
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

/// Not read with serde, so that an error can name the member at fault.
fn read(operation: &Json) -> Result<PatchOperation, Message> {
    let pointer = |name: &str| {
        let pointer = operation[name].as_str().and_then(|text| PointerBuf::parse(text).ok());
        pointer.ok_or_else(|| catalogue::json_patch_bad_pointer(name))
    };
    let value = || operation.get("value").map(Json::to_value).ok_or_else(catalogue::json_patch_value_missing);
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
        _ => return Err(catalogue::json_patch_unknown_op()),
    })
}

/// `carried` counts the bytes that were copied or moved deeper, since each `copy` can double them.
fn apply(document: &mut Value, operation: PatchOperation, carried: &mut usize) -> Result<(), Message> {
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
        return Err(catalogue::json_patch_copies_too_much(limits::RESOURCE_BYTES));
    }
    // "Unsafe" only in that it keeps no undo log; the document is a copy.
    json_patch::patch_unsafe(document, std::slice::from_ref(&operation)).map_err(|error| match error.kind {
        PatchErrorKind::TestFailed => catalogue::json_patch_test_failed(path),
        PatchErrorKind::InvalidFromPointer => catalogue::json_patch_no_source(),
        PatchErrorKind::CannotMoveInsideItself => catalogue::json_patch_move_into_itself(path),
        _ => catalogue::json_patch_no_target(path),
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
