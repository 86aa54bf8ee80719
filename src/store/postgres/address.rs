//! A database's URL, with libpq's meaning of `sslmode`. No message here quotes it: it holds the password.

use std::fmt::Display;
use std::sync::Arc;

use percent_encoding::percent_decode_str;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres::Config;
use tokio_postgres::config::{SslMode, TargetSessionAttrs};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::pool::describe;
use crate::store::StoreError;
use crate::text::quoted;
use crate::tls::provider;

/// Settings that the URL may override.
const DEFAULTS: [&str; 5] = [
    "application_name=ror-gateway",
    "connect_timeout=3",
    "keepalives_idle=30",
    "keepalives_interval=5",
    "tcp_user_timeout=15",
];

pub fn parse(url: &str) -> Result<(Config, MakeRustlsConnect), StoreError> {
    let rest = url.strip_prefix("postgres://").or_else(|| url.strip_prefix("postgresql://"));
    let rest = rest.ok_or_else(|| wrong("it must start with postgres://"))?;
    // Otherwise part of a password could be taken for a host or a user, and be shown as one.
    if rest.rsplit_once('@').is_some_and(|(credentials, _)| credentials.contains(['@', '/', '?'])) {
        return Err(wrong("in a user name or password, write @ as %40, / as %2F and ? as %3F"));
    }
    let (base, query) = url.split_once('?').unwrap_or((url, ""));
    let (mut mode, mut root_file, mut others) = ("prefer", None, DEFAULTS.to_vec());
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        match parameter.split_once('=') {
            Some(("sslmode", value)) => mode = value,
            Some(("sslrootcert", value)) => root_file = Some(percent_decode_str(value).decode_utf8_lossy()),
            _ => others.push(parameter),
        }
    }
    let mut config: Config =
        format!("{base}?{}", others.join("&")).parse().map_err(|error| wrong(describe(&error)))?;
    // A standby would answer reads from the past.
    config.target_session_attrs(TargetSessionAttrs::ReadWrite);
    config.ssl_mode(match mode {
        "disable" => SslMode::Disable,
        "prefer" => SslMode::Prefer,
        "require" | "verify-ca" | "verify-full" => SslMode::Require,
        _ => return Err(wrong("sslmode must be disable, prefer, require, verify-ca or verify-full")),
    });
    let roots = match (root_file.as_deref(), mode) {
        (None | Some("system"), "verify-full") => {
            Some(webpki_roots::TLS_SERVER_ROOTS.iter().cloned().collect())
        }
        (Some("system"), _) => return Err(wrong("sslrootcert=system needs sslmode=verify-full")),
        (None, "verify-ca") => return Err(wrong("sslmode=verify-ca needs sslrootcert")),
        (None, _) | (_, "disable") => None,
        (Some(path), _) => Some(read_roots(path)?),
    };
    Ok((config, connector(roots, mode == "verify-full")?))
}

fn read_roots(path: &str) -> Result<RootCertStore, StoreError> {
    let unreadable = |cause: &dyn Display| wrong(format!("sslrootcert {}: {cause}", quoted(path)));
    let mut roots = RootCertStore::empty();
    for certificate in CertificateDer::pem_file_iter(path).map_err(|error| unreadable(&error))? {
        roots.add(certificate.map_err(|error| unreadable(&error))?).map_err(|error| unreadable(&error))?;
    }
    if roots.is_empty() { Err(unreadable(&"it holds no PEM certificate")) } else { Ok(roots) }
}

fn connector(roots: Option<RootCertStore>, checks_name: bool) -> Result<MakeRustlsConnect, StoreError> {
    let provider = provider();
    let verifier = Verifier { roots, checks_name, algorithms: provider.signature_verification_algorithms };
    let builder = ClientConfig::builder_with_provider(provider.into()).with_safe_default_protocol_versions();
    let builder = builder.map_err(wrong)?.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    Ok(MakeRustlsConnect::new(builder.with_no_client_auth()))
}

fn wrong(cause: impl Display) -> StoreError {
    StoreError::Open(format!("the database URL is wrong: {cause}"))
}

/// rustls checks all or nothing, and `sslmode` has steps between.
#[derive(Debug)]
struct Verifier {
    roots: Option<RootCertStore>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Some(roots) = &self.roots {
            let parsed = ParsedCertificate::try_from(certificate)?;
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                roots,
                intermediates,
                now,
                self.algorithms.all,
            )?;
            if self.checks_name {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
