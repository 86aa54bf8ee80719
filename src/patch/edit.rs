//! Edits at an [`ElementPath`]. Only the element's ancestors are copied; the rest stays shared with
//! any clone. A primitive and its twin, the `_name` member with its extensions, always move together.

use smol_str::SmolStr;

use super::value::PartValue;
use super::{ElementValue, within_depth_limit};
use crate::fhir::{Kind, Type};
use crate::fhirpath::{ElementPath, Node, Segment};
use crate::issue::Message;
use crate::issue::catalogue::{self, patch_misshapen_resource as misshapen};
use crate::json::{Array, Json, Object};

pub fn get<'a>(resource: &'a Json, place: &ElementPath) -> Result<Node<'a>, Message> {
    follow(resource, &place.0)
}

/// The places of all items of the list that `item` is in, if it is in one.
pub fn siblings(resource: &Json, item: &ElementPath) -> Option<impl Iterator<Item = ElementPath>> {
    let (Segment { key, index: Some(_) }, segments) = item.0.split_last()? else { return None };
    let (parent, node) = (item.parent()?, follow(resource, segments).ok()?);
    let length = length(node.twin.unwrap_or(node.json).as_object()?, key);
    Some((0..length).map(move |index| parent.child(key, Some(index))))
}

/// Builds a part's value for the element at `place`. A choice takes the type of a `value[x]`, and
/// keeps its own for nested parts.
pub fn value_for(resource: &Json, place: &ElementPath, part: &Json) -> Result<ElementValue, Message> {
    let (Segment { key, .. }, segments) = split(place)?;
    let parent = follow(resource, segments)?.of;
    let (element, _) = parent.member(key).ok_or_else(misshapen)?;
    ElementValue::build(
        parent,
        if matches!(PartValue::read(part)?, PartValue::Parts(_)) { key } else { element.name },
        part,
    )
}

/// Appends to a list of `parent`, or sets an element that it does not have yet.
pub fn add(resource: &mut Json, parent: &ElementPath, content: ElementValue) -> Result<(), Message> {
    check_depth(&parent.0, &content)?;
    append(open(resource, &parent.0)?, content)
}

/// Inserts into the list that `item` is in, at the end at most.
pub fn insert(
    resource: &mut Json,
    item: &ElementPath,
    index: usize,
    content: ElementValue,
) -> Result<(), Message> {
    let (_, segments) = split(item)?;
    check_depth(segments, &content)?;
    insert_item(open(resource, segments)?, index, content)
}

/// A primitive keeps its extensions, unless the content has its own.
pub fn replace(resource: &mut Json, place: &ElementPath, mut content: ElementValue) -> Result<(), Message> {
    let (Segment { key, index }, segments) = split(place)?;
    check_depth(segments, &content)?;
    let twin = get(resource, place)?.twin;
    if content.twin.is_null() && content.of.kind() == Kind::Primitive {
        content.twin = twin.cloned().unwrap_or_default();
    }
    let members = open(resource, segments)?;
    if key != content.key {
        members.insert_at(members.position(key).unwrap_or(members.len()), content.key, Json::Null);
        members.remove(key);
        members.remove(&twin_key(key));
    }
    set(members, content.key, *index, content.json, content.twin)
}

/// Also removes each parent that this leaves empty.
pub fn remove(resource: &mut Json, place: &ElementPath) -> Result<(), Message> {
    let (Segment { key, index }, segments) = split(place)?;
    get(resource, place)?;
    let members = open(resource, segments)?;
    for key in [key, &twin_key(key)] {
        match (members.get_mut(key), *index) {
            (Some(Json::Array(items)), Some(index)) if index < items.len() => drop(items.remove(index)),
            (_, Some(_)) => {}
            (_, None) => drop(members.remove(key)),
        }
    }
    tidy(members, key);
    let Some((Segment { key, index }, above)) = segments.split_last().filter(|_| members.is_empty()) else {
        return Ok(());
    };
    match follow(resource, segments)? {
        // A primitive that has lost its last extension keeps its value.
        Node { twin: Some(_), json, .. } if !json.is_null() => {
            let json = json.clone();
            set(open(resource, above)?, key, *index, json, Json::Null)
        }
        _ => remove(resource, &ElementPath(segments.to_vec())),
    }
}

/// Moves an item within the list that `item` is in.
pub(super) fn shift(
    resource: &mut Json,
    item: &ElementPath,
    source: usize,
    destination: usize,
) -> Result<(), Message> {
    let (Segment { key, .. }, segments) = split(item)?;
    let members = open(resource, segments)?;
    let length = length(members, key);
    for key in [key, &twin_key(key)] {
        if members.get(key).is_some() {
            let between = source.min(destination)..=source.max(destination);
            let between = list(members, key, length)?.make_mut().get_mut(between).ok_or_else(misshapen)?;
            if source < destination { between.rotate_left(1) } else { between.rotate_right(1) }
        }
    }
    Ok(())
}

