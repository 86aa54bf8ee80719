//! TLS, web pages, and clients that are slow.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};

use super::*;

/// A new authority in `ca.pem`, and a certificate from it for loopback in `cert.pem` and `key.pem`.
pub fn authority() -> TempDir {
    let folder = TempDir::new().unwrap();
    let mut parameters = CertificateParams::default();
    parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let issuer = CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let certificate = CertificateParams::new(["127.0.0.1".into()]).unwrap().signed_by(&key, &issuer).unwrap();
    for (name, pem) in [("ca", issuer.pem()), ("cert", certificate.pem()), ("key", key.serialize_pem())] {
        std::fs::write(file(&folder, name), pem).unwrap();
    }
    folder
}

pub fn file(authority: &TempDir, name: &str) -> String {
    format!("{}/{name}.pem", authority.path().display())
}

fn get_over_tls(
    server: &Server,
    trusted: &TempDir,
    identity: Option<&TempDir>,
) -> Result<String, ureq::Error> {
    agent(server, trusted, identity)
        .get(format!("{}/fhir/metadata", server.origin))
        .call()?
        .body_mut()
        .read_to_string()
}

pub fn agent(server: &Server, trusted: &TempDir, identity: Option<&TempDir>) -> ureq::Agent {
    let identity = identity.map(|authority| (file(authority, "cert"), file(authority, "key")));
    let identity = identity.as_ref().map(|(certificate, key)| (certificate.as_ref(), key.as_ref()));
    let url = server.origin.parse().unwrap();
    let config = ror_gateway::outbound::config(&url, &[file(trusted, "ca").into()], identity).unwrap();
    config.build().new_agent()
}

fn connect(server: &Server) -> TcpStream {
    let stream = TcpStream::connect(server.origin.split_once("://").unwrap().1).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    stream
}

#[test]
fn over_tls_links_are_https_and_a_client_certificate_can_be_required() {
    let (ours, theirs) = (authority(), authority());
    let options = ["--tls-cert", &file(&ours, "cert"), "--tls-key", &file(&ours, "key")];
    let server = Server::with(&options);
    assert!(server.origin.starts_with("https://"));
    assert!(get_over_tls(&server, &ours, None).unwrap().contains(&format!("{}/fhir", server.origin)));
    assert!(Client::new(&server.origin.replace("https", "http")).try_send("GET", "/health", "").is_err());

    let server = Server::with(&[&options[..], &["--client-ca", &file(&theirs, "ca")]].concat());
    let connects =
        [Some(&theirs), Some(&ours), None].map(|identity| get_over_tls(&server, &ours, identity).is_ok());
    assert_eq!(connects, [true, false, false]);

    let (status, _, errors) = run(&[
        "serve",
        "--listen",
        "127.0.0.1:0",
        "--tls-cert",
        &file(&ours, "cert"),
        "--tls-key",
        &file(&theirs, "key"),
    ]);
    assert!(status == 1 && errors.contains("is no key for"), "{errors}");
}

#[test]
fn the_metrics_tell_the_days_left_on_each_certificate() {
    let folder = TempDir::new().unwrap();
    let ending = |name: &str, day| {
        let mut parameters = CertificateParams::default();
        parameters.distinguished_name.push(rcgen::DnType::CommonName, name);
        parameters.not_after = rcgen::date_time_ymd(2026, 11, day);
        parameters.self_signed(&KeyPair::generate().unwrap()).unwrap().pem()
    };
    std::fs::write(file(&folder, "roots"), ending("Racine \"A\"", 13) + &ending("Ancienne", 1)).unwrap();
    // With no ward, the relay sends nothing.
    let upstream = Server::start();
    let options = ["--upstream", &upstream.origin, "--upstream-ca", &file(&folder, "roots")];
    let metrics = TimedServer::at("2026-11-03T12:00Z", &options).get("/metrics").text();
    let days = |subject: &str| {
        let mut lines = metrics.lines().filter(|line| line.starts_with("ror_gateway_certificate_days_left{"));
        lines.find(|line| line.contains(&format!("roots.pem\",subject=\"CN={subject}\"")))?.rsplit(' ').next()
    };
    assert_eq!([days("Racine A"), days("Ancienne")], [Some("9.5"), Some("-2.5")], "{metrics}");
}

