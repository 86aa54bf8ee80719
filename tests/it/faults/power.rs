//! Simulated power cuts. `strace` records what a server does to its files. A model of the disk replays
//! that up to some call, and drops or tears what was not synced. A server must then start on the result.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::process::{Process, execute};
use super::{SMALL_JOURNAL, wait_until};
use crate::released;
use crate::support::*;

const WRITES: usize = 60;
/// A disk writes a sector whole or not at all.
const SECTOR_BYTES: usize = 512;

#[test]
#[ignore = "needs strace"]
fn no_power_cut_costs_a_new_store_a_write() {
    check(|folder| fs::create_dir(folder.join("data")).unwrap(), 0);
}

#[test]
#[ignore = "needs strace"]
fn no_power_cut_costs_a_migrated_store_a_write() {
    check(released::unpack_store, released::versions().len());
}

/// `lines` is the length of a backup of the store that `prepare` makes.
fn check(prepare: fn(&Path), lines: usize) {
    let cuts = std::env::var("ROR_GATEWAY_TEST_POWER_CUTS").map_or(10, |cuts| cuts.parse().unwrap());
    let folder = TempDir::new().unwrap();
    prepare(folder.path());
    let mut disk = Disk::of(&folder.path().join("data"));
    let (calls, all) = record(folder.path());
    assert_eq!(calls.iter().filter(|call| matches!(call, Call::Answer)).count(), WRITES);

    let mut random = fastrand::Rng::with_seed(1);
    let moments: Vec<_> = (0..cuts).map(|_| random.usize(..calls.len())).collect();
    let mut acknowledged = 0;
    for (moment, call) in calls.iter().enumerate() {
        acknowledged += usize::from(matches!(call, Call::Answer));
        disk.apply(call);
        for _ in moments.iter().filter(|&&chosen| chosen == moment) {
            let image = TempDir::new().unwrap();
            disk.cut_power(&image.path().join("data"), &mut random);
            let (_process, client) = Process::start(&[], image.path());
            // Each write adds two lines at the end, and one may have been under way.
            let found = released::versions_in(&client);
            let expected = lines + 2 * acknowledged;
            assert!(
                found.len() == expected || found.len() == expected + 2,
                "{acknowledged} writes, call {moment}"
            );
            assert!(all.starts_with(&found), "other versions after call {moment}");
            client.store(&ward("after"));
        }
    }
    println!("{cuts} power cuts among {} calls", calls.len());
}

/// Runs a server from its start to a clean stop. Gives its calls, and the lines of its last backup.
fn record(folder: &Path) -> (Vec<Call>, Vec<String>) {
    let output = format!("--output={}", folder.join("trace").display());
    let traced =
        "--trace=openat,lseek,write,pwrite64,ftruncate,fsync,fdatasync,/^rename,/^unlink,sendto,writev";
    // A line about a signal would cut in two that of another thread's call.
    let strace = ["strace", "-Dfyzqq", "-xx", "-s2000000", "--signal=none", traced, &output];
    let wrapper = [SMALL_JOURNAL, &strace].concat();
    let (mut process, client) = Process::start(&wrapper, folder);
    let mut random = fastrand::Rng::with_seed(2);
    for number in 0..WRITES {
        // Some are large, so that sled fills and reuses segments.
        let mut ward = ward("written");
        let length = if number % 4 == 0 { 40_000 } else { 10 };
        ward["description"] =
            std::iter::repeat_with(|| random.alphanumeric()).take(length).collect::<String>().into();
        client.store(&ward);
    }
    execute(Command::new("sh").args(["-c", &format!("kill -TERM {}", process.id())]));
    wait_until("the server stops", || process.has_ended());
    let trace = fs::read_to_string(folder.join("trace")).unwrap();
    assert!(!trace.contains("<unfinished"), "the trace has a call that cannot be read");
    let mut offsets = HashMap::new();
    let calls = trace.lines().filter_map(|line| Call::parse(line, &mut offsets)).collect();
    let (_process, client) = Process::start(&[], folder);
    (calls, released::versions_in(&client))
}

enum Call {
    Open(String),
    Change(String, Change),
    Sync(String),
    /// Without a new name, a removal.
    Rename(String, Option<String>),
    SyncFolder,
    Answer,
}

#[derive(Clone)]
enum Change {
    Write(usize, Vec<u8>),
    Resize(usize),
}

