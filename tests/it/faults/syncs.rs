//! A kill cannot show whether data would survive a power cut. The system calls can.

use std::fs;

use tempfile::TempDir;

use super::load::Load;
use super::process::Process;
use super::{bundle, entry, wait_until};
use crate::support::*;

#[test]
#[ignore = "needs strace"]
fn a_sync_of_the_data_lies_between_each_write_and_its_answer() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("trace");
    // Calls are listed as they return. The delay lets an answer that does not wait for its sync get ahead.
    let strace = [
        "strace",
        "-Dfyzqq",
        "--trace=read,recvfrom,write,writev,sendto,pwrite64,fsync,fdatasync,sync_file_range",
        "--inject=fdatasync:delay_enter=50ms",
        &format!("--output={}", file.display()),
    ];
    let (_process, client) = Process::start(&strace, folder.path());
    let puts = |ids: [&str; 2]| ids.map(|id| entry("PUT", &format!("Location/{id}"), ward(id)));
    client.put("Location/a", &ward("a")).expect(201);
    client.post("Location", &ward("b")).expect(201);
    client.patch("Location/a", &set_count("02/01", 4)).expect(200);
    client
        .patch(&format!("{NATIONAL}/Location?identifier=27/a"), &national("replace", "02/02", 5))
        .expect(200);
    client.post("/fhir", &bundle("transaction", puts(["c", "d"]))).expect(200);
    client.post("/fhir", &bundle("batch", puts(["e", "f"]))).expect(200);
    client.delete("Location/a").expect(204);

    let trace = || fs::read_to_string(&file).unwrap();
    wait_until("the last answer is traced", || trace().contains("\"HTTP/1.1 204"));
    let trace = trace();
    assert_eq!(synced_answers(trace.lines()), [true; 7], "{trace}");
    assert_eq!(synced_answers(trace.lines().filter(|line| !line.contains("fdatasync("))), [false; 7]);
}

#[test]
#[ignore = "needs strace"]
fn a_write_whose_sync_fails_is_not_acknowledged() {
    let folder = TempDir::new().unwrap();
    let strace = ["strace", "-Dfqq", "--trace=fdatasync", "--inject=fdatasync:error=EIO:when=20+20"];
    let (process, client) = Process::start(&strace, folder.path());
    let load = Load::during("ward", &[&client], |load| {
        wait_until("writes fail", || load.failed() > 0);
        load.wait_for_writes(60);
    });
    drop(process);
    let (_process, client) = Process::start(&[], folder.path());
    load.check(&client);
}

/// For each answer: whether the journal was written since its request, and synced after that.
fn synced_answers<'a>(trace: impl Iterator<Item = &'a str>) -> Vec<bool> {
    let (mut written, mut synced, mut answers) = (false, false, Vec::new());
    for line in trace {
        let is_data = line.contains("/data/journal-");
        if is_data && line.contains(" write(") {
            (written, synced) = (true, false);
        } else if is_data && (line.contains(" fdatasync(") || line.contains(" fsync(")) {
            synced = written;
        } else if ["PUT", "POST", "PATCH", "DELETE"]
            .iter()
            .any(|method| line.contains(&format!("\"{method} /")))
        {
            (written, synced) = (false, false);
        } else if line.contains("\"HTTP/1.1 2") {
            answers.push(synced);
        }
    }
    answers
}
