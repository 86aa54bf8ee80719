//! The gateway's own HTTP requests: to an upstream, an identity provider or another gateway.

use std::path::Path;
use std::time::Duration;

use rustls::sign::CertifiedKey;
use ureq::Agent;
use ureq::config::ConfigBuilder;
use ureq::tls::{Certificate, ClientCert, PrivateKey, RootCerts, TlsConfig};
use ureq::typestate::AgentScope;

use crate::tls;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Trusts the authorities in `ca`, or else the public ones. `identity` is a certificate and its key.
///
/// A redirect is never followed, since the request may hold a secret. Callers set their time-outs.
pub fn config(
    ca: Option<&Path>,
    identity: Option<(&Path, &Path)>,
) -> Result<ConfigBuilder<AgentScope>, String> {
    let mut config = TlsConfig::builder().unversioned_rustls_crypto_provider(tls::provider().into());
    if let Some(file) = ca {
        config = config.root_certs(RootCerts::new_with_certs(&certificates(file)?));
    }
    if let Some((certificate, key)) = identity {
        let unusable = |error: &dyn std::fmt::Display| {
            format!("{} is no key for {}: {error}", key.display(), certificate.display())
        };
        // Checked here, because ureq would panic on the first connection.
        CertifiedKey::from_der(tls::certificates(certificate)?, tls::private_key(key)?, &tls::provider())
            .map_err(|error| unusable(&error))?;
        let pem = std::fs::read(key).map_err(|error| unusable(&error))?;
        let key = PrivateKey::from_pem(&pem).map_err(|error| unusable(&error))?;
        config = config.client_cert(Some(ClientCert::new_with_certs(&certificates(certificate)?, key)));
    }
    Ok(Agent::config_builder()
        .tls_config(config.build())
        .http_status_as_error(false)
        .max_redirects(0)
        .timeout_connect(Some(CONNECT_TIMEOUT)))
}

/// The error, with a remedy where its own words give none.
pub fn explain(error: &ureq::Error) -> String {
    let words = error.to_string();
    // rustls passes this one on without a type of its own.
    if !words.contains("CaUsedAsEndEntity") {
        return words;
    }
    format!(
        "{words}\nThe server's certificate is marked as an authority's, as `openssl req -x509` does by default. \
         Make it again with -addext basicConstraints=CA:FALSE"
    )
}

fn certificates(file: &Path) -> Result<Vec<Certificate<'static>>, String> {
    Ok(tls::certificates(file)?.iter().map(|der| Certificate::from_der(der).to_owned()).collect())
}
