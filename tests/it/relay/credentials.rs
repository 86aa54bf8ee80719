//! Tokens and mutual TLS.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use base64::Engine;
use rcgen::{BasicConstraints, CertificateParams, IsCa, KeyPair};
use rustls::pki_types::PrivateKeyDer;
use rustls::server::WebPkiClientVerifier;
use tempfile::TempDir;

use super::mock::answer;
use super::*;

#[test]
fn a_token_is_shared_and_renewed_on_401_and_before_it_expires() {
    let issued = AtomicUsize::new(0);
    let provider = Mock::new(move |_| {
        let number = issued.fetch_add(1, SeqCst);
        // The second has run out by the time of the next request.
        let life = if number == 1 { "0" } else { "3600" };
        answer(200, json!({"access_token": format!("token-{number}"), "expires_in": life}))
    });
    let mock = Mock::new(|request| match (request.header("authorization"), request.deed().as_str()) {
        ("Bearer token-0", "replace 02=2") => answer(401, ""),
        _ => accept(),
    });
    let folder = TempDir::new().unwrap();
    let secret = file(&folder, "secret", "s3:cr&t\n");
    let options = ["--upstream-client-secret-file", &secret, "--upstream-scope", "beds write"];
    let local = relay_to(&mock.origin, &[&oauth(&provider.origin)[..], &options].concat());
    local.store(&ward_with("a", &[]));
    for count in 0..5 {
        local.patch("Location/a", &national("add", "02", count)).expect(200);
        assert_eq!(settle(&local), "");
    }
    let tokens: Vec<_> =
        mock.take().iter().map(|it| it.header("authorization").replace("Bearer token-", "")).collect();
    assert_eq!(tokens, ["0", "0", "0", "1", "2", "2"]);
    let asked = provider.take().remove(0);
    let basic = base64::engine::general_purpose::STANDARD.encode("hospital:s3%3Acr%26t");
    assert_eq!(asked.header("authorization"), format!("Basic {basic}"));
    assert_eq!(asked.body, "grant_type=client_credentials&scope=beds+write");
    assert!(!local.log().contains("token-") && !local.log().contains("s3"));
}

#[test]
fn a_wrong_secret_is_a_fault_until_its_file_is_mended() {
    let provider =
        Mock::new(|request| match request.body.ends_with("client_id=hospital&client_secret=right") {
            true => answer(200, json!({"access_token": "token"})),
            false => answer(401, json!({"error": "invalid_client", "error_description": request.body})),
        });
    let (mock, folder) = (Mock::new(|_| accept()), TempDir::new().unwrap());
    let secret = file(&folder, "secret", "mistyped");
    let local = relay_to(
        &mock.origin,
        &[&oauth(&provider.origin)[..], &["--upstream-client-secret-file", &secret]].concat(),
    );
    local.store(&ward_with("a", &[("02", 1)]));
    report_when(&local, |report| {
        report["fault"]["text"] == "The token endpoint answered 401 (invalid_client)"
    });
    file(&folder, "secret", "right");
    assert_eq!((settle(&local).as_str(), mock.count()), ("", 1));
    assert!(!local.log().contains("mistyped"));
}

#[test]
fn a_fixed_token_that_is_refused_sets_no_ward_aside() {
    let mock = Mock::new(|request| match request.header("authorization") {
        "Bearer current" => accept(),
        other => refuse(401, &format!("Unknown: {other}")),
    });
    let folder = TempDir::new().unwrap();
    let local = relay_to(&mock.origin, &["--upstream-token-file", &file(&folder, "token", "revoked")]);
    local.store(&ward_with("a", &[("02", 1)]));
    report_when(&local, |report| report["fault"]["text"] == "The upstream answered 401: Unknown: Bearer …");
    file(&folder, "token", "current\n");
    assert_eq!(settle(&local), "");
    assert!(!local.log().contains("revoked"));
}

#[test]
fn mutual_tls_needs_our_certificate_and_their_authority() {
    let folder = TempDir::new().unwrap();
    let authority = Authority::new(&folder);
    let mock = Mock::start(
        Some(authority.server.clone()),
        Arc::new(
            |it| if it.target == "/" { answer(200, json!({"access_token": "bound"})) } else { accept() },
        ),
    );
    let (identity, trust) = (authority.identity(), authority.trust());

    for too_little in [&identity[..], &trust] {
        let local = relay_to(&mock.origin, too_little);
        local.store(&ward_with("a", &[("02", 1)]));
        report_when(&local, |report| !report["fault"].is_null());
        assert_eq!(mock.count(), 0);
    }
    let local = relay_to(&mock.origin, &[&identity[..], &trust, &oauth(&mock.origin)].concat());
    local.store(&ward_with("a", &[("02", 1)]));
    assert_eq!(settle(&local), "");
    let requests = mock.take();
    assert_eq!(requests[0].body, "grant_type=client_credentials&client_id=hospital");
    assert_eq!(requests[1].header("authorization"), "Bearer bound");
}

