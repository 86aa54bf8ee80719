//! `import`: records in, through the one way of a write.
//!
//! This thread splits and parses, and others validate and commit. A resource that refers to one
//! not yet seen waits on disk until the end of the input, so the order of the input does not matter.

mod entry;
mod report;
mod split;
mod waiting;
mod writer;

pub use report::Report;

use std::io::{self, Read};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use self::entry::Entry;
use self::report::Place;
use self::split::{Piece, Splitter};
use self::waiting::Waiting;
use self::writer::Writer;
use super::input;
use crate::fhir::{Key, ResourceType, references};
use crate::gateway::{Effect, Gateway};
use crate::json::Json;
use crate::limits;
use crate::refusal::{Cause, Refusal};
use crate::text::quoted;

pub struct Import<'a, 'r> {
    writer: Writer<'a, 'r>,
    waiting: Waiting,
    /// Each `fullUrl`, with the number of its Bundle, since it means nothing outside.
    aliases: HashMap<(u64, String), Key>,
    /// The resources met in each `history` Bundle, where the newest version comes first.
    in_history: HashSet<(u64, Key)>,
    /// How many Bundles earlier sources had.
    bundles: u64,
}

/// A resource on its way in.
struct Item {
    place: Place,
    key: Key,
    resource: Json,
    /// The number of the Bundle that it is an entry of.
    bundle: Option<u64>,
    /// Roughly, to bound a batch.
    bytes: usize,
}

/// A bad record goes to the report. An error is a fault of the store or the disk, and ends the import.
impl<'a, 'r> Import<'a, 'r> {
    pub fn new(gateway: Arc<Gateway>, strict: bool, report: &'a mut Report<'r>) -> io::Result<Self> {
        Ok(Import {
            writer: Writer::new(gateway, strict, report)?,
            waiting: Waiting::default(),
            aliases: HashMap::default(),
            in_history: HashSet::default(),
            bundles: 0,
        })
    }

    pub fn read(&mut self, name: &str, source: io::Result<impl Read>) -> io::Result<()> {
        let file: Arc<str> = name.into();
        let at = |line| Place { file: file.clone(), line };
        let unreadable = |error| format!("Cannot be read from here on: {error}");
        let mut splitter = match source.and_then(input::unzipped).and_then(input::as_utf8) {
            Ok(input) => Splitter::new(input),
            Err(error) => return self.refuse(&at(1), unreadable(error)),
        };
        let earlier = self.bundles + 1;
        loop {
            let Piece { line, list, text } = match splitter.next() {
                Ok(Some(piece)) => piece,
                Ok(None) => return Ok(()),
                Err(error) => return self.refuse(&at(splitter.line()), unreadable(error)),
            };
            self.bundles = earlier + list;
            let parsed =
                text.map_err(|fault| (0, fault)).and_then(|text| Ok((entry::parse(&text)?, text.len())));
            match parsed {
                Ok((record, bytes)) => self.take(&record, at(line), bytes)?,
                Err((offset, fault)) => self.refuse(&at(line + offset), fault)?,
            }
        }
    }

    /// Writes those that waited, each after what it refers to.
    pub fn finish(mut self) -> io::Result<()> {
        for group in self.waiting.in_order(&self.aliases) {
            let mut cycle = Vec::new();
            let bytes: usize = group.iter().map(|&number| self.waiting.bytes(number)).sum();
            let is_cycle = group.len() > 1 && bytes <= limits::BUNDLE_BYTES;
            for number in group {
                let mut item = self.waiting.take(number)?;
                match self.resolve_finally(&mut item)? {
                    Err(refusal) => self.writer.report.note(&item.place, Some(&item.key), Err(refusal))?,
                    Ok(_) if is_cycle => cycle.push(item),
                    Ok(keys) => self.writer.push(item, &keys)?,
                }
            }
            self.writer.write_together(cycle)?;
        }
        self.writer.drain()
    }

