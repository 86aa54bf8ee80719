//! The edits that are given an extension but not where it goes, which the profile supplies.

use super::bare::value_member;
use super::capacity::{key_of, not_selected};
use super::codes::places_by_nos_codes;
use super::{Patcher, url_of};
use crate::fhir::Type;
use crate::fhirpath::{ElementPath, Expression};
use crate::issue::{Message, catalogue};
use crate::json::Json;
use crate::patch::{ElementValue, edit};
use crate::ror::capacity::Indicator;
use crate::ror::{address, url};

impl Patcher<'_> {
    /// The path names the parent or, as in the national service's form, the extension's own kind.
    pub(super) fn add(
        &mut self,
        path: &Expression,
        extensions: &[Json],
        with_defaults: bool,
    ) -> Result<(), Message> {
        let places = places_by_nos_codes(path, &self.resource, self.budget)?;
        let mut on_resource = Vec::new();
        for extension in extensions {
            let mut extension = extension.clone();
            if with_defaults {
                self.supply_defaults(&mut extension);
            }
            let parent = match &places[..] {
                [root] if root.0.is_empty() => self.home(root, &extension)?,
                _ if self.selects(path, &extension)? => ElementPath::default(),
                // A count under a misspelt URL must not end up inside the indicator that the path matches.
                _ if self.profiles.profile(self.resource_type).extension(url_of(&extension)).is_some()
                    || Indicator(&extension).count().is_some() =>
                {
                    return Err(not_selected(&extension));
                }
                _ => self.only(&places)?.clone(),
            };
            if parent.0.is_empty() {
                on_resource.push(extension);
            } else {
                edit::add(&mut self.resource, &parent, extension_value(extension)?)?;
            }
        }
        self.put(on_resource)
    }

    /// Each extension takes the place of the one with its URL below the path's match.
    pub(super) fn set(&mut self, path: &Expression, extensions: &[Json]) -> Result<(), Message> {
        let places = places_by_nos_codes(path, &self.resource, self.budget)?;
        let scope = self.only(&places)?;
        let mut urls = foldhash::HashSet::default();
        for extension in extensions {
            let url = url_of(extension);
            if !urls.insert(url) {
                return Err(catalogue::dialect_extension_twice(url));
            }
            let mut extension = extension.clone();
            self.supply_defaults(&mut extension);
            let mut candidates = self.all("descendants().ofType(Extension)")?;
            let has_url = |place: &ElementPath| {
                edit::get(&self.resource, place).is_ok_and(|found| url_of(found.json) == url)
            };
            candidates.retain(|place| place.0.starts_with(&scope.0) && has_url(place));
            match &candidates[..] {
                [] => {
                    let parent = self.home(scope, &extension)?;
                    let number = house_number_in(&extension);
                    edit::add(&mut self.resource, &parent, extension_value(extension)?)?;
                    number.map_or(Ok(()), |number| self.renumber(&parent, None, &number))?;
                }
                [place] => self.overwrite(place, extension)?,
                [first, second, ..] => return Err(self.which_of(url, first, second)),
            }
        }
        Ok(())
    }

    fn overwrite(&mut self, place: &ElementPath, mut extension: Json) -> Result<(), Message> {
        let old = edit::get(&self.resource, place)?.json.clone();
        if let (Some(stored), Some(sent)) = (key_of(&old), key_of(&extension))
            && stored != sent
        {
            return Err(catalogue::dialect_replace_or_join(sent, stored));
        }
        if let (Some(id), Some(members)) = (old.get("id"), extension.as_object_mut()) {
            members.insert_at(0, "id", id.clone());
        }
        let numbers = house_number_in(&old).zip(house_number_in(&extension));
        edit::replace(&mut self.resource, place, extension_value(extension)?)?;
        match (numbers, place.parent()) {
            (Some((old, new)), Some(line)) => self.renumber(&line, Some(&old), &new),
            _ => Ok(()),
        }
    }

    /// Keeps the text of an address in step with its house number. Without an `old` one, as in a ward
    /// from a sheet, the line's text tells it.
    fn renumber(&mut self, line: &ElementPath, old: Option<&str>, new: &str) -> Result<(), Message> {
        let text_at = |place: &ElementPath| edit::get(&self.resource, place).ok()?.json.as_str();
        let written = text_at(line).and_then(|text| Some(&text[address::house_number(text)?]));
        let Some(old) = old.or(written) else { return Ok(()) };
        let renumbered = |place: ElementPath| {
            let text = text_at(&place)?;
            // "7" does not begin "75014 Paris".
            let rest =
                text.strip_prefix(old).filter(|rest| !rest.starts_with(|next: char| next.is_ascii_digit()));
            let within = || address::house_number(text).filter(|at| Some(&text[at.clone()]) == written);
            let at = rest.map(|_| 0..old.len()).or_else(within)?;
            Some((place.clone(), format!("{}{new}{}", &text[..at.start], &text[at.end..])))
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
            let content = edit::value_for(&self.resource, &place, &part)?;
            edit::replace(&mut self.resource, &place, content)?;
        }
        Ok(())
    }

    /// The one element within `scope` on which the profile puts this extension. For one that the
    /// profile does not know, that is `scope` itself.
    fn home(&mut self, scope: &ElementPath, extension: &Json) -> Result<ElementPath, Message> {
        let url = url_of(extension);
        let placements = self.profiles.profile(self.resource_type).placements(url);
        if placements.iter().all(|placement| placement.elements.is_empty() && placement.parents.is_empty()) {
            return Ok(scope.clone());
        }
        let mut homes = Vec::new();
        let paths: Vec<String> =
            placements.iter().map(|placement| placement.path(self.resource_type.name())).collect();
        for path in &paths {
            homes.extend(self.all(path)?.into_iter().filter(|home| home.0.starts_with(&scope.0)));
        }
        // Of several lines of an address, prefer the one that already has extensions.
        let is_detailed =
            |home: &&ElementPath| edit::get(&self.resource, home).is_ok_and(|line| line.twin.is_some());
        match (&homes[..], &homes.iter().filter(is_detailed).collect::<Vec<_>>()[..]) {
            ([home], _) | (_, &[home]) => Ok(home.clone()),
            ([], _) => Err(catalogue::dialect_no_home(url, catalogue::alternatives(&paths))),
            ([first, second, ..], _) => Err(self.which_of(url, first, second)),
        }
    }

    fn all(&mut self, path: &str) -> Result<Vec<ElementPath>, Message> {
        Ok(Expression::parse(path)?.places(&self.resource, self.budget)?)
    }

    fn which_of(&self, url: &str, first: &ElementPath, second: &ElementPath) -> Message {
        let [first, second] = [first, second].map(|place| format!("{}{place}", self.resource_type));
        catalogue::dialect_several_homes(url, first, second)
    }

    fn only<'p>(&self, places: &'p [ElementPath]) -> Result<&'p ElementPath, Message> {
        match places {
            [place] => Ok(place),
            [] => Err(catalogue::dialect_no_parent()),
            [first, second, ..] => Err(self.several_matches(places.len(), first, second)),
        }
    }
}

fn house_number_in(extension: &Json) -> Option<String> {
    let value = value_member(extension).filter(|_| url_of(extension) == url::HOUSE_NUMBER)?;
    value.1.as_str().map(str::to_owned)
}

/// An extension as the engine's edits take it.
pub fn extension_value(json: Json) -> Result<ElementValue, Message> {
    let member = Type::named("Element").and_then(|element| element.member("extension"));
    let (element, of) = member.ok_or_else(catalogue::patch_misshapen_resource)?;
    Ok(ElementValue { element, key: element.name, of, json, twin: Json::Null })
}
