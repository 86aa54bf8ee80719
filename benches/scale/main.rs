//! The real program at national scale, over HTTP. It needs Linux, and prints one line a measure.
//!
//! `cargo bench --bench scale -- NAME…` runs some of the parts; `tenfold` runs only when named, and so
//! does `history`, which `corners` includes.

mod adt;
mod corners;
mod history;
mod load;
mod postgres;
#[expect(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../../tests/it/support/mod.rs"]
mod support;

use std::fmt::Display;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use load::{Load, Spelling, quantile};
use support::{Client, Server, counts, run};
use tempfile::TempDir;

const SMALL: usize = 1_000;
const USUAL: usize = 50_000;
const RUN: Duration = Duration::from_secs(4);
/// What is compared takes turns, since a shared machine is quicker at some times than at others.
const TURNS: usize = 5;

fn main() {
    let named: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let parts: [(&str, fn()); 9] = [
        ("adt", adt::compare),
        ("corners", corners::all),
        ("demo", demo),
        ("history", history::month),
        ("postgres", postgres::compare),
        ("relay", relay),
        ("start", start),
        ("usual", usual),
        ("tenfold", tenfold),
    ];
    for (name, part) in parts {
        if named.iter().any(|wanted| wanted == name)
            || (named.is_empty() && !["history", "tenfold"].contains(&name))
        {
            println!("\n{name}");
            report_sync();
            part();
        }
    }
}

/// Of a page that is written over, as the journal's are, in the folder that the stores are in.
fn report_sync() {
    let file = tempfile::tempfile().unwrap();
    let sync = |turn: u8| {
        file.write_all_at(&[turn; 4096], 0).unwrap();
        timed(|| file.sync_data().unwrap()).1
    };
    report("the disk's sync, median", format_args!("{:.0?}", quantile((0..=255).map(sync).collect(), 0.5)));
}

fn demo() {
    let (server, took) = timed(|| Server::with(&["--demo"]));
    report("ready in", format_args!("{took:.0?}"));
    server.read("Location");
    std::thread::sleep(Duration::from_secs(2));
    report("resident memory, idle", memory(&server, "VmRSS"));
}

fn start() {
    restarted(USUAL);
}

fn usual() {
    let (mut server, data) = restarted(USUAL);
    let (small, _data) = imported(SMALL, &[]);
    let [standard, national, usual] = in_turns([
        &|| updates(&small, Spelling::Standard, SMALL),
        &|| updates(&small, Spelling::National, SMALL),
        &|| updates(&server, Spelling::National, USUAL),
    ]);
    drop(small);
    report("1,000 wards, standard form", &standard);
    report("1,000 wards, national form", national.against(&standard));
    report("usual size, national form", usual.against(&standard));
    first_bed_after_updates(&server);
    searches(&server);
    report_peak(&server);
    report(
        "updates during national searches",
        during_searches(&server, || updates(&server, Spelling::National, USUAL)),
    );
    report_peak(&server);
    spreadsheet(&server);
    report_peak(&server);

    let before = disk(data.path());
    let million = load::update(&server.origin, Spelling::National, USUAL, |_, updates| updates >= 1_000_000);
    report("a million updates", &million);
    report(
        "disk for each version",
        format_args!("{} bytes", (disk(data.path()) - before) / million.updates() as u64),
    );
    report_peak(&server);
    server.kill();
    let [write, search] = restart(&mut server);
    report("after that and a kill", format_args!("first write {write:.2?}, first search {search:.2?}"));
}

fn tenfold() {
    let [usual_data, data] = [USUAL, 10 * USUAL].map(filled);
    corners::small_answers("the usual size", &usual_data);
    corners::small_answers("ten times that", &data);
    let started = Instant::now();
    let server = serving(&data, &[]);
    let [write, search] = first_answers(&server, started);
    report("one start", format_args!("first write {write:.2?}, first search {search:.2?}"));
    let usual = serving(&usual_data, &[]);
    [&usual, &server].into_iter().for_each(|server| catch_up(server));
    let [at_usual, tenfold] = in_turns([&|| updates(&usual, Spelling::National, USUAL), &|| {
        updates(&server, Spelling::National, 10 * USUAL)
    }]);
    drop(usual);
    report("usual size, national form", &at_usual);
    report("ten times that", tenfold.against(&at_usual));
    searches(&server);
    report_peak(&server);
}

fn restarted(wards: usize) -> (Server, TempDir) {
    let (mut server, data) = imported(wards, &[]);
    let stop_and_start = |_| {
        server.stop();
        restart(&mut server)
    };
    let times: Vec<_> = (0..TURNS).map(stop_and_start).collect();
    let [write, search] = [0, 1].map(|index| quantile(times.iter().map(|it| it[index]).collect(), 0.5));
    report("restart, median of five", format_args!("first write {write:.2?}, first search {search:.2?}"));
    (server, data)
}

