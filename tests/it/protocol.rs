//! Media types, encodings, limits and routes.

use std::io::{Read, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::support::*;

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_failure_is_an_operation_outcome_that_names_its_cause() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    let unbalanced = operation("delete", "Location.name.where(", json!([]));
    let replies = [
        server.get("Locations/a"),
        server.get("/api"),
        server.get("Location/b"),
        server.get("Location/a b"),
        server.get("Location/a/_history/9"),
        server.post(&path, &ward("a")),
        server.put(&path, &ward("b")),
        server.put(&path, &example("offer")),
        server.put(&path, &json!([])),
        server.send("PATCH", &path, "{\n\"a\" 1}"),
        server.patch(&path, &ward("a")),
        server.patch(&path, &example("patches/json-patch")),
        server.patch(&path, &unbalanced),
        server.patch("Location/a?dryrun=true", &rename("x")),
        server.patch(&path, &set_count("02", 1)),
        server.patch(&path, &set_count("02/01", -1)),
        server.header("content-type", "application/fhir+xml").send("PATCH", &path, "<Parameters/>"),
        server.header("content-encoding", "br").patch(&path, &rename("x")),
        server.header("accept", "application/fhir+xml").get(&path),
        server.get("Location/a?_format=xml"),
        server.get("Location?name=M%E9decine"),
    ];
    insta::assert_snapshot!(replies.iter().map(Reply::outcome).collect::<Vec<_>>().join("\n"));
    assert_eq!(replies[5].header("allow"), "PATCH, PUT, DELETE, GET");
    assert_eq!(server.get(&path).header("etag"), r#"W/"1""#);
}

#[test]
fn a_body_is_decoded_as_it_was_saved() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    let text = rename("Gériatrie").to_string();
    let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1: Vec<u8> = text.chars().map(|character| character as u8).collect();
    for (client, body) in [
        (server.header("content-type", "application/json"), format!("\u{feff}{text}").into_bytes()),
        (server.header("content-type", "Application/JSON+FHIR"), utf16),
        (server.header("content-type", "application/fhir+json; Charset=\"iso-8859-1\""), latin1.clone()),
        (server.header("content-type", "application/fhir+json"), latin1),
        (server.header("content-encoding", "gzip"), gzip(text.as_bytes())),
    ] {
        assert_eq!(client.send("PATCH", &path, body).expect(200).json()["name"], "Gériatrie");
    }
}

#[test]
fn an_answer_is_formatted_as_asked() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    let plain = server.get(&path);
    let pretty = server.get("Location/a?_pretty=true&_format=application/fhir+json");
    assert!(pretty.text().starts_with("{\n  \"resourceType\"") && pretty.json() == plain.json());

    let compressed = server.header("accept-encoding", "br, gzip").get("Location");
    let mut text = String::new();
    flate2::read::GzDecoder::new(&compressed.body[..]).read_to_string(&mut text).unwrap();
    assert!(compressed.header("content-encoding") == "gzip" && text.contains(&plain.text()));

    server.header("if-none-match", plain.header("etag")).get(&path).expect(304);
    server.header("if-none-match", r#"W/"0""#).get(&path).expect(200);
    assert_eq!(server.send("HEAD", &path, "").expect(200).header("etag"), plain.header("etag"));
}

#[test]
fn too_much_is_refused_by_name() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    let large = " ".repeat(5 << 20);
    insta::assert_snapshot!(server.send("PATCH", &path, &large).outcome(), @"413 error too-long: The body is larger than the limit of 4 MiB");
    insta::assert_snapshot!(server.header("content-encoding", "gzip").send("PATCH", &path, gzip(large.as_bytes())).outcome(), @"413 error too-long: The body, once decompressed, is larger than the limit of 4 MiB");
    let many =
        json!({"resourceType": "Parameters", "parameter": vec![rename("x")["parameter"][0].clone(); 1001]});
    insta::assert_snapshot!(server.patch(&path, &many).outcome(), @"413 error too-long: The patch has 1001 operations, more than the limit of 1000");
}

#[test]
fn links_use_the_public_address() {
    let server = Server::with(&["--base-url", "https://ror.example.org/gateway/fhir/"]);
    assert_eq!(
        server.put("Location/a", &ward("a")).header("location"),
        "https://ror.example.org/gateway/fhir/Location/a/_history/1"
    );
}

#[test]
fn a_request_is_logged_under_its_id_and_its_text_stays_text() {
    let server = Server::start();
    let reply = server.header("x-request-id", "trace-42").get("Location/a%0Ab?access_token=secret");
    assert_eq!(reply.header("x-request-id"), "trace-42");
    let lines: Vec<Value> =
        server.logged("trace-42").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(lines.iter().find(|line| line["request_id"] == "trace-42").unwrap()["status"], 400);
    assert!(!server.log().contains("secret"));
}

