//! Input past each limit, sent to a server whose memory is capped. With `--nocapture`, each case
//! prints its time and the server's peak memory.

use std::fs;
use std::io::Write;
use std::time::Instant;

use flate2::write::GzEncoder;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::process::Process;
use super::{bundle, entry, joined};
use crate::support::*;

const MIB: usize = 1024 * 1024;
const WARD: &str = "Location/a";
/// 1 GiB of writable mappings, used or not, so the allocator must not reserve that much at once.
const CAPPED: &[&str] = &[
    concat!("ROR_GATEWAY_FEEDS=", env!("CARGO_MANIFEST_DIR"), "/examples/feeds"),
    "MIMALLOC_ARENA_RESERVE=32MiB",
    "prlimit",
    "--data=1073741824",
];

#[test]
fn large_bodies_are_refused() {
    let server = Capped::start();
    server.refuses("resource", "PUT", WARD, " ".repeat(4 * MIB + 1), 413, "4 MiB");
    server.refuses("Bundle", "POST", "/fhir", " ".repeat(32 * MIB + 1), 413, "32 MiB");
    let reads = vec![json!({"request": {"method": "GET", "url": WARD}}); 5001];
    server.refuses("entries", "POST", "/fhir", bundle("batch", reads).to_string(), 413, "5000");
    server.refuses_patch("operations", joined(vec![rename("x"); 1001]), 413, "1000");
}

#[test]
fn gzip_bombs_are_refused() {
    let server = Capped::start().sending("content-encoding", "gzip");
    let mut member = GzEncoder::new(Vec::new(), flate2::Compression::default());
    member.write_all(&vec![b' '; MIB]).unwrap();
    let two_gibibytes = member.finish().unwrap().repeat(2048);
    server.refuses("gzip resource", "PUT", WARD, &two_gibibytes, 413, "4 MiB");
    server.refuses("gzip Bundle", "POST", "/fhir", &two_gibibytes, 413, "32 MiB");
}

#[test]
fn deep_wide_and_dense_json_is_refused() {
    let server = Capped::start();
    server.refuses("nesting", "PUT", WARD, "[".repeat(4 * MIB), 400, "64 levels");
    let members: serde_json::Map<_, _> = (0..10_000).map(|number| (number.to_string(), json!(0))).collect();
    server.refuses("members", "PUT", WARD, json!(members).to_string(), 400, "256 members");
    server.refuses("zeros", "POST", "/fhir", array_of("0", 32 * MIB), 400, "values");
}

