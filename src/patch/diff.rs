//! The standard FHIRPath Patch that leads from one valid resource to another.
//!
//! A `delete` also removes the parents that it leaves empty, so an element gains its new children
//! before it loses its old ones.

use foldhash::{HashMap, HashSet};

use crate::fhir::{Element, Kind, Type};
use crate::json::{Json, Object};

/// An extension that would take more operations than this is replaced whole.
const MOST_EDITS: usize = 3;
/// Paths must stay short, so an extension with a longer URL is named by its position.
const LONGEST_URL: usize = 200;

/// One operation, and what it does.
pub struct Difference {
    pub operation: Json,
    pub path: String,
    /// `Null` where the element is added.
    pub before: Json,
    /// `Null` where it is removed.
    pub after: Json,
}

/// For an extension whose URL repeats, a FHIRPath condition that holds for it, and for no other
/// extension that has another condition.
pub type Criterion = fn(&Json) -> Option<String>;

/// A path names an extension by its URL and criterion where that is unambiguous, else by position.
pub fn differences(before: &Json, after: &Json, criterion: Criterion) -> Vec<Difference> {
    let mut differ = Differ { criterion, found: Vec::new() };
    if let Some(of) = Type::of_resource(after) {
        differ.children(of.name(), of, before, after);
    }
    differ.found
}

pub fn parameters(differences: &[Difference]) -> Json {
    let operations = differences.iter().map(|difference| difference.operation.clone());
    let operations = (!differences.is_empty()).then(|| ("parameter", operations.collect()));
    Json::Object([("resourceType", "Parameters".into())].into_iter().chain(operations).collect())
}

struct Differ {
    criterion: Criterion,
    found: Vec<Difference>,
}

/// One value of an element.
#[derive(Clone, Copy, PartialEq)]
struct Item<'a> {
    of: Type,
    json: &'a Json,
    /// A primitive's `id` and extensions.
    twin: &'a Json,
}

impl Differ {
    fn children(&mut self, path: &str, of: Type, before: &Json, after: &Json) {
        let both =
            of.elements().iter().map(|element| (element, items(before, element), items(after, element)));
        let (staying, leaving): (Vec<_>, Vec<_>) =
            both.filter(|(_, old, new)| old != new).partition(|(_, _, new)| !new.is_empty());
        for (element, old, new) in staying.into_iter().chain(leaving) {
            self.element(path, element, &old, &new);
        }
    }

    fn element(&mut self, parent: &str, element: &Element, old: &[Item], new: &[Item]) {
        // The one name of an element that is an operator too.
        let list = format!("{parent}.{}", if element.name == "div" { "`div`" } else { element.name });
        let [old_names, new_names] = self.names(element, [old, new]);
        let path_of = |index: usize| match old_names.get(index) {
            Some(Some(name)) => format!("{list}{name}"),
            _ if element.repeats => format!("{list}[{index}]"),
            _ => list.clone(),
        };
        let partners = pair(&old_names, &new_names);
        let kept: HashSet<usize> = partners.iter().flatten().copied().collect();
        for (item, partner) in new.iter().zip(&partners) {
            match partner.and_then(|index| Some((index, old.get(index)?))) {
                Some((index, earlier)) => self.item(&path_of(index), element, *earlier, *item),
                None if kept.is_empty() => self.add(parent, element, *item),
                None => {}
            }
        }
        for (index, item) in old.iter().enumerate().rev().filter(|(index, _)| !kept.contains(index)) {
            self.note("delete", &path_of(index), [], item.json, &Json::Null);
        }
        let Some(last_kept) = partners.iter().rposition(Option::is_some) else { return };
        for (index, (item, _)) in new.iter().zip(&partners).enumerate().filter(|(_, (_, old))| old.is_none())
        {
            if index > last_kept {
                self.add(parent, element, *item);
            } else {
                let parts = [part("index", "valueInteger", index as i64), value("value", *item)];
                self.note("insert", &list, parts, &Json::Null, item.json);
            }
        }
    }

    fn item(&mut self, path: &str, element: &Element, old: Item, new: Item) {
        let is_primitive = new.of.kind() == Kind::Primitive;
        if old.of == new.of && old.json == new.json {
            return self.children(path, new.of, old.twin, new.twin);
        }
        if !(is_primitive || element.is_choice || new.of.kind() == Kind::Resource) {
            let start = self.found.len();
            self.children(path, new.of, old.json, new.json);
            if element.name != "extension" || self.found.len() - start <= MOST_EDITS {
                return;
            }
            self.found.truncate(start);
        }
        self.note("replace", path, [value("value", new)], old.json, new.json);
        // A primitive that is replaced without extensions keeps those that it had.
        if is_primitive && new.twin.is_null() {
            self.children(path, new.of, old.twin, new.twin);
        }
    }