#[test]
fn a_warning_bears_the_request_s_id_however_little_is_logged() {
    let server = Server::with(&["--log", "warn"]);
    let path = server.store(&ward("a"));
    server.header("x-request-id", "trace-43").patch(&path, &set_count("02/01", 99)).expect(200);
    let lines: Vec<Value> =
        server.logged("trace-43").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["request_id"] == "trace-43" && line["warning"].is_string()));
}

#[test]
fn a_refusal_speaks_the_caller_s_language_alone_and_in_a_bundle() {
    let server = Server::start();
    let french = server.header("accept-language", "fr-FR, en;q=0.5");
    let read = json!({"request": {"method": "GET", "url": "Location/b"}});
    let batch = french.post("/fhir", &json!({"resourceType": "Bundle", "type": "batch", "entry": [read]}));
    for outcome in [&french.get("Location/b").json(), &batch.json()["entry"][0]["response"]["outcome"]] {
        let issue = &outcome["issue"][0];
        assert_eq!(issue["details"]["coding"][0]["code"], "resource-not-found");
        assert_eq!(issue["details"]["text"], "La ressource Location/b n’existe pas");
        assert_eq!(issue["diagnostics"], "Location/b does not exist");
    }
}

/// Each once held a worker of the queue of large requests while it waited for another.
#[test]
fn more_large_trials_of_a_patch_than_workers_all_get_their_answer() {
    let server = Server::start();
    server.store(&ward("a"));
    let large = rename("x").to_string() + &" ".repeat(70_000);
    std::thread::scope(|scope| {
        for _ in 0..16 {
            scope.spawn(|| server.send("POST", "/console/explain?ward=a", &large).expect(200));
        }
    });
    server.get("/capacity").expect(200);
    server.get("/health").expect(200);
}

#[test]
fn metadata_lists_what_is_served() {
    let server = Server::start();
    let statement = server.read("metadata");
    for resource in statement["rest"][0]["resource"].as_array().unwrap() {
        let name = resource["type"].as_str().unwrap();
        let codes: Vec<&Value> = resource["interaction"]
            .as_array()
            .unwrap()
            .iter()
            .map(|interaction| &interaction["code"])
            .collect();
        assert_eq!(
            json!(codes),
            json!([
                "create",
                "delete",
                "history-instance",
                "patch",
                "read",
                "search-type",
                "update",
                "vread"
            ])
        );
        for include in resource["searchInclude"].as_array().into_iter().flatten() {
            server.get(&format!("{name}?_include={}", include.as_str().unwrap())).expect(200);
        }
    }
    assert!(statement.to_string().contains("nb-capacity"));
}

#[test]
fn metrics_count_requests_refusals_commits_and_old_counts() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    server.patch(&path, &set_count("01", -1)).expect(422);
    let metrics = server.get("/metrics").expect(200).text();
    for line in [
        r#"ror_gateway_requests_total{interaction="update",status="201"} 1"#,
        r#"ror_gateway_refusals_total{cause="unprocessable"} 1"#,
        r#"ror_gateway_resources{type="Location"} 1"#,
        r#"ror_gateway_stale_wards{older_than="7d"} 1"#,
        "ror_gateway_commit_seconds_count 1",
    ] {
        assert!(metrics.lines().any(|found| found == line), "{line} is not in {metrics}");
    }
    assert!(!metrics.contains("oldest_count_age_seconds 0\n"));
}

#[test]
fn a_history_with_a_count_of_zero_gives_the_total_alone() {
    let server = Server::start();
    let path = server.store(&ward("a"));
    let renamed = server.patch(&path, &rename("x")).json();
    let history = server.read("Location/a/_history?_count=0");
    assert_eq!((&history["total"], history.get("entry"), history["link"].get(1)), (&json!(2), None, None));
    let since = renamed["meta"]["lastUpdated"].as_str().unwrap();
    assert_eq!(server.read(&format!("Location/a/_history?_count=0&_since={since}"))["total"], 1);
}