#[test]
#[ignore = "slow in a debug build"]
fn dense_json_of_any_shape_is_refused() {
    for item in ["0", "[[[[[[[[0]]]]]]]]", r#"{"":{"":{"":0}}}"#] {
        let server = Capped::start();
        server.refuses(
            &format!("Bundle of {item}"),
            "POST",
            "/fhir",
            array_of(item, 32 * MIB),
            400,
            "values",
        );
        let aliases = array_of(item, 4 * MIB - 1000);
        let ward = format!(r#"{{"resourceType":"Location","id":"a","alias":{aliases}}}"#);
        server.refuses(&format!("resource of {item}"), "PUT", WARD, ward, 422, "alias");
        let server = server.sending("content-type", "application/json-patch+json");
        let patch = format!(r#"[{{"op":"add","path":"/alias","value":{aliases}}}]"#);
        server.refuses(&format!("JSON Patch of {item}"), "PATCH", WARD, patch, 413, "values");
    }
}

#[test]
fn long_deep_and_costly_paths_are_refused() {
    let server = Capped::start();
    let refuses = |name, path: String, cause| server.refuses_patch(name, delete(&path), 400, cause);
    refuses("long path", format!("name.where($this = '{}')", "x".repeat(8192)), "8 KiB");
    refuses("deep path", "(".repeat(8000), "64");
    refuses("chain of steps", format!("name{}", ".id".repeat(2000)), "64");
    refuses("chain of operators", format!("name{}", "|id".repeat(2000)), "64");
    refuses("costly path", costly(6), "steps");
    refuses(
        "doubling text",
        format!("name.where($this{}.exists())", ".select($this + $this)".repeat(40)),
        "steps",
    );
    refuses("endless repeat", "name.where(1.repeat($this + 1).exists())".into(), "steps");
}

#[test]
fn the_patches_of_a_bundle_share_one_budget() {
    let server = Capped::start();
    let entries = [delete(&costly(6)), delete(&costly(2)), set_count("02/01", 4)];
    let entries = entries.map(|patch| entry("PATCH", WARD, patch));
    server.client.patch(WARD, &entries[1]["resource"]).expect(200);
    let answer = server.client.post("/fhir", &bundle("batch", entries)).expect(200).json();
    let statuses =
        [0, 1, 2].map(|index| &answer["entry"][index]["response"]["status"].as_str().unwrap()[..3]);
    assert_eq!(statuses, ["400", "400", "200"]);
}

#[test]
#[ignore = "slow in a debug build"]
fn a_bundle_of_costly_patches_is_refused() {
    let server = Capped::start();
    let paths: Vec<_> = (0..5000).map(|number| format!("Location/w{number}")).collect();
    for (hundred, paths) in paths.chunks(100).enumerate() {
        let put = |(number, path): (usize, &String)| {
            entry("PUT", path, ward(&format!("w{}", 100 * hundred + number)))
        };
        server.client.post("/fhir", &bundle("transaction", paths.iter().enumerate().map(put))).expect(200);
    }
    let patches = bundle("transaction", paths.iter().map(|path| entry("PATCH", path, delete(&costly(6)))));
    server.refuses("costly Bundle", "POST", "/fhir", patches.to_string(), 400, "steps");
}

#[test]
fn long_and_deep_filters_are_refused() {
    let server = Capped::start().sending("content-type", "application/x-www-form-urlencoded");
    let refuses =
        |name, query: String, cause| server.refuses(name, "POST", "Location/_search", query, 400, cause);
    refuses("long filter", format!("_filter=name eq {}", "x".repeat(8192)), "8 KiB");
    refuses("deep filter", format!("_filter={}", "(".repeat(8000)), "64");
    refuses("chain of tests", format!("_filter=name eq x{}", " or name eq x".repeat(500)), "64");
    let choices = ["(capacity-status eq 01 or nb-capacity gt 1 or name eq x)"; 30].join(" and ");
    refuses("costly filter", format!("_filter={choices}"), "too-costly");
    refuses("chain of references", format!("{}name=x", "partof.".repeat(5000)), "too-costly");
}

#[test]
#[ignore = "slow in a debug build"]
fn a_match_that_brings_too_many_includes_is_refused() {
    let server = Capped::start();
    let task = json!({"resourceType": "Task", "status": "requested", "intent": "order", "focus": {"reference": WARD}});
    let tasks = bundle("transaction", vec![entry("POST", "Task", task); 4001]);
    for _ in 0..5 {
        server.client.post("/fhir", &tasks).expect(200);
    }
    server.refuses("includes", "GET", "Location?_id=a&_revinclude=Task:focus", "", 400, "20000");
}

#[test]
fn a_patch_cannot_make_a_resource_too_large() {
    let server = Capped::start();
    let parts = json!([{"name": "name", "valueString": "alias"}, {"name": "value", "valueString": "x".repeat(MIB - 1000)}]);
    let add = operation("add", "Location", parts);
    server.client.patch(WARD, &joined(vec![add.clone(); 3])).expect(200);
    server.refuses_patch("patched resource", joined(vec![add; 2]), 413, "4 MiB");
    let server = server.sending("content-type", "application/json-patch+json");
    let copies = vec![json!({"op": "copy", "from": "/extension", "path": "/extension/-"}); 40];
    server.refuses_patch("doubling copies", copies.into(), 413, "4 MiB");
}

/// Just within `bytes`.
fn array_of(item: &str, bytes: usize) -> String {
    format!("[{}0]", format!("{item},").repeat((bytes - 3) / (item.len() + 1)))
}

#[test]
fn spreadsheets_and_feeds_with_too_many_rows_are_refused() {
    let server = Capped::start().sending("content-type", "text/csv");
    let header = "lieu;statut;nombre\n";
    server.refuses("large sheet", "POST", "/capacity", header.repeat(2 * MIB), 413, "32 MiB");
    let rows = header.to_owned() + &"27/a;01;1\n".repeat(3 * MIB);
    server.refuses("rows of a sheet", "POST", "/capacity", rows, 413, "100000");
    let server = server.sending("content-type", "application/json");
    let feed = json!({"units": [{"beds": vec![json!({}); 100_001]}]});
    server.refuses("rows of a feed", "POST", "/feeds/bedboard", feed.to_string(), 413, "100000");
}

#[test]
#[ignore = "slow in a debug build"]
fn a_workbook_that_unpacks_to_too_much_is_refused() {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    archive.start_file("xl/worksheets/sheet1.xml", zip::write::SimpleFileOptions::default()).unwrap();
    archive.write_all(&vec![b' '; 129 * MIB]).unwrap();
    archive.start_file("xl/workbook.xml", zip::write::SimpleFileOptions::default()).unwrap();
    let workbook = archive.finish().unwrap().into_inner();
    Capped::start().refuses("workbook bomb", "POST", "/capacity", workbook, 413, "128 MiB");
}

fn delete(path: &str) -> Value {
    operation("delete", path, json!([]))
}

/// It matches nothing, after visiting the ward once for each of its elements, and so on.
fn costly(levels: usize) -> String {
    format!(
        "{}false{}",
        "%resource.descendants().where(".repeat(levels),
        ").exists()".repeat(levels - 1) + ")"
    )
}

struct Capped {
    process: Process,
    client: Client,
    /// Sends what is to be refused.
    sender: Client,
    _folder: TempDir,
}

impl Capped {
    fn start() -> Capped {
        let folder = TempDir::new().unwrap();
        let (process, client) = Process::start(CAPPED, folder.path());
        client.store(&ward("a"));
        client.store(&ward("b"));
        Capped { process, sender: client.clone(), client, _folder: folder }
    }

    fn sending(self, header: &str, value: &str) -> Capped {
        Capped { sender: self.client.header(header, value), ..self }
    }

    #[track_caller]
    fn refuses_patch(&self, name: &str, patch: Value, status: u16, cause: &str) {
        self.refuses(name, "PATCH", WARD, patch.to_string(), status, cause);
    }

    /// The refusal names its cause, the ward is as it was, and the server takes the next write.
    #[track_caller]
    fn refuses(
        &self,
        name: &str,
        method: &str,
        path: &str,
        body: impl AsRef<[u8]>,
        status: u16,
        cause: &str,
    ) {
        let before = self.client.get(WARD).expect(200).body;
        let reply = self.measured(name, method, path, body.as_ref());
        let outcome: String = reply.outcome().chars().take(1000).collect();
        assert!(reply.status == status && outcome.contains(cause), "{name}: {outcome}");
        assert!(self.client.get(WARD).body == before, "{name} changed the ward");
        self.client.patch("Location/b", &rename(name)).expect(200);
    }

    fn measured(&self, name: &str, method: &str, path: &str, body: &[u8]) -> Reply {
        let folder = format!("/proc/{}", self.process.id());
        // Resets the peak, where the kernel allows it.
        let _ = fs::write(format!("{folder}/clear_refs"), "5");
        let start = Instant::now();
        let reply =
            self.sender.try_send(method, path, body).unwrap_or_else(|error| panic!("{name}: {error}"));
        let (time, status) = (start.elapsed(), fs::read_to_string(format!("{folder}/status")).unwrap());
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or_default();
        println!("{name}: {} in {time:.0?}, peak {}", reply.status, peak.trim());
        reply
    }
}