    /// What follows `.extension` in the path of each item of the two lists, where it has a name.
    fn names(&self, element: &Element, lists: [&[Item]; 2]) -> [Vec<Option<String>>; 2] {
        let described = lists.map(|items| {
            let url_of = |item: &Item| {
                let url = item.json["url"]
                    .as_str()
                    .filter(|url| element.name == "extension" && url.len() <= LONGEST_URL)?;
                Some(url.replace('\\', r"\\").replace('\'', r"\'"))
            };
            items.iter().map(|item| (url_of(item), (self.criterion)(item.json))).collect::<Vec<_>>()
        });
        let (mut with_criterion, mut ambiguous) = (HashSet::default(), HashSet::default());
        with_criterion
            .extend(described.iter().flatten().filter(|(_, test)| test.is_some()).map(|(url, _)| url));
        for list in &described {
            let mut seen = HashSet::default();
            for description @ (url, test) in list {
                if !seen.insert(description) || (test.is_none() && with_criterion.contains(url)) {
                    ambiguous.insert(url);
                }
            }
        }
        let name = |(url, test): &(Option<String>, Option<String>)| {
            let url = url.as_ref().filter(|_| !ambiguous.contains(url))?;
            Some(
                test.as_ref().map_or_else(|| format!("('{url}')"), |test| format!("('{url}').where({test})")),
            )
        };
        described.each_ref().map(|list| list.iter().map(name).collect())
    }

    fn add(&mut self, parent: &str, element: &Element, item: Item) {
        let parts = [part("name", "valueString", element.name), value("value", item)];
        let (operation, path) = (operation("add", parent, parts), format!("{parent}.{}", element.name));
        self.found.push(Difference { operation, path, before: Json::Null, after: item.json.clone() });
    }

    fn note(
        &mut self,
        kind: &str,
        path: &str,
        parts: impl IntoIterator<Item = Json>,
        old: &Json,
        new: &Json,
    ) {
        let (operation, path) = (operation(kind, path, parts), path.to_owned());
        self.found.push(Difference { operation, path, before: old.clone(), after: new.clone() });
    }
}

/// For each new item, the old one that it continues: that of its name, or the next without a name.
/// The pairs keep their order, so an item that has moved is removed and put in again.
fn pair(old: &[Option<String>], new: &[Option<String>]) -> Vec<Option<usize>> {
    let named: HashMap<_, _> = old.iter().zip(0..).filter(|(name, _)| name.is_some()).collect();
    let mut unnamed = old.iter().zip(0..).filter(|(name, _)| name.is_none()).map(|(_, index)| index);
    let mut next = 0;
    let partner = |name: &Option<String>| {
        let index = match name {
            Some(_) => named.get(name).copied().filter(|index| *index >= next)?,
            None => unnamed.find(|index| *index >= next)?,
        };
        next = index + 1;
        Some(index)
    };
    new.iter().map(partner).collect()
}

fn items<'a>(parent: &'a Json, element: &Element) -> Vec<Item<'a>> {
    let mut items = Vec::new();
    for (key, of) in element.variants.iter().filter(|_| !parent.is_null()) {
        let (of, json, twin) = (*of, &parent[key.as_str()], &parent[format!("_{key}").as_str()]);
        if element.repeats {
            let length = json.items().len().max(twin.items().len());
            items.extend((0..length).map(|index| Item { of, json: &json[index], twin: &twin[index] }));
        } else if !(json.is_null() && twin.is_null()) {
            items.push(Item { of, json, twin });
        }
    }
    items
}

fn operation(kind: &str, path: &str, more: impl IntoIterator<Item = Json>) -> Json {
    let parts = [part("type", "valueCode", kind), part("path", "valueString", path)];
    part("operation", "part", parts.into_iter().chain(more).collect::<Json>())
}

/// A `value[x]` where `Parameters` has one of this type, and else nested parts.
fn value(name: &str, Item { of, json, twin }: Item) -> Json {
    let carried = if of.name() == "xhtml" { Type::named("string") } else { Some(of) };
    let choice = Type::named("Parameters.parameter").and_then(|parameter| parameter.element("value"));
    match choice.and_then(|choice| choice.variants.iter().find(|(_, of)| Some(*of) == carried)) {
        Some((key, _)) => {
            let members = [
                ("name".into(), name.into()),
                (key.clone(), json.clone()),
                (format!("_{key}"), twin.clone()),
            ];
            members
                .into_iter()
                .filter(|(_, member): &(String, Json)| !member.is_null())
                .collect::<Object>()
                .into()
        }
        None if of.kind() == Kind::Resource => part(name, "resource", json.clone()),
        None => {
            // An extension reads better with its URL first.
            let mut elements: Vec<_> = of.elements().iter().collect();
            elements.sort_by_key(|element| element.name != "url");
            let parts = elements
                .into_iter()
                .flat_map(|element| items(json, element).into_iter().map(|item| value(element.name, item)));
            part(name, "part", parts.collect::<Json>())
        }
    }
}