impl Call {
    /// Reads a line such as `7 write(3<\x2f\x61>, "\x00", 1) = 1`. `offsets` follows each descriptor.
    fn parse(line: &str, offsets: &mut HashMap<String, usize>) -> Option<Call> {
        let (call, result) = line.rsplit_once(" = ")?;
        let (name, arguments) = call.trim_end().strip_suffix(')')?.split_once('(')?;
        let descriptor = |text: &str| text.split('<').next().unwrap_or_default().to_owned();
        let path = |text: &str| String::from_utf8(unescape(text.split(['<', '>']).nth(1)?)).ok();
        let in_store =
            |path: String| Some(path.rsplit_once("/data/")?.1.to_owned()).filter(|name| name != "blobs");
        let file = || path(arguments).and_then(in_store);
        let string = |nth: usize| arguments.split('"').nth(2 * nth + 1).map(unescape);
        let named = |nth| String::from_utf8(string(nth)?).ok().and_then(in_store);
        let last_number = || arguments.rsplit(' ').next()?.parse().ok();
        Some(match name.rsplit(' ').next()? {
            "openat" => {
                offsets.insert(descriptor(result), 0);
                Call::Open(path(result).and_then(in_store).filter(|_| arguments.contains("O_CREAT"))?)
            }
            "lseek" => return offsets.insert(descriptor(arguments), result.parse().ok()?).and(None),
            "write" | "writev" | "sendto" if string(0)?.starts_with(b"HTTP/1.1 2") => Call::Answer,
            "write" => {
                let (file, bytes, offset) = (file()?, string(0)?, offsets.get_mut(&descriptor(arguments))?);
                *offset += bytes.len();
                Call::Change(file, Change::Write(*offset - bytes.len(), bytes))
            }
            "pwrite64" => Call::Change(file()?, Change::Write(last_number()?, string(0)?)),
            "ftruncate" => Call::Change(file()?, Change::Resize(last_number()?)),
            "fsync" if path(arguments)?.ends_with("/data") => Call::SyncFolder,
            "fsync" | "fdatasync" => Call::Sync(file()?),
            name if name.starts_with("rename") || name.starts_with("unlink") => {
                Call::Rename(named(0)?, named(1))
            }
            _ => return None,
        })
    }
}

fn unescape(text: &str) -> Vec<u8> {
    let digit = |digit: u8| if digit <= b'9' { digit - b'0' } else { digit - b'a' + 10 };
    let escapes = text.as_bytes().chunks_exact(4).take_while(|escape| escape[0] == b'\\');
    escapes.map(|escape| digit(escape[2]) << 4 | digit(escape[3])).collect()
}

struct Disk {
    files: Vec<File>,
    /// The folder as it was last synced, and after each change since. Names lead to `files`.
    listings: Vec<BTreeMap<String, usize>>,
}

#[derive(Default)]
struct File {
    synced: Vec<u8>,
    unsynced: Vec<Change>,
}

impl Disk {
    fn of(folder: &Path) -> Disk {
        let (mut files, mut listing) = (Vec::new(), BTreeMap::new());
        for entry in fs::read_dir(folder).unwrap().map(Result::unwrap).filter(|entry| entry.path().is_file())
        {
            listing.insert(entry.file_name().into_string().unwrap(), files.len());
            files.push(File { synced: fs::read(entry.path()).unwrap(), unsynced: Vec::new() });
        }
        Disk { files, listings: vec![listing] }
    }

    fn apply(&mut self, call: &Call) {
        let mut listing = self.listings.last().unwrap().clone();
        match call {
            Call::Open(name) if !listing.contains_key(name) => {
                listing.insert(name.clone(), self.files.len());
                self.files.push(File::default());
                self.listings.push(listing);
            }
            Call::Rename(from, to) => {
                let file = listing.remove(from).unwrap();
                listing.extend(to.clone().map(|to| (to, file)));
                self.listings.push(listing);
            }
            Call::SyncFolder => self.listings = vec![listing],
            Call::Change(name, change) => self.files[listing[name]].unsynced.push(change.clone()),
            Call::Sync(name) => {
                let file = &mut self.files[listing[name]];
                *file = File { synced: file.content(|| usize::MAX), unsynced: Vec::new() };
            }
            Call::Open(_) | Call::Answer => {}
        }
    }

    /// Of what was not synced it keeps nothing, some sectors, most sectors, or all as a kill would.
    fn cut_power(&self, folder: &Path, random: &mut fastrand::Rng) {
        fs::create_dir(folder).unwrap();
        let share = random.choice([0.0, 0.5, 0.95, 1.0]).unwrap();
        let listing = if share == 1.0 { self.listings.last() } else { random.choice(&self.listings) };
        for (name, &file) in listing.unwrap() {
            let file = &self.files[file];
            let reached =
                || if random.f64() < share { usize::MAX } else { random.usize(..file.unsynced.len()) };
            fs::write(folder.join(name), file.content(reached)).unwrap();
        }
    }
}

impl File {
    /// `reached` says for one sector, or for the length, how many of the changes reached the disk.
    fn content(&self, mut reached: impl FnMut() -> usize) -> Vec<u8> {
        let (mut bytes, mut sectors) = (self.synced.clone(), HashMap::new());
        for (number, change) in self.unsynced.iter().enumerate() {
            match change {
                Change::Resize(length) if number < reached() => bytes.resize(*length, 0),
                Change::Resize(_) => {}
                Change::Write(offset, written) => {
                    for sector in offset / SECTOR_BYTES..(offset + written.len()).div_ceil(SECTOR_BYTES) {
                        if number < *sectors.entry(sector).or_insert_with(&mut reached) {
                            let start = (sector * SECTOR_BYTES).max(*offset);
                            let end = ((sector + 1) * SECTOR_BYTES).min(offset + written.len());
                            bytes.resize(bytes.len().max(end), 0);
                            bytes[start..end].copy_from_slice(&written[start - offset..end - offset]);
                        }
                    }
                }
            }
        }
        bytes
    }
}
