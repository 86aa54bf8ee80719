//! A database's URL, with libpq's meaning of `sslmode`. No message here quotes it: it holds the password.

use std::fmt::Display;
use std::path::Path;

use percent_encoding::percent_decode_str;
use rustls::RootCertStore;
use tokio_postgres::Config;
use tokio_postgres::config::{SslMode, TargetSessionAttrs};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::certificate::connector;
use super::pool::describe;
use crate::store::StoreError;

/// Settings that the URL may override. As in libpq, `tcp_user_timeout` is in milliseconds and the others in seconds.
const DEFAULTS: [&str; 4] =
    ["application_name=ror-gateway", "keepalives_idle=30", "keepalives_interval=5", "tcp_user_timeout=15000"];

pub struct Tls {
    pub connector: MakeRustlsConnect,
    /// Where the URL has no `sslmode`, `verify-full` for the servers beyond loopback. Under libpq's default,
    /// whoever is on the way to one could have the password and the patients' stays.
    pub beyond_loopback: Option<MakeRustlsConnect>,
}

pub fn parse(url: &str) -> Result<(Config, Tls), StoreError> {
    let rest = url.strip_prefix("postgres://").or_else(|| url.strip_prefix("postgresql://"));
    let rest = rest.ok_or_else(|| wrong("it must start with postgres://"))?;
    // Otherwise part of a password could be taken for a host or a user, and be shown as one.
    if rest.rsplit_once('@').is_some_and(|(credentials, _)| credentials.contains(['@', '/', '?'])) {
        return Err(wrong("in a user name or password, write @ as %40, / as %2F and ? as %3F"));
    }
    let (base, query) = url.split_once('?').unwrap_or((url, ""));
    let (mut mode, mut root_file, mut others) = (None, None, DEFAULTS.to_vec());
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        match parameter.split_once('=') {
            Some(("sslmode", value)) => mode = Some(value),
            Some(("sslrootcert", value)) => root_file = Some(percent_decode_str(value).decode_utf8_lossy()),
            _ => others.push(parameter),
        }
    }
    let mut config: Config =
        format!("{base}?{}", others.join("&")).parse().map_err(|error| wrong(describe(&error)))?;
    let hosts = config.get_hosts().len().max(config.get_hostaddrs().len());
    if hosts == 0 {
        return Err(wrong("it names no host"));
    }
    let is_one_each = |count| count == 0 || count == hosts;
    let ports = config.get_ports().len();
    if !is_one_each(config.get_hosts().len())
        || !is_one_each(config.get_hostaddrs().len())
        || ports > 1 && ports != hosts
    {
        return Err(wrong("host, hostaddr and port must list as many values each"));
    }
    // A standby would answer reads from the past.
    config.target_session_attrs(TargetSessionAttrs::ReadWrite);
    let root_file = root_file.as_deref();
    let mode = mode.or((root_file == Some("system")).then_some("verify-full"));
    let (is_written, mode) = (mode.is_some(), mode.unwrap_or("prefer"));
    config.ssl_mode(match mode {
        "disable" => SslMode::Disable,
        "prefer" => SslMode::Prefer,
        "require" | "verify-ca" | "verify-full" => SslMode::Require,
        _ => return Err(wrong("sslmode must be disable, prefer, require, verify-ca or verify-full")),
    });
    let beyond_loopback = (!is_written).then(|| connector_for("verify-full", root_file)).transpose()?;
    Ok((config, Tls { connector: connector_for(mode, root_file)?, beyond_loopback }))
}

fn connector_for(mode: &str, root_file: Option<&str>) -> Result<MakeRustlsConnect, StoreError> {
    let roots = match (root_file, mode) {
        (None | Some("system"), "verify-full") => {
            Some(webpki_roots::TLS_SERVER_ROOTS.iter().cloned().collect())
        }
        (Some("system"), _) => return Err(wrong("sslrootcert=system needs sslmode=verify-full")),
        (None, "verify-ca") => return Err(wrong("sslmode=verify-ca needs sslrootcert")),
        (None, _) | (_, "disable") => None,
        (Some(path), _) => Some(read_roots(path)?),
    };
    connector(roots, mode == "verify-full").map_err(wrong)
}

fn read_roots(path: &str) -> Result<RootCertStore, StoreError> {
    let unreadable = |cause: &dyn Display| wrong(format!("sslrootcert: {cause}"));
    let mut roots = RootCertStore::empty();
    for certificate in crate::tls::certificates(Path::new(path)).map_err(|error| unreadable(&error))? {
        roots.add(certificate).map_err(|error| unreadable(&error))?;
    }
    Ok(roots)
}

fn wrong(cause: impl Display) -> StoreError {
    StoreError::Open(format!("the database URL is wrong: {cause}"))
}