fn part(name: &str, key: &str, carried: impl Into<Json>) -> Json {
    Json::from([("name", name.into()), (key, carried.into())])
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use serde_json::{Value, json};

    use super::*;
    use crate::patch::apply_fhirpath_patch;

    fn by_id(extension: &Json) -> Option<String> {
        extension["id"].as_str().map(|id| format!("id = '{id}'"))
    }

    #[test]
    fn paths_name_extensions_and_touch_only_what_changed() {
        let ward = |members: Value| {
            let mut ward = Json::from(members);
            ward.as_object_mut().unwrap().insert("resourceType", "Location".into());
            ward
        };
        let count = |id: &str, count: i64| json!({"url": "count", "id": id, "valueInteger": count});
        let before =
            ward(json!({"extension": [count("a", 1), count("b", 2)], "name": "A", "alias": ["x", "y"]}));
        let after =
            ward(json!({"extension": [count("c", 3), count("b", 5)], "status": "active", "alias": ["x"]}));
        let line = |found: &Difference| {
            format!(
                "{} {}: {} to {}",
                found.operation["part"][0]["valueCode"], found.path, found.before, found.after
            )
        };
        insta::assert_snapshot!(differences(&before, &after, by_id).iter().map(line).collect::<Vec<_>>().join("\n"), @r#"
        "replace" Location.extension('count').where(id = 'b').value: 2 to 5
        "delete" Location.extension('count').where(id = 'a'): {"url":"count","id":"a","valueInteger":1} to null
        "insert" Location.extension: null to {"url":"count","id":"c","valueInteger":3}
        "add" Location.status: null to "active"
        "delete" Location.alias[1]: "y" to null
        "delete" Location.name: "A" to null
        "#);
        assert!(differences(&after, &after, by_id).is_empty());
    }

    #[test]
    fn applying_the_differences_gives_the_later_resource() {
        for seed in 0..250 {
            let mut random = Rng::with_seed(seed);
            let [before, after] = [(); 2].map(|()| Json::from(ward(&mut random)));
            let patch = parameters(&differences(&before, &after, by_id));
            let patched = apply_fhirpath_patch(&before, &patch).map_err(|refusal| refusal.to_string());
            assert!(patched.as_ref() == Ok(&after), "{before}\n{after}\n{patch}\n{patched:?}");
        }
    }

    fn ward(random: &mut Rng) -> Value {
        let text = |random: &mut Rng| json!(random.choice(["a", "b"]));
        let twin = |random: &mut Rng| json!({"id": maybe(random, text), "extension": extensions(random, 1)});
        let line = |random: &mut Rng| (maybe(random, text), pruned(twin(random)));
        let lines: Vec<_> = (0..random.usize(..4)).map(|_| line(random)).collect();
        let (lines, twins): (Vec<_>, Vec<_>) =
            lines.into_iter().filter(|(line, twin)| !(line.is_null() && twin.is_null())).unzip();
        let contained = |random: &mut Rng| json!({"resourceType": "Organization", "name": text(random)});
        let mut ward = pruned(json!({
            "resourceType": "Location",
            "text": maybe(random, |random| json!({"status": "additional", "div": text(random)})),
            "contained": some(random, contained),
            "extension": extensions(random, 2),
            "name": maybe(random, text),
            "_name": maybe(random, twin),
            "type": some(random, |random| json!({"coding": some(random, |random| json!({"code": text(random)}))})),
            "position": {"latitude": maybe(random, |random| json!(random.u8(..2))), "extension": extensions(random, 1)},
        }));
        if !lines.is_empty() {
            ward["address"]["line"] = lines.into();
        }
        if twins.iter().any(|twin| !twin.is_null()) {
            ward["address"]["_line"] = twins.into();
        }
        ward
    }

    fn extensions(random: &mut Rng, depth: usize) -> Value {
        some(random, |random| {
            let (key, value) = match random.usize(..3 + depth) {
                0 => ("valueInteger", json!(random.u8(..2))),
                1 => ("valueCoding", json!({"code": random.choice(["a", "b"])})),
                2 => ("_valueString", json!({"id": random.choice(["a", "b"])})),
                _ => ("extension", extensions(random, depth - 1)),
            };
            let id = random.choice([None, Some("a"), Some("b"), Some("c")]);
            json!({"url": random.choice(["one", r"it's\"]), "id": id, key: value})
        })
    }

    fn maybe(random: &mut Rng, make: impl Fn(&mut Rng) -> Value) -> Value {
        if random.bool() { make(random) } else { Value::Null }
    }

    fn some(random: &mut Rng, make: impl Fn(&mut Rng) -> Value) -> Value {
        (0..random.usize(..4)).map(|_| make(random)).collect()
    }

    /// FHIR has no nulls, and no empty objects or arrays.
    fn pruned(value: Value) -> Value {
        let kept: Value = match value {
            Value::Array(items) => items.into_iter().map(pruned).filter(|item| !item.is_null()).collect(),
            Value::Object(members) => members
                .into_iter()
                .map(|(key, member)| (key, pruned(member)))
                .filter(|(_, member)| !member.is_null())
                .collect(),
            other => other,
        };
        if kept == json!([]) || kept == json!({}) { Value::Null } else { kept }
    }
}