#[test]
fn gateways_with_access_control_relay_as_a_vendor_and_show_it_by_role() {
    let folder = TempDir::new().unwrap();
    let clients = folder.path().join("clients").display().to_string();
    let [admin, reader, vendor] =
        [&["admin"][..], &["reader"], &["vendor", "--establishment", ESTABLISHMENT]].map(|role| {
            let (status, token, message) =
                run(&[&["client", "add", role[0], "--clients", &clients, "--role"], role].concat());
            assert_eq!(status, 0, "{message}");
            token
        });
    let by =
        |server: &Server, token: &str| server.header("authorization", &format!("Bearer {}", token.trim()));
    let upstream = Server::with(&["--clients", &clients]);
    let options = ["--clients", &clients, "--upstream-token-file", &file(&folder, "token", &vendor)];
    let local = relay_to(&format!("{}{NATIONAL}", upstream.origin), &options);
    for (server, indicators) in [(&upstream, &[][..]), (&local, &[("02", 1)])] {
        by(server, &admin).store(&ward_with("ours", indicators));
        by(server, &admin).store(&named(ward_with("theirs", indicators), "1759999990/A"));
    }
    assert!(settle(&by(&local, &reader)).starts_with("theirs "));
    assert_eq!(["ours", "theirs"].map(|id| held(&by(&upstream, &admin), id)), ["02=1", ""]);
    by(&local, &vendor).get("/relay").expect(403);
    by(&local, &reader).send("POST", "/relay/retry", "").expect(403);
    by(&local, &admin).send("POST", "/relay/retry", "").expect(202);
}

#[test]
fn options_that_would_expose_a_secret_or_cannot_work_stop_the_start() {
    let (mock, folder) = (Mock::new(|_| accept()), TempDir::new().unwrap());
    let (secret, empty) = (file(&folder, "secret", "hunter2"), file(&folder, "empty", "\n"));
    // The same mock, by a name that the gateway cannot know to be loopback.
    let (here, exposed) = (mock.origin.as_str(), &*mock.origin.replace("127.0.0.1", "127.1"));
    let with_password = here.replace("//", "//me:hunter2@");
    let with_secret = ["--upstream-client-secret-file", &secret];
    for (options, expected) in [
        (vec![exposed, "--upstream-token-file", &secret], "--upstream: credentials go over https only"),
        (
            [&[here][..], &oauth(exposed), &with_secret].concat(),
            "--upstream-token-url: credentials go over https",
        ),
        (vec![exposed, "--demo"], "--demo invents its counts"),
        (vec![&with_password], "without a password"),
        (vec![&here[7..]], "expected an http or https URL"),
        ([&[here][..], &oauth(here)].concat(), "needs --upstream-client-secret-file"),
        ([&[here, "--upstream-token-file", &secret][..], &oauth(here)].concat(), "not both"),
        (vec![here, "--upstream-token-file", &empty], "must be one line of text"),
        (vec![here, "--upstream-ca", &secret], "holds no certificate"),
    ] {
        let data = folder.path().join("data");
        let serve = ["serve", "--listen", "127.0.0.1:0", "--data", data.to_str().unwrap(), "--upstream"];
        let (status, _, message) = run(&[&serve[..], &options].concat());
        assert!(status != 0 && message.contains(expected) && !message.contains("hunter2"), "{message}");
    }
    assert_eq!(mock.count(), 0);
}

/// A test authority, with a certificate for a mock on loopback and one for its client.
pub struct Authority {
    pub server: Arc<rustls::ServerConfig>,
    /// Files: the client's certificate and key, an unrelated root, and ours. The roots are DER, as ANS's are.
    files: [String; 4],
}

impl Authority {
    pub fn new(folder: &TempDir) -> Authority {
        let mut parameters = CertificateParams::default();
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        parameters.distinguished_name.push(rcgen::DnType::CommonName, "Test authority");
        let authority =
            rcgen::CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap();
        let issue = |name: &str| {
            let key = KeyPair::generate().unwrap();
            (CertificateParams::new([name.to_owned()]).unwrap().signed_by(&key, &authority).unwrap(), key)
        };
        let (theirs, ours) = (issue("127.0.0.1"), issue("hospital.example"));
        let mut roots = rustls::RootCertStore::empty();
        roots.add(authority.der().clone()).unwrap();
        #[expect(deprecated, reason = "ring is the provider that the gateway is built with")]
        let config = rustls::ServerConfig::builder()
            .with_client_cert_verifier(WebPkiClientVerifier::builder(roots.into()).build().unwrap())
            .with_single_cert(
                vec![theirs.0.der().clone()],
                PrivateKeyDer::try_from(theirs.1.serialize_der()).unwrap(),
            );
        let unrelated = rcgen::generate_simple_self_signed(["unrelated.example".into()]).unwrap().cert;
        let files = [
            file(folder, "cert", ours.0.pem()),
            file(folder, "key", ours.1.serialize_pem()),
            file(folder, "unrelated.cer", unrelated.der()),
            file(folder, "root.cer", authority.der()),
        ];
        Authority { server: config.unwrap().into(), files }
    }

    pub fn identity(&self) -> [&str; 4] {
        ["--upstream-cert", &self.files[0], "--upstream-key", &self.files[1]]
    }

    pub fn trust(&self) -> [&str; 4] {
        ["--upstream-ca", &self.files[2], "--upstream-ca", &self.files[3]]
    }
}

pub fn oauth(url: &str) -> [&str; 4] {
    ["--upstream-token-url", url, "--upstream-client-id", "hospital"]
}

pub fn file(folder: &TempDir, name: &str, content: impl AsRef<[u8]>) -> String {
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    path.display().to_string()
}