fn restart(server: &mut Server) -> [Duration; 2] {
    let started = Instant::now();
    server.restart();
    first_answers(server, started)
}

/// The times from a start to the first acknowledged write, by identifier, and to the first search.
fn first_answers(server: &Client, started: Instant) -> [Duration; 2] {
    let patch = load::patch(Spelling::National, fastrand::i64(1_000_000..2_000_000));
    server.patch(&load::target(Spelling::National, 1), &patch).expect(200);
    let write = started.elapsed();
    server.get("Location?status=active&_count=1").expect(200);
    [write, started.elapsed()]
}

fn searches(server: &Client) {
    let near = "HealthcareService?location.near=45.76|4.84|20|km&location.capacity-status=02&location.nb-capacity=gt0&_count=20&_include=HealthcareService:location";
    report("offers with a free bed near a point", median(server, near));
    report("the same, nearest first", median(server, &format!("{near}&_sort=location.near")));
    for (matches, criteria, key) in [
        ("wards of the country", "Location?near=45.76|4.84|2000|km", "near"),
        ("offers of the country", "HealthcareService?location.near=45.76|4.84|2000|km", "location.near"),
        ("wards with a free bed", "Location?capacity-status=02&nb-capacity=gt0", "-nb-capacity"),
        (
            "offers with a free bed",
            "HealthcareService?location.capacity-status=02&location.nb-capacity=gt0",
            "-location.nb-capacity",
        ),
    ] {
        report(&format!("20 {matches}"), median(server, &format!("{criteria}&_count=20")));
        report(&format!("  sorted by {key}"), median(server, &format!("{criteria}&_count=20&_sort={key}")));
    }
    let first = "Location?_revinclude=HealthcareService:location";
    report("200 wards with their offers, first page", median(server, first));
    let next = |link: &String| {
        let page = server.read(link);
        let next = page["link"].as_array().unwrap().iter().find(|link| link["relation"] == "next")?;
        Some(next["url"].as_str().unwrap().to_owned())
    };
    let links = std::iter::successors(Some("Location?_elements=id&_count=1000".to_owned()), next);
    let last = format!("{first}&_cursor={}", links.last().unwrap().rsplit_once("_cursor=").unwrap().1);
    report("a page among the last", median(server, &last));
    report("metrics", median(server, "/metrics"));
    report("the console's overview", median(server, "/console/wards"));
    report("totals by region", median(server, "/capacity/totals?by=region"));
    report("the console's nearest beds", median(server, "/beds?near=Lyon&sex=woman"));
}

fn first_bed_after_updates(server: &Client) {
    let path = corners::beds(server, "near=Lyon");
    for (measure, pause) in [("the first bed after a run of updates", 0), ("  four seconds after it", 4)] {
        load::update(&server.origin, Spelling::National, USUAL, |elapsed, _| elapsed > RUN);
        std::thread::sleep(Duration::from_secs(pause));
        report(measure, format_args!("{:.1?}", timed(|| server.get(&path).expect(200)).1));
    }
}

fn during_searches(server: &Client, work: impl FnOnce() -> Load) -> Load {
    let queries = [
        "Location?capacity-status=02&nb-capacity=gt0&_revinclude=HealthcareService:location&_count=1000",
        "Location?_sort=-_lastUpdated",
    ];
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        for query in queries {
            let done = &done;
            scope.spawn(move || {
                while !done.load(Ordering::Relaxed) {
                    server.get(query).expect(200);
                }
            });
        }
        let load = work();
        done.store(true, Ordering::Relaxed);
        load
    })
}

fn spreadsheet(server: &Client) {
    let row = |number: usize| {
        let ward = ror_gateway::generate::ward_sync_identifier(1 + number / 5);
        format!("{ward};{};{number}\n", ["01;", "02;01", "02;02", "02;04", "03;"][number % 5])
    };
    let sheet: String =
        std::iter::once("lieu;statut;genre;nombre\n".to_owned()).chain((0..10_000).map(row)).collect();
    let took = timed(|| {
        server.header("content-type", "text/csv").send("POST", "/capacity?mode=replace", &sheet).expect(200)
    })
    .1;
    report("a spreadsheet of 10,000 rows", format_args!("{took:.0?}"));
}

