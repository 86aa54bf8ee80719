//! The backup format, which `docs/storage.md` describes. It is the same for both stores.

use std::io::{self, BufRead, Read};
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use foldhash::HashSet;
use jiff::Timestamp;
use ring::digest::{Context, SHA256};
use serde::{Deserialize, Serialize};

use super::input::{Input, unzipped};
use super::{Chunks, chunks};
use crate::directory::View;
use crate::fhir::date::format_instant;
use crate::fhir::{Key, Version};
use crate::gateway::{FILE_CLOSURE_NOTES, Gateway, REMOVAL_NOTES, SENSITIVE_NOTES};
use crate::json::Json;
use crate::limits::RESOURCE_BYTES;
use crate::store::{Body, Method, Note, Record, Sequence, Store, StoreError};

pub(super) const NAME: &str = "ror-gateway-backup";
/// Format 2 added the notes of admissions feeds. Format 3 has those of [`SAVED_NOTES`] in their place.
const NEWEST_FORMAT: i64 = 3;
/// The notes under these prefixes cannot be worked out again. Stays are not among them: they are
/// personal data, and out of date by the time of a restore.
const SAVED_NOTES: [&str; 3] = [FILE_CLOSURE_NOTES, REMOVAL_NOTES, SENSITIVE_NOTES];
/// Versions read from the store at a time.
const PAGE: usize = if cfg!(test) { 3 } else { 128 };

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Line {
    /// Unless it is a deletion, the next line is its resource.
    Version {
        key: String,
        number: u64,
        updated: String,
        method: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        author: Option<String>,
    },
    /// Its value is in Base64.
    Note {
        name: String,
        value: String,
    },
    End(Summary),
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub resources: u64,
    pub versions: u64,
    /// Of all the lines before the last.
    pub sha256: String,
}

/// The present state with its history, not yet gzipped. Later writes do not show in it.
pub fn write(gateway: &Gateway, view: &View) -> Chunks {
    let (_, state) = view.snapshot_after(Sequence::default());
    // A resource that went with lost commits is a deletion to followers only.
    let stored = state.iter().filter(|it| it.record.body.is_some() || view.latest(&it.record.key).is_some());
    let records: Vec<_> = stored.map(|latest| latest.record.clone()).collect();
    write_records(gateway.store().clone(), records, gateway.clock.now())
}

fn write_records(store: Arc<dyn Store>, state: Vec<Record>, now: Timestamp) -> Chunks {
    let mut state = state.into_iter();
    let (software, created) = (env!("CARGO_PKG_VERSION"), format_instant(now));
    let mut created = Some(created);
    let mut notes = Vec::new().into_iter();
    let (mut trailer, mut history) = (Trailer::new(), History::default());
    chunks(move |output| {
        let start = output.len();
        if let Some(created) = created.take() {
            let saved = SAVED_NOTES.iter().map(|prefix| store.notes(prefix));
            notes = saved.collect::<Result<Vec<_>, _>>()?.concat().into_iter();
            let header = serde_json::json!({"format": NAME, "version": NEWEST_FORMAT, "software": software, "created": created});
            output.extend(format!("{header}\n").as_bytes());
        } else if let Some(Record { key, version, updated, method, author, body }) = history.next(&*store)? {
            let (key, updated, method) = (key.to_string(), format_instant(updated), method.name().into());
            write_line(
                &Line::Version { key, number: version.0, updated, method, author: author.map(Into::into) },
                output,
            );
            if let Some(body) = body {
                body.decompress_into(output)?;
                output.push(b'\n');
            }
            trailer.versions += 1;
        } else if let Some(latest) = state.next() {
            history = History::of(latest, &*store)?;
            trailer.resources += 1;
        } else if let Some((name, value)) = notes.next() {
            write_line(&Line::Note { name, value: STANDARD.encode(value) }, output);
        } else {
            write_line(&Line::End(trailer.summary()), output);
            return Ok(false);
        }
        trailer.hash.update(output.get(start..).unwrap_or_default());
        Ok(true)
    })
}

fn write_line(line: &Line, output: &mut Vec<u8>) {
    output.extend(format!("{}\n", serde_json::json!(line)).as_bytes());
}

/// A resource's versions from the oldest up, though a store gives them from the newest down.
#[derive(Default)]
struct History {
    latest: Option<Record>,
    /// Where each page that is yet to be read again begins, the oldest last.
    pages: Vec<Version>,
    page: Vec<Record>,
    given: Option<Version>,
}

