//! Edits at a [`Place`]. Only the way to the place is copied; the rest stays shared with any
//! clone. A primitive and its `_name` twin always move together.

use smol_str::SmolStr;

use super::content::Given;
use super::{Content, cannot_apply, within_depth_limit};
use crate::fhir::{Kind, Type};
use crate::fhirpath::{Node, Place, Segment};
use crate::issue::{IssueType, Refusal};
use crate::json::{Array, Json, Object};

pub fn get<'a>(resource: &'a Json, place: &Place) -> Result<Node<'a>, Refusal> {
    follow(resource, &place.0)
}

/// The places of all items of the list that `item` is in, if it is in one.
pub fn siblings(resource: &Json, item: &Place) -> Option<impl Iterator<Item = Place>> {
    let (Segment { key, index: Some(_) }, way) = item.0.split_last()? else { return None };
    let (parent, node) = (item.parent()?, follow(resource, way).ok()?);
    let length = length(node.twin.unwrap_or(node.json).as_object()?, key);
    Some((0..length).map(move |index| parent.child(key, Some(index))))
}

/// Builds a part's value for the element at `place`. A choice takes the type of a `value[x]`, and
/// keeps its own for nested parts.
pub fn content_for(resource: &Json, place: &Place, part: &Json) -> Result<Content, Refusal> {
    let (Segment { key, .. }, way) = split(place)?;
    let parent = follow(resource, way)?.of;
    let (element, _) = parent.member(key).ok_or_else(missing)?;
    Content::build(
        parent,
        if matches!(Given::read(part)?, Given::Parts(_)) { key } else { element.name },
        part,
    )
}

/// Appends to a list of `parent`, or sets an element that it does not have yet.
pub fn add(resource: &mut Json, parent: &Place, content: Content) -> Result<(), Refusal> {
    check_depth(&parent.0, &content)?;
    append(open(resource, &parent.0)?, content)
}

/// Inserts into the list that `item` is in, at the end at most.
pub fn insert(resource: &mut Json, item: &Place, index: usize, content: Content) -> Result<(), Refusal> {
    let (_, way) = split(item)?;
    check_depth(way, &content)?;
    insert_item(open(resource, way)?, index, content)
}

/// A primitive keeps its extensions, unless the content has its own.
pub fn replace(resource: &mut Json, place: &Place, mut content: Content) -> Result<(), Refusal> {
    let (Segment { key, index }, way) = split(place)?;
    check_depth(way, &content)?;
    let twin = get(resource, place)?.twin;
    if content.twin.is_null() && content.of.kind() == Kind::Primitive {
        content.twin = twin.cloned().unwrap_or_default();
    }
    let members = open(resource, way)?;
    if key != content.key {
        members.insert_at(members.position(key).unwrap_or(members.len()), content.key, Json::Null);
        members.remove(key);
        members.remove(&twin_key(key));
    }
    set(members, content.key, *index, content.json, content.twin)
}

/// Also removes each parent that this leaves empty.
pub fn remove(resource: &mut Json, place: &Place) -> Result<(), Refusal> {
    let (Segment { key, index }, way) = split(place)?;
    get(resource, place)?;
    let members = open(resource, way)?;
    for key in [key, &twin_key(key)] {
        match (members.get_mut(key), *index) {
            (Some(Json::Array(items)), Some(index)) if index < items.len() => drop(items.remove(index)),
            (_, Some(_)) => {}
            (_, None) => drop(members.remove(key)),
        }
    }
    tidy(members, key);
    let Some((Segment { key, index }, above)) = way.split_last().filter(|_| members.is_empty()) else {
        return Ok(());
    };
    match follow(resource, way)? {
        // A primitive that has lost its last extension keeps its value.
        Node { twin: Some(_), json, .. } if !json.is_null() => {
            let json = json.clone();
            set(open(resource, above)?, key, *index, json, Json::Null)
        }
        _ => remove(resource, &Place(way.to_vec())),
    }
}

