//! The steps that are given an extension but not its place, which the profile supplies.

use super::bare::value_member;
use super::capacity::{key_of, not_selected};
use super::codes::places_by_nos_codes;
use super::{Work, ambiguous, business_rule, url_of};
use crate::fhir::Type;
use crate::fhirpath::{Expression, Place};
use crate::issue::Refusal;
use crate::json::Json;
use crate::patch::{Content, edit};
use crate::ror::indicator::Indicator;
use crate::ror::url;
use crate::text::quoted;

impl Work<'_> {
    /// The path names the parent or, as in the national service's form, the extension's own kind.
    pub(super) fn add(
        &mut self,
        path: &Expression,
        extensions: &[Json],
        with_defaults: bool,
    ) -> Result<(), Refusal> {
        let places = places_by_nos_codes(path, &self.resource, self.budget)?;
        let mut on_resource = Vec::new();
        for extension in extensions {
            let mut extension = extension.clone();
            if with_defaults {
                self.supply_defaults(&mut extension);
            }
            let parent = match &places[..] {
                [root] if root.0.is_empty() => self.home(root, &extension)?,
                _ if self.selects(path, &extension)? => Place::default(),
                // A count under a misspelt URL must not end up inside the indicator that the path matches.
                _ if self.profiles.profile(self.resource_type).extension(url_of(&extension)).is_some()
                    || Indicator(&extension).count().is_some() =>
                {
                    return Err(not_selected(&extension));
                }
                _ => only(&places)?.clone(),
            };
            if parent.0.is_empty() {
                on_resource.push(extension);
            } else {
                edit::add(&mut self.resource, &parent, extension_content(extension)?)?;
            }
        }
        self.put(on_resource)
    }

    /// Each extension takes the place of the one with its URL below the path's match.
    pub(super) fn set(&mut self, path: &Expression, extensions: &[Json]) -> Result<(), Refusal> {
        let places = places_by_nos_codes(path, &self.resource, self.budget)?;
        let scope = only(&places)?;
        let mut urls = foldhash::HashSet::default();
        for extension in extensions {
            let url = url_of(extension);
            if !urls.insert(url) {
                return Err(ambiguous(format!(
                    "The value has {} twice, and either could be meant",
                    quoted(url)
                )));
            }
            let mut extension = extension.clone();
            self.supply_defaults(&mut extension);
            let mut candidates = self.all("descendants().ofType(Extension)")?;
            let has_url =
                |place: &Place| edit::get(&self.resource, place).is_ok_and(|found| url_of(found.json) == url);
            candidates.retain(|place| place.0.starts_with(&scope.0) && has_url(place));
            match &candidates[..] {
                [] => {
                    let parent = self.home(scope, &extension)?;
                    edit::add(&mut self.resource, &parent, extension_content(extension)?)?;
                }
                [place] => self.overwrite(place, extension)?,
                several => return Err(self.which_of(url, several)),
            }
        }
        Ok(())
    }

    fn overwrite(&mut self, place: &Place, mut extension: Json) -> Result<(), Refusal> {
        let old = edit::get(&self.resource, place)?.json.clone();
        if let (Some(stored), Some(sent)) = (key_of(&old), key_of(&extension))
            && stored != sent
        {
            return Err(ambiguous(format!(
                "The indicator with {sent} could replace the one with {stored}, or join it. Use add, or replace all capacity"
            )));
        }
        if let (Some(id), Some(members)) = (old.get("id"), extension.as_object_mut()) {
            members.insert_at(0, "id", id.clone());
        }
        let number = |extension: &Json| value_member(extension)?.1.as_str().map(str::to_owned);
        let numbers = number(&old).zip(number(&extension)).filter(|_| url_of(&old) == url::HOUSE_NUMBER);
        edit::replace(&mut self.resource, place, extension_content(extension)?)?;
        match (numbers, place.parent()) {
            (Some((old, new)), Some(line)) => self.renumber(&line, &old, &new),
            _ => Ok(()),
        }
    }

    /// Keeps the text of an address in step with its house number.
    fn renumber(&mut self, line: &Place, old: &str, new: &str) -> Result<(), Refusal> {
        let renumbered = |place: Place| {
            let rest = edit::get(&self.resource, &place).ok()?.json.as_str()?.strip_prefix(old)?;
            // "7" does not begin "75014 Paris".
            (!rest.starts_with(|next: char| next.is_ascii_digit()))
                .then(|| (place.clone(), format!("{new}{rest}")))
        };
        let on_another_line = || {
            let mut lines = edit::siblings(&self.resource, line)?.filter_map(renumbered);
            lines.next().filter(|_| lines.next().is_none())
        };
        let whole = line.parent().and_then(|address| renumbered(address.child("text", None)));
        for (place, text) in
            renumbered(line.clone()).or_else(on_another_line).into_iter().chain(whole).collect::<Vec<_>>()
        {
            let part = Json::from([("name", "value".into()), ("valueString", text.into())]);
            let content = edit::content_for(&self.resource, &place, &part)?;
            edit::replace(&mut self.resource, &place, content)?;
        }
        Ok(())
    }

    /// The one element within `scope` on which the profile puts this extension. For one that the
    /// profile does not know, that is `scope` itself.
    fn home(&mut self, scope: &Place, extension: &Json) -> Result<Place, Refusal> {
        let url = url_of(extension);
        let placements = self.profiles.profile(self.resource_type).placements(url);
        if placements.iter().all(|placement| placement.elements.is_empty() && placement.parents.is_empty()) {
            return Ok(scope.clone());
        }
        let mut homes = Vec::new();
        let mut paths = Vec::new();
        for placement in &placements {
            let elements = placement.elements.iter().map(|element| format!(".{}", element.name));
            let parents = placement.parents.iter().map(|parent| format!(".extension('{parent}')"));
            paths.push(
                elements.chain(parents).fold(self.resource_type.to_string(), |path, step| path + &step),
            );
        }
        for path in &paths {
            homes.extend(self.all(path)?.into_iter().filter(|home| home.0.starts_with(&scope.0)));
        }
        // Of several lines of an address, the one that is already told apart into its parts.
        let is_detailed =
            |home: &&Place| edit::get(&self.resource, home).is_ok_and(|line| line.twin.is_some());
        match (&homes[..], &homes.iter().filter(is_detailed).collect::<Vec<_>>()[..]) {
            ([home], _) | (_, &[home]) => Ok(home.clone()),
            ([], _) => Err(business_rule(format!(
                "{url} belongs on {}, which the resource does not have",
                paths.join(" or ")
            ))),
            (several, _) => Err(self.which_of(url, several)),
        }
    }

    fn all(&mut self, path: &str) -> Result<Vec<Place>, Refusal> {
        Ok(Expression::parse(path)?.places(&self.resource, self.budget)?)
    }

    fn which_of(&self, url: &str, candidates: &[Place]) -> Refusal {
        let names: Vec<String> =
            candidates.iter().take(2).map(|place| format!("{}{place}", self.resource_type)).collect();
        ambiguous(format!(
            "{} could be meant for {}. Name one in the path",
            quoted(url),
            names.join(" or for ")
        ))
    }
}

fn only(places: &[Place]) -> Result<&Place, Refusal> {
    match places {
        [place] => Ok(place),
        [] => Err(business_rule("The path matches nothing")),
        _ => Err(ambiguous(format!("The path matches {} elements, but must match one", places.len()))),
    }
}

/// An extension as the engine's edits take it.
pub fn extension_content(json: Json) -> Result<Content, Refusal> {
    let member = Type::named("Element").and_then(|element| element.member("extension"));
    let (element, of) = member.ok_or_else(|| business_rule("The R4 model has no extensions"))?;
    Ok(Content { element, key: element.name, of, json, twin: Json::Null })
}