impl History {
    fn of(latest: Record, store: &dyn Store) -> Result<History, StoreError> {
        let mut history = History::default();
        let mut above = latest.version;
        while above > Version::FIRST {
            let newest = Version(above.0 - 1);
            let page = store.history(&latest.key, newest, PAGE)?;
            let Some(oldest) = page.get(PAGE - 1) else {
                history.page = page;
                break;
            };
            history.pages.push(newest);
            above = oldest.version;
        }
        Ok(History { latest: Some(latest), ..history })
    }

    fn next(&mut self, store: &dyn Store) -> Result<Option<Record>, StoreError> {
        while self.page.is_empty()
            && let Some((latest, newest)) = self.latest.as_ref().zip(self.pages.pop())
        {
            self.page = store.history(&latest.key, newest, PAGE)?;
            // Pruning may have moved the page since.
            self.page.retain(|record| Some(record.version) > self.given);
        }
        let next = self.page.pop().or_else(|| self.latest.take());
        self.given = next.as_ref().map(|record| record.version);
        Ok(next)
    }
}

struct Trailer {
    hash: Context,
    resources: u64,
    versions: u64,
}

impl Trailer {
    fn new() -> Trailer {
        Trailer { hash: Context::new(&SHA256), resources: 0, versions: 0 }
    }

    fn summary(&self) -> Summary {
        let sha256 = self.hash.clone().finish().as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
        Summary { resources: self.resources, versions: self.versions, sha256 }
    }
}

/// Reads a backup to its end, and gives its notes too.
pub fn verify(source: impl Read) -> io::Result<(Summary, Vec<Note>)> {
    let mut reader = BackupReader::new(source)?;
    while reader.version()?.is_some() {}
    Ok((reader.summary(), reader.notes))
}

pub struct BackupReader<'a> {
    input: Input<'a>,
    line: u64,
    trailer: Trailer,
    previous: Option<(Key, Version)>,
    seen: HashSet<Key>,
    notes: Vec<Note>,
}

