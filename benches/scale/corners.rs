//! Requests and commands whose cost could follow something other than their own size.

use std::process::Command;

use ror_gateway::generate::ward_sync_identifier;
use serde_json::{Value, json};

use super::*;
use support::set_count;

/// As many as a Bundle takes.
const MANY: usize = 5_000;
/// Of the first site of a generated directory, and of its legal entity.
const SITE: &str = "1000000001";
const GROUP: &str = "1009000001";
const IDLE: Duration = Duration::from_secs(5);

pub fn all() {
    let directory = generated(MANY);
    let (server, _data, import_took) = holding(&directory);
    pull(&server, import_took);
    conditional_puts(&server, &directory);
    conditional_patches(&server);
    drop(server);
    for wards in [100, 1_000] {
        wide_offer(&directory, wards);
    }
    idle_feeds();
    small_answers("the usual size", &filled(USUAL));
    history::month();
}

/// Starts a server on the folder, and asks for what is as small in a large directory as in a small one.
pub fn small_answers(size: &str, data: &TempDir) {
    let folder = TempDir::new().unwrap();
    let clients = folder.path().join("clients").display().to_string();
    let add = |role: &str, more: &[&str]| {
        let token = run(&[&["client", "add", role, "--role", role, "--clients", &clients], more].concat()).1;
        format!("Bearer {}", token.trim())
    };
    let tokens = [add("admin", &[]), add("vendor", &["--establishment", SITE])];
    let server = serving(data, &["--clients", &clients]);
    let [admin, vendor] = tokens.map(|token| server.header("authorization", &token));
    let first = timed(|| admin.get("/metrics").expect(200)).1;
    report(&format!("at {size}, the first metrics"), format_args!("{first:.1?}"));
    // These wait until the start has read every ward.
    admin.get("/capacity/totals").expect(200);
    admin.get("Location?status=active&_count=1").expect(200);
    report("  later metrics", median(&admin, "/metrics"));
    for (measure, query) in [
        ("  a bed near Lyon", "near=Lyon&sex=woman"),
        ("  any bed anywhere", "limit=30"),
        ("  a bed in a département", "near=21"),
        ("  a bed far from all, of one speciality", "near=Cayenne&specialty=122"),
        ("  a bed anywhere, with equipment", "equipment=089"),
        ("  a bed anywhere, of one speciality", "specialty=122"),
        ("  a child's bed anywhere", "age=child"),
        ("  a child's bed in adult cardiology: none", "near=Lyon&specialty=013&age=child"),
    ] {
        report(measure, median_of(TURNS, &admin, &beds(&admin, query)));
    }
    report("  a vendor's search of its wards", median_of(TURNS, &vendor, "Location?status=active"));
    let overview = format!("/console/wards?establishment={SITE}");
    report("  the console's overview of one site", median_of(TURNS, &admin, &overview));
    report("  the doubted wards", median_of(TURNS, &admin, "/capacity/doubts"));
}

fn pull(upstream: &Server, import_took: Duration) {
    report("import of 5,000 wards and their offers", format_args!("{import_took:.2?}"));
    let (local, from) = (Server::start(), format!("{}/fhir", upstream.origin));
    for measure in ["  pull of the same", "  a second pull, which changes nothing"] {
        let ((status, _, messages), took) =
            timed(|| run(&["pull", "--from", &from, "--url", &local.origin, "--establishment", GROUP]));
        assert_eq!(status, 0, "{messages}");
        report(measure, compared(took, import_took));
    }
    assert_eq!(local.read("Location?_count=0")["total"], MANY);
}