/// The upstream is a second gateway on the same machine, so its work counts against local writes.
fn relay() {
    let (upstream, _upstream_data) = imported(SMALL, &[]);
    let (alone, _data) = imported(SMALL, &[]);
    let (server, _data) =
        imported(SMALL, &["--upstream", &format!("{}{}", upstream.origin, support::NATIONAL)]);
    let delay = |ward: usize| {
        let count = 500 + ward as i64;
        server
            .patch(&load::target(Spelling::National, ward), &load::patch(Spelling::National, count))
            .expect(200);
        let path = format!("Location/ward-{ward}");
        let wait = || {
            while !counts(&upstream.read(&path)).contains(&format!("02/02={count}")) {
                std::thread::sleep(Duration::from_millis(2));
            }
        };
        timed(wait).1
    };
    let drain = || {
        while server.read("/relay")["backlog"] != 0 {
            std::thread::sleep(Duration::from_millis(100));
        }
    };
    drain();
    report(
        "a count reaches the upstream, slowest of 50",
        format_args!("{:.0?}", quantile((1..=50).map(delay).collect(), 1.0)),
    );
    let alone_once_drained = || {
        drain();
        updates(&alone, Spelling::National, SMALL)
    };
    let [without, with] = in_turns([&alone_once_drained, &|| updates(&server, Spelling::National, SMALL)]);
    report("updates without the relay", &without);
    report("updates with it", with.against(&without));
}

/// A server on a generated directory, and the folder of its store.
fn imported(wards: usize, options: &[&str]) -> (Server, TempDir) {
    let data = filled(wards);
    (serving(&data, options), data)
}

fn filled(wards: usize) -> TempDir {
    let data = TempDir::new().unwrap();
    import(wards, &["--data", data.path().to_str().unwrap()]);
    data
}

fn serving(data: &TempDir, options: &[&str]) -> Server {
    Server::with(&[&["--data", data.path().to_str().unwrap()], options].concat())
}

fn import(wards: usize, store: &[&str]) {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("directory.ndjson").display().to_string();
    assert_eq!(run(&["generate", "--wards", &wards.to_string(), &file]).0, 0);
    let ((status, _, messages), took) = timed(|| run(&[&["import", &file], store].concat()));
    assert_eq!(status, 0, "{messages}");
    if wards >= USUAL {
        let resources = ror_gateway::generate::Directory::new(wards, 1).len();
        report(
            "import",
            format_args!("{resources} resources, {:.0} a second", resources as f64 / took.as_secs_f64()),
        );
    }
}

fn updates(server: &Client, spelling: Spelling, wards: usize) -> Load {
    let load = load::update(&server.origin, spelling, wards, |elapsed, _| elapsed > RUN);
    catch_up(server);
    load
}

/// A server reads the wards that changed once writes pause, which would be during the turn of another.
fn catch_up(server: &Client) {
    server.get("/capacity/totals?_id=ward-1").expect(200);
}

fn in_turns<const N: usize>(runs: [&dyn Fn() -> Load; N]) -> [Load; N] {
    let mut totals = runs.map(|_| Load::default());
    for _ in 0..TURNS {
        totals.iter_mut().zip(runs).for_each(|(total, run)| total.add(run()));
    }
    totals
}

fn median(server: &Client, path: &str) -> String {
    median_of(51, server, path)
}

/// A slow request is sent fewer times. A dash where the program lacks the route, as an earlier release may.
fn median_of(requests: usize, server: &Client, path: &str) -> String {
    if server.get(path).status == 404 {
        return "-".into();
    }
    let started = Instant::now();
    let turns = (0..requests).take_while(|&turn| turn < TURNS || started.elapsed() < RUN);
    let times = turns.map(|_| timed(|| server.get(path).expect(200)).1);
    format!("{:.1?}", quantile(times.collect(), 0.5))
}

/// The most memory since the last such report.
fn report_peak(server: &Server) {
    report("  peak resident memory", memory(server, "VmHWM"));
    // The allocator gives freed memory back after a second.
    std::thread::sleep(Duration::from_secs(3));
    std::fs::write(format!("/proc/{}/clear_refs", server.process.id()), "5").unwrap();
}

fn memory(server: &Server, field: &str) -> String {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.process.id())).unwrap();
    let line = status.lines().find(|line| line.starts_with(field)).unwrap();
    format!("{} MB", line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() * 1024 / 1_000_000)
}

fn disk(folder: &Path) -> u64 {
    let size = |entry: std::fs::DirEntry| {
        if entry.path().is_dir() { disk(&entry.path()) } else { entry.metadata().unwrap().blocks() * 512 }
    };
    std::fs::read_dir(folder).unwrap().map(|entry| size(entry.unwrap())).sum()
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let started = Instant::now();
    (work(), started.elapsed())
}

fn report(measure: &str, figure: impl Display) {
    println!("  {measure:<46}{figure}");
}