impl<'a> BackupReader<'a> {
    pub fn new(source: impl Read + 'a) -> io::Result<BackupReader<'a>> {
        let input = unzipped(source)?;
        let (previous, seen, notes) = Default::default();
        let mut reader = BackupReader { input, line: 0, trailer: Trailer::new(), previous, seen, notes };
        let line = reader.line()?;
        reader.trailer.hash.update(&line);
        let header = Json::decode(&line, None).unwrap_or_default();
        match header["version"].as_i64().filter(|_| header["format"].as_str() == Some(NAME)) {
            Some(1..=NEWEST_FORMAT) => Ok(reader),
            Some(found @ 1..) => Err(io::Error::other(format!(
                "it has backup format {found}, and this ror-gateway {} reads formats up to {NEWEST_FORMAT}; use a newer release",
                env!("CARGO_PKG_VERSION")
            ))),
            _ => Err(io::Error::other("it is not a ror-gateway backup; `import` reads NDJSON and Bundles")),
        }
    }

    /// Of what was read so far.
    pub fn summary(&self) -> Summary {
        self.trailer.summary()
    }

    /// The next version; `None` only at the end of a backup that is whole.
    pub fn version(&mut self) -> io::Result<Option<Record>> {
        let (line, parsed) = loop {
            let line = self.line()?;
            match serde_json::from_slice(&line) {
                Ok(Line::Note { name, value }) => {
                    self.trailer.hash.update(&line);
                    let value = STANDARD.decode(value).map_err(|_| self.damaged("a note is unreadable"))?;
                    self.notes.push((name, value));
                }
                parsed => break (line, parsed),
            }
        };
        let (key, number, updated, method, author) = match parsed {
            Ok(Line::Version { key, number, updated, method, author }) => {
                (key, number, updated, method, author)
            }
            Ok(Line::End(stated)) if stated != self.summary() => {
                return Err(self.damaged("the checksum or a count is wrong"));
            }
            Ok(Line::End(_)) if !self.line()?.is_empty() => return Err(self.damaged("text follows its end")),
            Ok(Line::End(_)) => return Ok(None),
            Err(_) if !line.ends_with(b"\n") => return Err(self.damaged("it is cut short")),
            Ok(Line::Note { .. }) | Err(_) => return Err(self.damaged("expected a version")),
        };
        self.trailer.hash.update(&line);
        let version = Some(Version(number)).filter(|_| (1..i64::MAX as u64).contains(&number));
        let (Some(key), Some(version), Ok(updated), Some(method)) =
            (Key::parse(&key), version, updated.parse(), Method::parse(&method))
        else {
            return Err(self.damaged("a key, number, instant or method is unreadable"));
        };
        let is_in_order = match self.previous.replace((key.clone(), version)) {
            Some((same, earlier)) if same == key => earlier < version,
            _ => self.seen.insert(key.clone()),
        };
        if !is_in_order {
            return Err(self.damaged(format_args!("the versions of {key} are out of order")));
        }
        (self.trailer.resources, self.trailer.versions) = (self.seen.len() as u64, self.trailer.versions + 1);
        let body = (method != Method::Delete).then(|| self.resource(&key)).transpose()?;
        Ok(Some(Record { key, version, updated, method, author: author.map(Into::into), body }))
    }

    fn resource(&mut self, key: &Key) -> io::Result<Body> {
        let line = self.line()?;
        self.trailer.hash.update(&line);
        let json = line.strip_suffix(b"\n").ok_or_else(|| self.damaged("it is cut short"))?;
        // A gateway takes it for granted that it can parse whatever is stored.
        let resource = str::from_utf8(json).ok().and_then(|text| Json::parse(text).ok()).unwrap_or_default();
        if [&resource["resourceType"], &resource["id"]].map(Json::as_str)
            != [key.resource_type.name(), key.id.as_str()].map(Some)
        {
            return Err(self.damaged(format_args!("expected the JSON of {key}")));
        }
        Body::restored(json).map_err(io::Error::other)
    }

    fn line(&mut self) -> io::Result<Vec<u8>> {
        let mut line = Vec::new();
        self.line += 1;
        let read = self.input.by_ref().take(RESOURCE_BYTES as u64 + 1).read_until(b'\n', &mut line);
        read.map(|_| line).map_err(|error| self.damaged(error))
    }

    fn damaged(&self, cause: impl std::fmt::Display) -> io::Error {
        io::Error::other(format!("it is incomplete or damaged at line {} ({cause})", self.line))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::SledStore;

    fn record(id: &str, version: u64, method: Method) -> Record {
        let json = format!(r#"{{"resourceType":"Location","id":"{id}","name":"é {version}"}}"#);
        Record {
            key: Key::parse(&format!("Location/{id}")).unwrap(),
            version: Version(version),
            updated: Timestamp::from_millisecond(1_700_000_000_001 + version as i64).unwrap(),
            method,
            author: (version > 1).then(|| "vendor".into()),
            body: (method != Method::Delete).then(|| Body::restored(json.as_bytes()).unwrap()),
        }
    }

    /// A history that was pruned, spans pages and ends in a deletion, and one of a single version.
    fn sample() -> (Vec<Record>, String) {
        let mut records: Vec<_> = (4..12).map(|version| record("a", version, Method::Patch)).collect();
        records.extend([record("a", 12, Method::Delete), record("b", 1, Method::Post)]);
        let folder = tempfile::tempdir().unwrap();
        let store = Arc::new(SledStore::open(folder.path()).unwrap());
        let later = record("b", 2, Method::Put);
        store.append(Sequence(0), &mut |_| records.iter().chain([&later]).cloned().collect()).unwrap();
        store
            .write_notes(&["adt/a", "relay/a", "sensitive/a"].map(|name| (name.to_owned(), Some(vec![0xff]))))
            .unwrap();
        let state = vec![records[8].clone(), records[9].clone()];
        let bytes = write_records(store, state, Timestamp::UNIX_EPOCH).flat_map(Result::unwrap).collect();
        (records, String::from_utf8(bytes).unwrap())
    }

    #[test]
    fn every_version_of_the_state_comes_back_and_no_later_one() {
        let (records, backup) = sample();
        let mut reader = BackupReader::new(backup.as_bytes()).unwrap();
        assert_eq!(std::iter::from_fn(|| reader.version().unwrap()).collect::<Vec<_>>(), records);
        assert_eq!(reader.notes, [("sensitive/a".to_owned(), vec![0xff])]);
    }

    #[test]
    fn any_cut_or_change_is_noticed() {
        let (_, backup) = sample();
        for place in (0..backup.len() - 1).step_by(7) {
            let mut changed = backup.clone().into_bytes();
            assert!(verify(&changed[..place]).is_err(), "cut at {place}");
            changed[place] ^= 1;
            assert!(verify(&changed[..]).is_err(), "changed at {place}");
        }
        assert!(verify(backup.repeat(2).as_bytes()).is_err());
        let newer = verify(backup.replacen(r#""version":3"#, r#""version":4"#, 1).as_bytes()).unwrap_err();
        assert!(newer.to_string().contains("backup format 4"), "{newer}");
    }
}