fn conditional_puts(server: &Server, directory: &[Value]) {
    let without_end = |ward: &Value| ward.to_string().strip_suffix('}').unwrap().to_owned();
    let wards: Vec<_> = of_type(directory, "Location").take(SMALL).map(without_end).collect();
    let puts = |path: fn(usize) -> String| {
        let put = |number| {
            let index = fastrand::usize(..SMALL);
            ("PUT", path(index + 1), format!(r#"{},"alias":["{number}"]}}"#, wards[index]))
        };
        load::send(load::CLIENTS, &server.origin, |elapsed, _| elapsed > RUN / TURNS as u32, put)
    };
    let [by_id, by_identifier] = in_turns([&|| puts(|ward| format!("/fhir/Location/ward-{ward}")), &|| {
        puts(|ward| format!("/fhir/Location?identifier={}", ward_sync_identifier(ward)))
    }]);
    report("PUTs of existing wards, by id", &by_id);
    report("  by identifier", by_identifier.against(&by_id));
}

fn conditional_patches(server: &Server) {
    let mut count = 1000;
    let mut send = |kind: &str| {
        count += 1;
        let patch = set_count("02/02", count);
        let entry = |ward| {
            let url = format!("Location?identifier={}", ward_sync_identifier(ward));
            json!({"request": {"method": "PATCH", "url": url}, "resource": patch})
        };
        let entries: Vec<_> = (1..=MANY).map(entry).collect();
        let bundle = json!({"resourceType": "Bundle", "type": kind, "entry": entries}).to_string();
        let (reply, took) = timed(|| server.header("prefer", "return=minimal").send("POST", "/fhir", bundle));
        assert_eq!(reply.expect(200).text().matches("200 OK").count(), MANY);
        took
    };
    let times: Vec<_> = (0..3).map(|_| ["transaction", "batch"].map(&mut send)).collect();
    let [transaction, batch] = [0, 1].map(|kind| quantile(times.iter().map(|it| it[kind]).collect(), 0.5));
    report("a transaction of 5,000 conditional patches", format_args!("{transaction:.2?}"));
    report("  the same as a batch", compared(batch, transaction));
}

/// One offer lists all the wards. It takes no children, so a search for a child's bed looks at every ward.
fn wide_offer(directory: &[Value], wards: usize) {
    let listed = || of_type(directory, "Location").take(wards);
    let mut offer = of_type(directory, "HealthcareService").next().unwrap().clone();
    offer["location"] =
        (1..=wards).map(|ward| json!({"reference": format!("Location/ward-{ward}")})).collect();
    let (server, _data, _) = holding(of_type(directory, "Organization").chain(listed()).chain([&offer]));
    let no_bed = beds(&server, "near=Lyon&age=child");
    report(&format!("an offer of {wards} wards: finding no bed"), median_of(TURNS, &server, &no_bed));
    offer["active"] = false.into();
    report("  closing it", format_args!("{:.1?}", timed(|| server.store(&offer)).1));
    report("  totals", median_of(TURNS, &server, "/capacity/totals"));
}

fn idle_feeds() {
    let Ok(url) = std::env::var("ROR_GATEWAY_TEST_DATABASE") else {
        return report("idle feeds are left out", "ROR_GATEWAY_TEST_DATABASE is not set");
    };
    // Another part fills the database that is named.
    postgres::output(Command::new("psql").args([&url, "-c", "CREATE DATABASE idle_feeds"]));
    let own = format!("{}/idle_feeds", url.rsplit_once('/').unwrap().0);
    import(100, &["--database", &own]);
    let folder = TempDir::new().unwrap();
    for (feeds, measure) in [(1, "an idle admissions feed, on PostgreSQL"), (60, "  60 of them")] {
        let settings = |feed| {
            let file = folder.path().join(format!("feed-{feed}.toml"));
            let ward = ward_sync_identifier(feed);
            std::fs::write(&file, format!("listen = '127.0.0.1:0'\n[units]\n1 = '{ward}'\n")).unwrap();
            format!("--adt={}", file.display())
        };
        let options: Vec<_> = (1..=feeds).map(settings).chain(["--database".into(), own.clone()]).collect();
        let server = Server::with(&options.iter().map(String::as_str).collect::<Vec<_>>());
        for feed in 1..=feeds {
            server.send("POST", &format!("/adt/feed-{feed}/census"), "venue;uf\nS1;1\n").expect(200);
        }
        std::thread::sleep(Duration::from_secs(2));
        let before = processor_time(&server);
        std::thread::sleep(IDLE);
        let share = (processor_time(&server) - before).div_duration_f64(IDLE);
        report(measure, format_args!("{:.1}% of a core", 100.0 * share));
    }
    postgres::output(Command::new("psql").args([&url, "-c", "DROP DATABASE idle_feeds WITH (FORCE)"]));
}

/// Linux counts user and system time in hundredths of a second.
fn processor_time(server: &Server) -> Duration {
    let status = std::fs::read_to_string(format!("/proc/{}/stat", server.process.id())).unwrap();
    let times = status.rsplit_once(')').unwrap().1.split_whitespace().skip(11).take(2);
    Duration::from_millis(10 * times.map(|ticks| ticks.parse::<u64>().unwrap()).sum::<u64>())
}

/// In the first release only the console could look for a bed.
pub fn beds(client: &Client, query: &str) -> String {
    let route = if client.get("/beds/specialties").status == 404 { "/console/beds" } else { "/beds" };
    format!("{route}?{query}")
}

/// Organizations, wards and offers, all below one legal entity.
fn generated(wards: usize) -> Vec<Value> {
    let text = run(&["generate", "--wards", &wards.to_string()]).1;
    let mut resources: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    resources.retain(|it| {
        matches!(it["resourceType"].as_str(), Some("Organization" | "Location" | "HealthcareService"))
    });
    for resource in &mut resources[1..] {
        if resource["resourceType"] == "Organization" && resource["partOf"].is_null() {
            resource["partOf"] = json!({"reference": "Organization/organization-1"});
        }
    }
    resources
}

/// A server, the folder of its store, and the time that the import took.
fn holding<'a>(resources: impl IntoIterator<Item = &'a Value>) -> (Server, TempDir, Duration) {
    let folder = TempDir::new().unwrap();
    let [file, data] =
        ["resources.ndjson", "data"].map(|name| folder.path().join(name).display().to_string());
    std::fs::write(&file, resources.into_iter().map(|it| it.to_string() + "\n").collect::<String>()).unwrap();
    let ((status, _, messages), took) = timed(|| run(&["import", &file, "--data", &data]));
    assert_eq!(status, 0, "{messages}");
    (Server::with(&["--data", &data]), folder, took)
}

fn of_type<'a>(directory: &'a [Value], name: &'a str) -> impl Iterator<Item = &'a Value> {
    directory.iter().filter(move |resource| resource["resourceType"] == name)
}

fn compared(time: Duration, other: Duration) -> String {
    format!("{time:.2?} ({:.2} times)", time.div_duration_f64(other))
}