pub(super) fn append(members: &mut Object, content: ElementValue) -> Result<(), Message> {
    let element = content.element;
    if element.repeats {
        return insert_item(members, usize::MAX, content);
    }
    let keys = members.iter().map(|(key, _)| key.trim_start_matches('_'));
    if keys
        .filter(|key| key.starts_with(element.name))
        .any(|key| element.variants.iter().any(|(variant, _)| variant == key))
    {
        return Err(catalogue::patch_element_exists(element.name));
    }
    set(members, content.key, None, content.json, content.twin)
}

fn insert_item(members: &mut Object, index: usize, content: ElementValue) -> Result<(), Message> {
    let (length, twin_key) = (length(members, content.key), twin_key(content.key));
    list(members, content.key, length)?.insert(index.min(length), content.json);
    if !content.twin.is_null() || members.get(&twin_key).is_some() {
        list(members, &twin_key, length)?.insert(index.min(length), content.twin);
    }
    Ok(())
}

fn set(members: &mut Object, key: &str, index: Option<usize>, json: Json, twin: Json) -> Result<(), Message> {
    for (key, value) in [(key, json), (&twin_key(key), twin)] {
        if !value.is_null() || members.get(key).is_some() {
            *slot(members, key, index)? = value;
        }
    }
    tidy(members, key);
    Ok(())
}

/// Drops a member, or its twin, that no longer holds anything.
fn tidy(members: &mut Object, key: &str) {
    members.retain(|written, member| match member {
        Json::Array(twins) if written.strip_prefix('_') == Some(key) => !twins.iter().all(Json::is_null),
        Json::Array(items) if written == key => !items.is_empty(),
        Json::Null => written.trim_start_matches('_') != key,
        _ => true,
    });
}

/// The object that holds the children of the element at the end of `segments`, ready to be changed.
fn open<'a>(resource: &'a mut Json, segments: &[Segment]) -> Result<&'a mut Object, Message> {
    follow(resource, segments)?;
    let mut of = Type::of_resource(resource).ok_or_else(misshapen)?;
    let mut holder = resource;
    for Segment { key, index } in segments {
        let members = holder.as_object_mut().ok_or_else(misshapen)?;
        let (_, declared) = of.member(key).ok_or_else(misshapen)?;
        holder = match declared.kind() {
            Kind::Primitive => slot(members, &twin_key(key), *index)?,
            _ => slot(members, key, *index)?,
        };
        if holder.is_null() {
            *holder = Object::default().into();
        }
        of = Node::new(declared, holder, None).of;
    }
    holder.as_object_mut().ok_or_else(misshapen)
}

/// A member or an item of it, which is `Null` if it was not there.
fn slot<'a>(members: &'a mut Object, key: &str, index: Option<usize>) -> Result<&'a mut Json, Message> {
    let Some(index) = index else { return Ok(members.get_or_insert(key, Json::Null)) };
    let length = length(members, key.trim_start_matches('_'));
    list(members, key, length)?.make_mut().get_mut(index).ok_or_else(misshapen)
}

/// An array, padded with nulls to the length that it shares with its twin.
fn list<'a>(members: &'a mut Object, key: &str, length: usize) -> Result<&'a mut Array, Message> {
    let items = members.get_or_insert(key, Json::Array(Array::new())).as_array_mut().ok_or_else(misshapen)?;
    items.extend((items.len()..length).map(|_| Json::Null));
    Ok(items)
}

fn length(members: &Object, key: &str) -> usize {
    let both = members.iter().filter(|(written, _)| written.strip_prefix('_').unwrap_or(written) == key);
    both.map(|(_, member)| member.items().len()).max().unwrap_or(0)
}

fn twin_key(key: &str) -> SmolStr {
    SmolStr::from_iter(["_", key])
}

fn follow<'a>(resource: &'a Json, segments: &[Segment]) -> Result<Node<'a>, Message> {
    Node::resource(resource)
        .and_then(|root| segments.iter().try_fold(root, Node::child))
        .ok_or_else(misshapen)
}

/// The last segment, and those that lead to its parent.
fn split(place: &ElementPath) -> Result<(&Segment, &[Segment]), Message> {
    place.0.split_last().ok_or_else(catalogue::patch_path_is_resource)
}

fn check_depth(parent: &[Segment], content: &ElementValue) -> Result<(), Message> {
    let above = 1 + parent.len() + parent.iter().filter(|segment| segment.index.is_some()).count();
    within_depth_limit(
        above + usize::from(content.element.repeats) + content.json.depth().max(content.twin.depth()),
    )
}