    fn take(&mut self, record: &Json, place: Place, bytes: usize) -> io::Result<()> {
        let entry = Entry::of(record);
        if entry.resource["resourceType"].as_str() == Some("Bundle") {
            // One within another. The entries of an outer one have come already, one by one.
            let entries = match &entry.resource["entry"] {
                Json::Null => &[][..],
                Json::Array(entries) => entries,
                _ => return self.refuse(&place, "Bundle.entry must be an array".into()),
            };
            return entries
                .iter()
                .try_for_each(|inner| self.take(inner, place.clone(), bytes / entries.len()));
        }
        let key = entry.key();
        let versioned = entry.is_of_history().then(|| key.clone().ok().or(entry.named())).flatten();
        if versioned.is_some_and(|key| !self.in_history.insert((self.bundles, key))) || entry.is_remark() {
            return Ok(());
        }
        let (key, matched) = match key.and_then(|key| Ok((self.matched(&entry, &key)?, key))) {
            Ok((Some(found), _)) => (found, true),
            Ok((None, key)) => (key, false),
            Err(refusal) => return self.writer.report.note(&place, None, Err(refusal)),
        };
        self.aliases.extend(entry.full_url().map(|url| ((self.bundles, url.to_owned()), key.clone())));
        if matched && entry.method() == Some("POST") {
            return self.writer.report.note(&place, Some(&key), Ok((Effect::Unchanged, Vec::new())));
        }
        let mut resource = entry.resource.clone();
        if resource["id"].as_str() != Some(key.id.as_str())
            && let Some(object) = resource.as_object_mut()
        {
            object.insert_at(1, "id", key.id.as_str().into());
        }
        let mut item =
            Item { place, key, resource, bundle: entry.is_in_bundle().then_some(self.bundles), bytes };
        let (keys, unknown) = self.resolve(&mut item);
        let is_missing = |key: &Key| *key != item.key && !self.writer.has(key);
        // Behind an earlier one of the same id too, so that the last in the input is the last written.
        if !unknown.is_empty() || keys.iter().any(is_missing) || self.waiting.has(&item.key) {
            return self.waiting.put(item, keys, unknown);
        }
        self.writer.push(item, &keys)
    }

    /// The stored resource that a conditional entry is about.
    fn matched(&self, entry: &Entry, key: &Key) -> Result<Option<Key>, Refusal> {
        let Some(query) = entry.criteria() else { return Ok(None) };
        let found = self.writer.only_match(key.resource_type, query)?;
        match (found, entry.resource["id"].as_str()) {
            (Some(found), Some(_)) if found != *key && entry.method() != Some("POST") => Err(Refusal::new(
                Cause::BadRequest,
                format!("The entry is {key}, but its criteria match {found}"),
            )),
            (found, _) => Ok(found),
        }
    }

    /// Rewrites references to other entries. Gives the resources referred to, and the references
    /// that a later entry may yet satisfy: URLs and searches.
    fn resolve(&self, item: &mut Item) -> (Vec<Key>, Vec<String>) {
        let mut unknown = Vec::new();
        if let Some(bundle) = item.bundle {
            let all = references::all(&item.resource).into_iter();
            unknown.extend(all.filter(|reference| reference.contains([':', '?'])).map(str::to_owned));
            if !unknown.is_empty() {
                let alias = |url: &str| self.aliases.get(&(bundle, url.to_owned())).map(Key::to_string);
                references::rewrite(&mut item.resource, &alias);
                unknown.retain(|url| alias(url).is_none());
            }
        }
        (references::all(&item.resource).into_iter().filter_map(Key::parse).collect(), unknown)
    }

    /// The same once the input has ended, when only a URL of another server may stay as it is.
    fn resolve_finally(&mut self, item: &mut Item) -> io::Result<Result<Vec<Key>, Refusal>> {
        let (keys, unknown) = self.resolve(item);
        let mut matches = HashMap::default();
        for reference in &unknown {
            let missing =
                |why| Refusal::new(Cause::NotFound, format!("The reference {} {why}", quoted(reference)));
            if reference.starts_with("urn:uuid:") {
                return Ok(Err(missing("is the fullUrl of no entry of its Bundle")));
            }
            let Some((name, query)) = reference.split_once('?') else { continue };
            let Some(resource_type) = ResourceType::parse(name) else { continue };
            let mut found = self.writer.only_match(resource_type, query);
            if matches!(found, Ok(None)) {
                self.writer.drain()?;
                found = self.writer.only_match(resource_type, query);
            }
            match found.and_then(|found| found.ok_or_else(|| missing("matches nothing"))) {
                Ok(key) => matches.insert(reference.as_str(), key.to_string()),
                Err(refusal) => return Ok(Err(refusal)),
            };
        }
        references::rewrite(&mut item.resource, &|reference| matches.get(reference).cloned());
        Ok(Ok(keys))
    }

    fn refuse(&mut self, place: &Place, message: String) -> io::Result<()> {
        self.writer.report.note(place, None, Err(Refusal::new(Cause::Malformed, message)))
    }
}