#[test]
fn only_the_pages_of_listed_origins_may_call_it() {
    let server = Server::with(&["--allow-origin", "https://Beds.example/,http://localhost:3000"]);
    let preflight = |client: &Client| {
        let asking = client.header("access-control-request-method", "PATCH");
        asking.header("access-control-request-headers", "authorization,if-match").send(
            "OPTIONS",
            "Location/a",
            "",
        )
    };
    let listed = server.header("origin", "https://beds.example");
    assert_eq!(
        preflight(&listed).expect(200).header("access-control-allow-headers"),
        "authorization,if-match"
    );
    assert_eq!(preflight(&listed).header("access-control-allow-origin"), "https://beds.example");
    for reply in [listed.put("Location/a", &ward("a")).expect(201), listed.get("Location/b").expect(404)] {
        assert_eq!(reply.header("access-control-allow-origin"), "https://beds.example");
        assert!(reply.header("access-control-expose-headers").contains("etag"));
    }
    let compressed = listed.header("accept-encoding", "gzip").get("Location");
    assert!(compressed.header("vary").starts_with("accept-encoding, Origin"));
    let closed = Server::start();
    for client in [
        server.header("origin", "https://beds.example:8443"),
        closed.header("origin", "https://beds.example"),
    ] {
        for reply in [preflight(&client), client.get("Location").expect(403)] {
            assert!(reply.status >= 400 && reply.header("access-control-allow-origin").is_empty());
        }
    }
}

#[test]
fn a_page_of_another_site_starts_nothing_and_may_only_link() {
    let server = Server::with(&["--allow-origin", "https://beds.example"]);
    let from =
        |site, destination| server.header("sec-fetch-site", site).header("sec-fetch-dest", destination);
    let code = |reply: Reply| reply.expect(403).json()["issue"][0]["details"]["coding"][0]["code"].clone();
    for path in ["$export", "Location/$export", "/ws-diffusion-fhir/%24export"] {
        for page in [from("cross-site", "image"), from("cross-site", "document"), from("same-site", "iframe")]
        {
            assert_eq!(code(page.get(path)), "request-from-another-site");
        }
    }
    assert_eq!(code(from("cross-site", "image").get("/backup")), "request-from-another-site");
    from("cross-site", "document").get("/").expect(200);
    from("cross-site", "document").get("Location").expect(200);
    from("cross-site", "empty").header("origin", "https://beds.example").get("$export").expect(202);
    from("none", "document").get("$export").expect(202);
    from("same-origin", "empty").get("$export").expect(202);

    // Over plain HTTP to another machine, a browser sends none of those headers.
    let browser = server.header("user-agent", "Mozilla/5.0");
    assert_eq!(code(browser.get("$export")), "request-perhaps-from-another-site");
    browser.header("prefer", "respond-async").get("$export").expect(202);
    browser.get("Location").expect(200);
    server.send("HEAD", "$export", "").expect(405);
}

#[test]
fn a_table_comes_in_the_format_that_accept_prefers() {
    const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
    let server = Server::start();
    let format = |accept: &str, path| {
        let reply = server.header("accept", accept).get(path);
        format!("{} {}", reply.status, reply.header("content-type").split(';').next().unwrap())
    };
    for path in ["/capacity", "/wards", "/capacity/history", "/console/sheet"] {
        assert_eq!(format(&format!("text/csv;q=0, {XLSX}"), path), format!("200 {XLSX}"));
        assert_eq!(format(&format!("{XLSX};q=0.2, text/csv;q=0.4"), path), "200 text/csv");
        assert_eq!(format("*/*;q=0", path), "406 application/fhir+json");
    }
    assert_eq!(format("text/csv;q=0", "/capacity/history"), "200 application/json");
    assert_eq!(format("application/json", "/capacity"), "200 application/json");
    assert_eq!(format("application/json, text/plain, */*", "/capacity"), "200 text/csv");
    assert_eq!(format(XLSX, "/capacity?format=csv"), "200 text/csv");
}

#[test]
fn a_bad_parameter_outside_fhir_is_named_with_what_it_takes() {
    let server = Server::start();
    let requests = [
        "GET /capacity?format=pdf",
        "GET /capacity?layout=tall",
        "GET /capacity/totals?by=town",
        "GET /capacity/totals?stale-after=-1h",
        "GET /capacity/history?step=often",
        "GET /capacity/history?step=1h&step=2h",
        "GET /capacity/history?from=yesterday",
        "GET /capacity/history?_format=pdf",
        "GET /capacity/doubts?_count=many",
        "GET /relay?offset=-1",
        "GET /backup?since=2026",
        "POST /relay/retry?ward=a&ward=b",
        "POST /capacity?mode=merge",
        "POST /capacity?dry-run=yes",
        "POST /capacity?dryrun=true",
        "POST /wards?establishment=Dijon",
    ];
    let refusal = |request: &str| {
        let (method, path) = request.split_once(' ').unwrap();
        let reply = server.send(method, path, "lieu;statut;nombre");
        let issue = &reply.json()["issue"][0];
        let [code, text] = [&issue["details"]["coding"][0]["code"], &issue["diagnostics"]].map(Value::as_str);
        format!("{request}: {} {}: {}", reply.status, code.unwrap(), text.unwrap())
    };
    insta::assert_snapshot!(requests.map(refusal).join("\n"));
    server.get("/health?probe=1").expect(200);
}