/// Moves an item within the list that `item` is in.
pub(super) fn shift(
    resource: &mut Json,
    item: &Place,
    source: usize,
    destination: usize,
) -> Result<(), Refusal> {
    let (Segment { key, .. }, way) = split(item)?;
    let members = open(resource, way)?;
    let length = length(members, key);
    for key in [key, &twin_key(key)] {
        if members.get(key).is_some() {
            let between = source.min(destination)..=source.max(destination);
            let between = list(members, key, length)?.make_mut().get_mut(between).ok_or_else(missing)?;
            if source < destination { between.rotate_left(1) } else { between.rotate_right(1) }
        }
    }
    Ok(())
}

pub(super) fn append(members: &mut Object, content: Content) -> Result<(), Refusal> {
    let element = content.element;
    if element.repeats {
        return insert_item(members, usize::MAX, content);
    }
    let keys = members.iter().map(|(key, _)| key.trim_start_matches('_'));
    if keys
        .filter(|key| key.starts_with(element.name))
        .any(|key| element.variants.iter().any(|(variant, _)| variant == key))
    {
        let message = format!("The element {} is there already and does not repeat", element.name);
        return Err(cannot_apply(IssueType::Duplicate, message));
    }
    set(members, content.key, None, content.json, content.twin)
}

fn insert_item(members: &mut Object, index: usize, content: Content) -> Result<(), Refusal> {
    let (length, twin_key) = (length(members, content.key), twin_key(content.key));
    list(members, content.key, length)?.insert(index.min(length), content.json);
    if !content.twin.is_null() || members.get(&twin_key).is_some() {
        list(members, &twin_key, length)?.insert(index.min(length), content.twin);
    }
    Ok(())
}

fn set(members: &mut Object, key: &str, index: Option<usize>, json: Json, twin: Json) -> Result<(), Refusal> {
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

/// The object that holds the children of the element at the end of `way`, ready to be changed.
fn open<'a>(resource: &'a mut Json, way: &[Segment]) -> Result<&'a mut Object, Refusal> {
    follow(resource, way)?;
    let mut of = Type::of_resource(resource).ok_or_else(missing)?;
    let mut holder = resource;
    for Segment { key, index } in way {
        let members = holder.as_object_mut().ok_or_else(missing)?;
        let (_, declared) = of.member(key).ok_or_else(missing)?;
        holder = match declared.kind() {
            Kind::Primitive => slot(members, &twin_key(key), *index)?,
            _ => slot(members, key, *index)?,
        };
        if holder.is_null() {
            *holder = Object::default().into();
        }
        of = Node::new(declared, holder, None).of;
    }
    holder.as_object_mut().ok_or_else(missing)
}

/// A member or an item of it, which is `Null` if it was not there.
fn slot<'a>(members: &'a mut Object, key: &str, index: Option<usize>) -> Result<&'a mut Json, Refusal> {
    let Some(index) = index else { return Ok(members.get_or_insert(key, Json::Null)) };
    let length = length(members, key.trim_start_matches('_'));
    list(members, key, length)?.make_mut().get_mut(index).ok_or_else(missing)
}

/// An array, padded with nulls to the length that it shares with its twin.
fn list<'a>(members: &'a mut Object, key: &str, length: usize) -> Result<&'a mut Array, Refusal> {
    let items = members.get_or_insert(key, Json::Array(Array::new())).as_array_mut().ok_or_else(missing)?;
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

fn follow<'a>(resource: &'a Json, way: &[Segment]) -> Result<Node<'a>, Refusal> {
    Node::resource(resource).and_then(|root| way.iter().try_fold(root, Node::child)).ok_or_else(missing)
}

/// The last segment, and the way to its parent.
fn split(place: &Place) -> Result<(&Segment, &[Segment]), Refusal> {
    let message = "The path is the resource itself, but this operation needs one of its elements";
    place.0.split_last().ok_or_else(|| cannot_apply(IssueType::Processing, message))
}

fn check_depth(parent: &[Segment], content: &Content) -> Result<(), Refusal> {
    let above = 1 + parent.len() + parent.iter().filter(|segment| segment.index.is_some()).count();
    within_depth_limit(
        above + usize::from(content.element.repeats) + content.json.depth().max(content.twin.depth()),
    )
}

fn missing() -> Refusal {
    cannot_apply(IssueType::Structure, "The resource does not have the shape that R4 gives it at this place")
}
