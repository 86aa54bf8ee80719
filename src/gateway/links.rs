//! Turns the links that a sender wrote into references to stored resources: the `fullUrl` of another
//! entry, a reference that is a search, or an absolute reference to this server.

use std::cell::LazyCell;

use super::context::Aliases;
use crate::fhir::{Key, Type, references};
use crate::json::Json;

pub(super) struct Links<'a> {
    pub aliases: &'a Aliases,
    /// The `fullUrl` of the entry that holds the resource.
    pub own_alias: Option<&'a str>,
    /// This server's FHIR bases, as the sender reaches them.
    pub bases: &'a [String],
}

impl Links<'_> {
    /// What `before` holds already stays as it is, since the sender may have no right to change it.
    pub fn rewrite(&self, resource: Json, before: &Json) -> Json {
        let earlier = LazyCell::new(|| references::all(before));
        let replace = |name: &str, of: Option<Type>, text: &str| match (name, of.map(Type::name)) {
            ("reference", _) => self.resolve_reference(text).or_else(|| {
                let relative = self.relative_to_own_base(text)?;
                (!earlier.contains(unversioned(text))).then(|| relative.to_owned())
            }),
            // An entry's own `fullUrl` in a `uri`, such as `meta.source`, says where it came from.
            (_, Some("uri" | "url")) if Some(text) != self.own_alias => {
                self.aliases.get(text).map(Key::to_string)
            }
            (_, Some("xhtml")) => self.resolve_in_narrative(text),
            _ => None,
        };
        // Types matter only for aliases, and most writes have none.
        let of = Type::of_resource(&resource).filter(|_| !self.aliases.is_empty());
        rewritten("", &resource, before, of, &replace).unwrap_or(resource)
    }

    /// A version in the reference is one of the sender's server, and so is dropped.
    fn resolve_reference(&self, reference: &str) -> Option<String> {
        let lookup = |url: &str| {
            // A relative reference starts from the base of the entry's own `fullUrl`.
            let base = || self.own_alias?.rsplitn(3, '/').nth(2);
            self.aliases.get(url).or_else(|| self.aliases.get(&format!("{}/{url}", base()?)))
        };
        let key = lookup(reference).or_else(|| lookup(unversioned(reference)))?;
        let is_already_ours =
            Key::parse(self.relative_to_own_base(reference).unwrap_or(reference)).as_ref() == Some(key);
        (!is_already_ours).then(|| key.to_string())
    }

    /// A malformed reference is made relative too, since the validator judges only relative ones.
    fn relative_to_own_base<'t>(&self, reference: &'t str) -> Option<&'t str> {
        let relative =
            self.bases.iter().find_map(|base| reference.strip_prefix(base.as_str())?.strip_prefix('/'));
        relative.filter(|relative| !relative.is_empty() && !relative.contains(['?', '#']))
    }

    fn resolve_in_narrative(&self, xhtml: &str) -> Option<String> {
        let mut is_link = false;
        let pieces = xhtml.split_inclusive(['"', '\'']).map(|piece| {
            let (text, quote) = piece.split_at(piece.trim_end_matches(['"', '\'']).len());
            let follows_attribute =
                std::mem::replace(&mut is_link, text.ends_with("href=") || text.ends_with("src="));
            match self.aliases.get(text).filter(|_| follows_attribute) {
                Some(key) => format!("{key}{quote}"),
                None => piece.to_owned(),
            }
        });
        Some(pieces.collect::<String>()).filter(|resolved| resolved != xhtml)
    }
}

fn unversioned(reference: &str) -> &str {
    reference.split_once("/_history/").map_or(reference, |(head, _)| head)
}

/// `None` where nothing is replaced. Only the way to a replacement is copied, since later steps
/// tell what a write left alone by what it still shares with `before`.
fn rewritten(
    name: &str,
    node: &Json,
    before: &Json,
    of: Option<Type>,
    replace: &impl Fn(&str, Option<Type>, &str) -> Option<String>,
) -> Option<Json> {
    match node {
        _ if node.is_shared_with(before) => None,
        Json::String(text) => replace(name, of, text).map(Json::from),
        Json::Array(items) => {
            let mut copy = None;
            for (index, item) in items.iter().enumerate() {
                if let Some(item) = rewritten(name, item, &before[index], of, replace) {
                    copy.get_or_insert_with(|| items.clone()).make_mut()[index] = item;
                }
            }
            copy.map(Json::Array)
        }
        Json::Object(members) => {
            let of = of.map(|declared| Type::of_resource(node).unwrap_or(declared));
            let mut copy = None;
            for (name, member) in members.iter() {
                let of = of.and_then(|owner| match name.strip_prefix('_') {
                    Some(_) => Type::named("Element"),
                    None => owner.member(name).map(|(_, of)| of),
                });
                if let Some(member) = rewritten(name, member, &before[name], of, replace) {
                    copy.get_or_insert_with(|| members.clone()).insert(name, member);
                }
            }
            copy.map(Json::Object)
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::json::json;

    const UUID: &str = "urn:uuid:0f0e7a52-7c1b-4a51-9d0e-3a6c1f5b8e21";

    fn rewrite(resource: &Json, before: &Json) -> Json {
        let aliases = [
            (UUID, "Location/new"),
            ("https://v.example/Location/7", "Location/moved"),
            ("https://v.example/Location/8", "Location/8"),
        ];
        let aliases =
            aliases.into_iter().map(|(alias, key)| (alias.to_owned(), Key::parse(key).unwrap())).collect();
        let bases = ["http://here/fhir".to_owned()];
        Links { aliases: &aliases, own_alias: Some("https://v.example/Location/1"), bases: &bases }
            .rewrite(resource.clone(), before)
    }

    fn ward_within(reference: &str) -> Json {
        json!({"resourceType": "Location", "partOf": {"reference": reference}})
    }

    #[test]
    fn references_become_relative() {
        for (written, stored) in [
            (UUID, "Location/new"),
            ("Location/7/_history/3", "Location/moved"),
            ("https://v.example/Location/7/_history/3", "Location/moved"),
            ("Location/8/_history/3", "Location/8/_history/3"),
            ("http://here/fhir/Location/a/_history/1", "Location/a/_history/1"),
            ("http://here/fhir/location/a", "location/a"),
            ("http://here/fhir2/Location/a", "http://here/fhir2/Location/a"),
            ("http://there/fhir/Location/a", "http://there/fhir/Location/a"),
        ] {
            assert_eq!(rewrite(&ward_within(written), &Json::Null), ward_within(stored));
        }
    }

    #[test]
    fn a_stored_absolute_reference_stays() {
        let ward = || ward_within("http://here/fhir/Location/a");
        assert_eq!(rewrite(&ward(), &ward()), ward());
    }

    #[test]
    fn an_alias_is_replaced_where_r4_says_and_nowhere_else() {
        let ward = |link: &str| {
            json!({
                "resourceType": "Location",
                "text": {"div": format!("<div><a href=\"{link}\">'{UUID}'</a></div>")},
                "identifier": [{"value": UUID}],
                "extension": [{"valueUri": link}, {"valueString": UUID}, {"valueCanonical": UUID}],
                "_name": {"extension": [{"valueUrl": link}]},
            })
        };
        assert_eq!(rewrite(&ward(UUID), &Json::Null), ward("Location/new"));
    }
}
