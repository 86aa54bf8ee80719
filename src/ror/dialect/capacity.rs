//! The steps that find an indicator by its key, so that none is counted twice or overwritten.

use foldhash::{HashMap, HashSet};
use jiff::tz::TimeZone;

use super::codes::places_by_nos_codes;
use super::flat::adopt;
use super::placement::extension_value;
use super::{Patcher, note, path, url_of};

use crate::fhir::extensions;
use crate::fhirpath::{ElementPath, Expression};
use crate::issue::{Message, Refusal, catalogue};
use crate::json::{Array, Json};
use crate::patch::edit;
use crate::ror::capacity::{COUNT, Coded, Date, Indicator, IndicatorKey, KeyPart, SOURCE, Source, UPDATED};
use crate::ror::equipment::Equipment;
use crate::ror::url;

impl Patcher<'_> {
    pub(super) fn replace_one(&mut self, path: &Expression, extension: &Json) -> Result<(), Refusal> {
        self.require_selected(path, extension)?;
        let key = key_of(extension);
        let mut matches =
            self.matches(path, |found| url_of(found) == url_of(extension) && key_of(found) == key)?;
        if let Some(sent) = Equipment::of(extension).and_then(Equipment::key) {
            // The only entry of its type is the one meant, even if the value changes its limits.
            let key_at =
                |place: &ElementPath| Equipment::of(edit::get(&self.resource, place).ok()?.json)?.key();
            matches.retain(|place| key_at(place).is_some_and(|found| found.code == sent.code));
            if let Some(same) = matches.iter().find(|place| key_at(place).as_ref() == Some(&sent)) {
                matches = vec![same.clone()];
            }
        }
        match &matches[..] {
            [place] => {
                let stored = edit::get(&self.resource, place)?.json;
                let extension = sharing_parts(extension, stored);
                Ok(edit::replace(&mut self.resource, place, extension_value(extension)?)?)
            }
            [] => {
                let wanted =
                    key.map_or_else(|| catalogue::in_quotes(url_of(extension)), catalogue::dialect_indicator);
                // Senders compare this expression to the letter, and then send an add.
                let all = format!(
                    "{}.extension.where(url='{}')",
                    self.resource_type,
                    url_of(extension).replace(['\\', '\''], "")
                );
                Err(catalogue::dialect_nothing_to_replace(wanted).at(all).into())
            }
            [first, second, ..] => Err(self.several_matches(matches.len(), first, second).into()),
        }
    }

    pub(super) fn delete_one(&mut self, path: &Expression, national: bool) -> Result<(), Message> {
        let mut matches = self.matches(path, |_| true)?;
        let names_status = path::mentions(path, KeyPart::Status.url());
        let key_at = |place: &ElementPath| key_of(edit::get(&self.resource, place).ok()?.json);
        let keys: Vec<IndicatorKey> = matches.iter().filter_map(key_at).collect();
        // Only a path that names one status names one indicator. Sparing the neighbours of a wider
        // one would delete some of what it matches, and leave the rest published.
        let has_one_status =
            keys.windows(2).all(|pair| pair[0].get(KeyPart::Status) == pair[1].get(KeyPart::Status));
        if national && names_status && has_one_status {
            let unnamed: Vec<KeyPart> = KeyPart::ALL
                .into_iter()
                .filter(|part| part.is_optional() && !path::mentions(path, part.url()))
                .collect();
            matches.retain(|place| {
                key_at(place).is_none_or(|key| unnamed.iter().all(|part| key.get(*part).is_none()))
            });
        }
        match &matches[..] {
            [] => Ok(()),
            [place] => edit::remove(&mut self.resource, place),
            several if !names_status && several.iter().all(|place| place.0.len() == 1) => {
                Err(catalogue::dialect_delete_of_several(several.len()))
            }
            several @ [first, second, ..] => Err(self.several_matches(several.len(), first, second)),
        }
    }

    pub(super) fn replace_all(&mut self, path: &Expression, replacements: &[Json]) -> Result<(), Message> {
        for replacement in replacements {
            self.require_selected(path, replacement)?;
        }
        let urls: HashSet<&str> = replacements.iter().map(url_of).collect();
        let mut matched = HashSet::default();
        for place in places_by_nos_codes(path, &self.resource, self.budget)? {
            let found = edit::get(&self.resource, &place)?.json;
            match &place.0[..] {
                [segment] if segment.key == "extension" && urls.contains(url_of(found)) => {
                    matched.extend(segment.index)
                }
                _ => {
                    return Err(catalogue::dialect_path_too_wide(format!("{}{place}", self.resource_type)));
                }
            }
        }
        if let [only] = replacements
            && let Some(key) = key_of(only).filter(|_| matched.len() > 1)
            && matched.iter().any(|&index| key_of(&self.resource["extension"][index]).as_ref() == Some(&key))
            && !self.selects_every_indicator(path)?
        {
            return Err(catalogue::dialect_one_or_all(key, matched.len()));
        }
        self.splice(&matched, replacements);
        Ok(())
    }

    /// Adds extensions to the resource itself; an indicator in the place of one with its key.
    pub(super) fn put(&mut self, additions: Vec<Json>) -> Result<(), Message> {
        let present = self.resource["extension"].items();
        self.budget.spend(present.iter().map(cost).sum())?;
        let places: HashMap<IndicatorKey, usize> =
            present.iter().zip(0..).filter_map(|(found, index)| Some((key_of(found)?, index))).collect();
        let mut seen = HashSet::default();
        for addition in additions {
            let key = key_of(&addition);
            if let Some(twice) = key.as_ref().filter(|&key| !seen.insert(key.clone())) {
                return Err(catalogue::dialect_indicator_twice(twice));
            }
            match key.and_then(|key| places.get(&key)) {
                Some(&index) => edit::replace(
                    &mut self.resource,
                    &ElementPath::default().child("extension", Some(index)),
                    extension_value(addition)?,
                )?,
                None => adopt(&mut self.resource, addition),
            }
        }
        Ok(())
    }

    /// The draft's indicators lack two parts that the profile requires.
    pub(super) fn supply_defaults(&mut self, extension: &mut Json) {
        if url_of(extension) != url::CAPACITY {
            return;
        }
        if extensions(extension, SOURCE).next().is_none() {
            note(self.repairs, catalogue::dialect_default_source(SOURCE));
            adopt(extension, Coded::Source.to_extension(self.profiles, &Source::BED_MANAGEMENT.0));
        }
        if extensions(extension, UPDATED).next().is_none() {
            note(self.repairs, catalogue::dialect_default_date(UPDATED));
            adopt(extension, Date::Now.to_part(&TimeZone::UTC, self.now));
        }
    }

    /// Whether the path would select this extension, if it were the resource's only one.
    pub(super) fn selects(&mut self, path: &Expression, extension: &Json) -> Result<bool, Message> {
        let mut alone = self.resource.clone();
        if let Some(members) = alone.as_object_mut() {
            members.insert("extension", Json::from_iter([extension.clone()]));
        }
        Ok(places_by_nos_codes(path, &alone, self.budget)?
            == [ElementPath::default().child("extension", Some(0))])
    }

    pub(super) fn selects_every_indicator(&mut self, path: &Expression) -> Result<bool, Message> {
        self.selects(path, &Json::from([("url", url::CAPACITY.into())]))
    }

    fn require_selected(&mut self, path: &Expression, extension: &Json) -> Result<(), Message> {
        if self.selects(path, extension)? { Ok(()) } else { Err(not_selected(extension)) }
    }

    fn matches(
        &mut self,
        path: &Expression,
        is_meant: impl Fn(&Json) -> bool,
    ) -> Result<Vec<ElementPath>, Message> {
        let mut matches = Vec::new();
        for place in places_by_nos_codes(path, &self.resource, self.budget)? {
            let found = edit::get(&self.resource, &place)?.json;
            self.budget.spend(cost(found))?;
            matches.extend(is_meant(found).then_some(place));
        }
        Ok(matches)
    }

    pub(super) fn several_matches(&self, count: usize, first: &ElementPath, second: &ElementPath) -> Message {
        let name = |place: &ElementPath| {
            let key = edit::get(&self.resource, place).ok().and_then(|found| key_of(found.json));
            key.map_or_else(|| format!("{}{place}", self.resource_type), |key| format!("({key})"))
        };
        catalogue::dialect_several_matches(count, name(first), name(second))
    }

    /// The replacements go where the first removed extension stood, so that the same data sent
    /// again changes nothing.
    fn splice(&mut self, removed: &HashSet<usize>, replacements: &[Json]) {
        let mut replacements = replacements.iter().cloned();
        let mut result = Array::new();
        for (index, extension) in self.resource["extension"].items().iter().enumerate() {
            if removed.contains(&index) {
                result.extend(&mut replacements);
            } else {
                result.push(extension.clone());
            }
        }
        result.extend(replacements);
        if let Some(members) = self.resource.as_object_mut() {
            members.insert("extension", Json::Array(result));
        }
    }
}

/// A sender repeats most parts of an indicator, and those that are shared with the stored one need no
/// validation. The number and the date are never shared, since a shared one counts as not written.
fn sharing_parts(sent: &Json, stored: &Json) -> Json {
    let mut shared = sent.clone();
    if let Some(parts) = shared.get_mut("extension").and_then(Json::as_array_mut) {
        for (part, stored) in parts.make_mut().iter_mut().zip(stored["extension"].items()) {
            if ![COUNT, UPDATED].contains(&url_of(part)) && part == stored {
                *part = stored.clone();
            }
        }
    }
    shared
}

pub fn not_selected(extension: &Json) -> Message {
    match key_of(extension) {
        Some(key) => catalogue::dialect_indicator_not_selected(key),
        None => catalogue::dialect_extension_not_selected(url_of(extension)),
    }
}

pub fn key_of(extension: &Json) -> Option<IndicatorKey> {
    Indicator::of(extension).map(Indicator::key)
}

/// The steps of the budget that reading a key takes.
pub fn cost(extension: &Json) -> usize {
    1 + extension["extension"].items().len() / 4
}
