//! Readers who ask for much, or read slowly, stop no writer and take no memory without bound.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::support::*;

const LONG_PAGE: &str = "/fhir/Location?_count=1000";

fn bundle(kind: &str, entries: impl IntoIterator<Item = Value>) -> Value {
    json!({"resourceType": "Bundle", "type": kind, "entry": Value::from_iter(entries)})
}

fn put(ward: Value) -> Value {
    json!({"request": {"method": "PUT", "url": format!("Location/{}", ward["id"].as_str().unwrap())}, "resource": ward})
}

fn described_ward(id: &str, bytes: usize) -> Value {
    let mut ward = ward(id);
    ward["description"] = "a".repeat(bytes).into();
    ward
}

/// Sends a request, and leaves its answer unread.
fn send(server: &Server, method: &str, path: &str, body: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.origin.trim_start_matches("http://")).unwrap();
    let head = format!("{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}", body.len());
    stream.write_all(format!("{head}\r\n\r\n{body}").as_bytes()).unwrap();
    stream
}

fn ask(server: &Server, path: &str) -> TcpStream {
    send(server, "GET", path, "")
}

fn status_of(stream: &mut TcpStream) -> String {
    let mut start = [0; 12];
    stream.read_exact(&mut start).unwrap();
    String::from_utf8_lossy(&start[9..]).into_owned()
}

fn is_waiting(stream: &TcpStream) -> bool {
    stream.set_nonblocking(true).unwrap();
    stream.peek(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
}

/// Sends a read until its queue is full. Gives the connections, most of which wait.
fn fill_the_queue_with(server: &Server, path: &str) -> Vec<TcpStream> {
    let is_refused = |stream: &TcpStream| {
        let mut start = [0; 12];
        !is_waiting(stream) && stream.peek(&mut start).is_ok() && start.ends_with(b"503")
    };
    let mut streams = Vec::new();
    while !streams.iter().any(is_refused) {
        assert!(streams.len() < 900, "the queue of {path} never filled");
        streams.extend((0..20).map(|_| ask(server, path)));
        server.get("/health").expect(200);
    }
    streams
}

/// Were any of these in the queue of the reads, it would be refused, or be answered after them all.
#[test]
fn small_writes_and_finding_a_bed_go_ahead_of_reports_and_searches() {
    let server = Server::with(&["--feeds", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/feeds")]);
    let wards = (0..600).map(|number| put(ward(&format!("w{number}"))));
    server.post("/fhir", &bundle("transaction", wards)).expect(200);
    let mut cardiology = ward("CARDIO");
    cardiology["name"] = "Seule de son nom".into();
    let path = server.store(&cardiology);
    let from: jiff::Timestamp = server.read(&path)["meta"]["lastUpdated"].as_str().unwrap().parse().unwrap();
    server.get("/beds").expect(200);
    let to = from + jiff::SignedDuration::from_millis(1);

    let reports = fill_the_queue_with(&server, &format!("/capacity/history?from={from}&to={to}&step=1us"));
    // A Bundle that reads is a report too, however it is spelt.
    let search = bundle("batch", [json!({"request": {"method": "HEAD", "url": "Location/w1/%5Fhistory"}})]);
    let mut bundle_of_reads = send(&server, "POST", "/fhir", &search.to_string());
    let searches = fill_the_queue_with(&server, &format!("{LONG_PAGE}&_elements=name"));
    let key = json!({"capacityType": "01", "capacityStatus": "01", "temporalityCapacity": "01", "temporaryAssignement": "01"});
    for reply in [
        server.send("POST", "/capacity?mode=update", format!("lieu;statut;nombre\n{ESTABLISHMENT}/w1;01;19")),
        server.post("/feeds/bedboard?mode=update", &example("feeds/bedboard")),
        server.post("/fhir", &bundle("transaction", [put(described_ward("w2", 1))])),
        server.post("/console/wards/w3/counts", &json!({"counts": [{"key": key, "number": 19}]})),
        server.patch("Location?name=Seule", &set_count("01", 20)),
        server.get("/beds"),
        server.get("/console/wards/w3"),
    ] {
        reply.expect(200);
    }
    assert!(reports.iter().any(is_waiting) && searches.iter().any(is_waiting));
    assert!(is_waiting(&bundle_of_reads) || status_of(&mut bundle_of_reads) == "503");
}

#[test]
fn answers_that_are_not_read_are_bounded_and_stop_no_write() {
    let server = Server::start();
    for number in 0..24 {
        server.store(&described_ward(&format!("w{number}"), 1_000_000));
    }
    let mut large = described_ward("large", 1_000_000);
    large["alias"] = json!(["a".repeat(500_000)]);
    let mut unread = Vec::new();
    loop {
        let mut stream = ask(&server, LONG_PAGE);
        if status_of(&mut stream) != "200" {
            break;
        }
        unread.push(stream);
        assert!(unread.len() <= 8, "far more than 128 MiB are held");
    }
    let refused = server.get(LONG_PAGE);
    assert_eq!(refused.header("retry-after"), "1");
    insta::assert_snapshot!(refused.outcome(), @"503 error throttled: Together, the answers that clients have yet to read pass the limit of 128 MiB; try again shortly, or ask for less");

    // Smaller answers have a budget of their own.
    server.get("Location/w0").expect(200);
    assert_eq!(server.patch("Location/w0", &set_count("02/01", 5)).expect(200).json()["id"], "w0");
    // A write whose answer would be large is refused before it is stored, or answered without its resource.
    server.put("Location/large", &large).expect(503);
    server.get("Location/large").expect(404);
    let patch = |id| json!({"request": {"method": "PATCH", "url": format!("Location/w{id}")}, "resource": rename("B")});
    let answer = server.post("/fhir", &bundle("transaction", (0..4).map(patch))).expect(200).json();
    assert_eq!(
        (&answer["entry"][3]["response"]["etag"], answer["entry"][3].get("resource")),
        (&json!(r#"W/"2""#), None)
    );

    drop(unread);
    assert!(
        (0..1000).any(|_| status_of(&mut ask(&server, LONG_PAGE)) == "200"),
        "the memory was never given back"
    );
}

#[test]
fn a_history_is_counted_only_up_to_a_limit() {
    let server = Server::start();
    let organization = |number: usize| {
        let mut organization = example("organization");
        (organization["id"], organization["name"]) = ("a".into(), format!("Hôpital {number}").into());
        json!({"request": {"method": "PUT", "url": "Organization/a"}, "resource": organization})
    };
    let minimal = server.header("prefer", "return=minimal");
    for start in [0, 5000] {
        minimal.post("/fhir", &bundle("batch", (start..start + 5000).map(organization))).expect(200);
    }
    assert_eq!(server.read("Organization/a/_history?_count=0")["total"], 10_000);
    minimal.post("/fhir", &bundle("batch", [organization(10_000)])).expect(200);
    insta::assert_snapshot!(server.get("Organization/a/_history?_count=0").outcome(), @"400 error too-costly: The history has more than the limit of 10000 versions to count; narrow it with _since, or read it page by page");
}
