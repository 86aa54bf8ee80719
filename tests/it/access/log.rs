//! The log holds up no request, and loses nothing unnoticed.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use super::*;

#[test]
fn a_log_that_nobody_reads_drops_lines_and_counts_them() {
    let folder = TempDir::new().unwrap();
    let mut command = program();
    command.args(["serve", "--listen", "127.0.0.1:0", "--data"]).arg(folder.path().join("data"));
    let mut process = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut line = String::new();
    BufReader::new(process.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    let client = Client::new(line.trim().strip_prefix("Listening on ").unwrap());
    let path = client.store(&ward("a"));
    // Each draws as many warnings as the log takes of one request.
    let mut warned = ward("b");
    let unknown = (0..20).map(|n| json!({"url": format!("{ROR}ror-unknown-{n}"), "valueBoolean": true}));
    warned["extension"].as_array_mut().unwrap().extend(unknown);
    let has_dropped = || !client.get("/metrics").text().contains("log_lines_dropped_total 0\n");
    let was_none_at_first = !has_dropped();
    let has_filled = (0..200).any(|_| {
        (0..50).for_each(|_| drop(client.put("Location/b", &warned)));
        has_dropped()
    });
    let status = client.patch(&path, &set_count("02/01", 1)).status;
    drop(client);
    terminate(&process);
    assert!(process.wait().unwrap().success());
    assert_eq!((was_none_at_first, has_filled, status), (true, true, 200));
}

#[test]
fn lines_are_flat_and_bounded_and_a_stop_writes_them_all() {
    let mut server = Server::start();
    server.header("x-request-id", "long").get(&format!("/{}", "a".repeat(30_000))).expect(404);
    assert!(server.stop().success());
    let log = server.log();
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(
        Vec::from_iter(lines[0].as_object().unwrap().keys()),
        ["timestamp", "level", "method", "path", "status", "micros", "refusal", "request_id"]
    );
    assert!(log.len() < 4000 && lines.last().unwrap()["message"] == "stopped", "{log}");
}