#[test]
fn without_access_control_a_web_page_cannot_write() {
    let server = Server::with(&["--base-url", "https://ror.example/fhir", "--insecure-open"]);
    for (header, value) in [
        ("origin", "http://other.example"),
        ("origin", "null"),
        ("origin", "http://127.0.0.1:1"),
        ("host", "other.example"),
    ] {
        let outcome = server.header(header, value).post("Location", &ward("a")).outcome();
        assert!(outcome.starts_with("403 error forbidden") && outcome.contains(value), "{outcome}");
    }
    assert_eq!(server.read("Location")["total"], 0);
    server.header("origin", &server.origin).post("Location", &ward("a")).expect(201);
    server
        .header("host", "ror.example")
        .header("origin", "https://ror.example")
        .post("Location", &ward("b"))
        .expect(201);
    Guarded::with(&[]).role("admin").header("host", "other.example").get("Location").expect(200);
}

/// The whole answer to a GET over HTTP/1.0.
fn get_over_http_1_0(server: &Server, path: &str, headers: &str) -> String {
    let (mut stream, mut answer) = (connect(server), Vec::new());
    write!(stream, "GET {path} HTTP/1.0\r\nHost: localhost\r\n{headers}\r\n").unwrap();
    stream.read_to_end(&mut answer).unwrap();
    String::from_utf8_lossy(&answer).into_owned()
}

#[test]
fn without_access_control_a_proxy_makes_no_one_an_admin() {
    let options = ["--base-url", "https://ror.example", "--insecure-open"];
    let (server, opened) = (Server::with(&options[..2]), Server::with(&options));
    for (header, value) in [
        ("host", "ror.example"),
        ("forwarded", "for=192.0.2.7"),
        ("x-forwarded-for", "192.0.2.7"),
        ("x-forwarded-host", "ror.example"),
        ("x-forwarded-proto", "https"),
        ("x-real-ip", "192.0.2.7"),
        ("via", "1.1 proxy"),
    ] {
        let proxy = server.header(header, value);
        assert_eq!(proxy.post("Location", &ward("a")).refusal(), "403 request-through-a-proxy", "{header}");
        proxy.get("/backup").expect(403);
        proxy.get("/health").expect(200);
        opened.header(header, value).get("Location").expect(200);
    }
    assert_eq!(server.read("Location")["total"], 0);
    let statuses = ["Connection: close\r\n", ""].map(|it| get_over_http_1_0(&server, "/fhir/Location", it));
    assert_eq!(statuses.each_ref().map(|answer| &answer[9..12]), ["403", "200"]);
}

#[test]
fn over_http_1_0_a_file_of_an_export_states_its_length() {
    let server = Server::start();
    server.store(&ward("a"));
    let job = server.get("$export").expect(202).header("content-location").replace(&server.origin, "");
    let file = format!("{job}/Location-1.ndjson");
    let (answer, whole) = (get_over_http_1_0(&server, &file, ""), server.get(&file).text());
    let (head, body) = answer.split_once("\r\n\r\n").unwrap();
    assert!(head.lines().any(|line| line == format!("content-length: {}", whole.len())), "{head}");
    assert_eq!(body, whole);
}

#[test]
fn a_stranger_is_refused_before_its_body_is_awaited() {
    let guarded = Guarded::with(&[]);
    let mut stream = connect(&guarded.server);
    stream.write_all(b"POST /fhir HTTP/1.1\r\nHost: localhost\r\nContent-Length: 30000000\r\n\r\n{").unwrap();
    let mut status = [0; 12];
    stream.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 401");
}

#[test]
#[ignore = "waits 45 s for the time-outs"]
fn slow_clients_are_dropped_and_hold_up_no_one() {
    let authority = authority();
    let secure =
        Server::with(&["--tls-cert", &file(&authority, "cert"), "--tls-key", &file(&authority, "key")]);
    let server = Server::start();
    let mut large = ward("large");
    large["description"] = "x".repeat(1_000_000).into();
    server.store(&large);
    let read = "GET /fhir/Location/large HTTP/1.1\r\nHost: localhost\r\n\r\n";
    let health = "GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n";
    let streams = [
        (&secure, ""),
        (&server, ""),
        (&server, "GET /health HT"),
        (&server, &format!("{health}GET /health HT")),
        (&server, "POST /fhir HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{"),
        (&server, &read.repeat(15)),
    ]
    .map(|(server, sent)| {
        let mut stream = connect(server);
        stream.write_all(sent.as_bytes()).unwrap();
        stream
    });
    server.store(&ward("a"));
    std::thread::sleep(Duration::from_secs(45));
    for (number, mut stream) in streams.into_iter().enumerate() {
        stream.set_read_timeout(Some(Duration::from_secs(5))).unwrap();
        let end = stream.read_to_end(&mut Vec::new()).map_err(|error| error.kind());
        assert!(matches!(end, Ok(..5000) | Err(std::io::ErrorKind::ConnectionReset)), "{number}: {end:?}");
    }
}
