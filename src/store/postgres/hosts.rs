//! Opens a connection to whichever host of the URL takes writes.
//!
//! tokio-postgres can try several hosts itself, but its time-out ends once the socket is open. A host
//! that accepts and then hangs would keep it from the others for good. As in libpq, our deadline is
//! for each address, and covers the login.

use std::error::Error;
use std::io;
use std::net::IpAddr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::task::AbortHandle;
use tokio::time::timeout;
use tokio_postgres::config::{Host, LoadBalanceHosts, SslMode};
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, Config};

use super::address::{self, Tls};
use super::pool::{ANSWER_TIMEOUT, describe};
use crate::store::StoreError;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const DEFAULT_PORT: u16 = 5432;
const VERIFIED_BY_DEFAULT: &str = ". Beyond loopback, a URL without sslmode means verify-full. On a network that \
     you trust, add sslmode=require to encrypt without a check, or sslmode=disable for clear text";

pub struct Hosts {
    config: Config,
    tls: Tls,
    count: usize,
    /// The host to try first: the one that answered last, so that only one connection waits for a hung host.
    preferred: AtomicUsize,
}

/// A connection, which is closed when this is dropped, whatever it still waits for.
pub struct Link {
    pub client: Client,
    host: usize,
    task: AbortHandle,
}

pub struct NoConnection {
    pub cause: String,
    /// False where the server or its certificate refuses us, which only an operator can mend.
    pub may_pass: bool,
}

impl Hosts {
    pub fn of(url: &str) -> Result<Hosts, StoreError> {
        let (config, tls) = address::parse(url)?;
        let count = config.get_hosts().len().max(config.get_hostaddrs().len());
        let is_random = config.get_load_balance_hosts() == LoadBalanceHosts::Random;
        let preferred = if is_random { fastrand::usize(..count) } else { 0 };
        Ok(Hosts { config, tls, count, preferred: preferred.into() })
    }

    /// The error gives every host's cause.
    pub async fn connect(&self) -> Result<Link, NoConnection> {
        let first = self.preferred.load(Ordering::Relaxed);
        let (mut causes, mut may_pass) = (Vec::new(), false);
        for host in (first..self.count).chain(0..first) {
            match self.connect_to(host).await {
                Ok(link) => {
                    self.preferred.store(host, Ordering::Relaxed);
                    return Ok(link);
                }
                Err(failure) => {
                    // By number, since `/health` shows this to anyone.
                    let name = if self.count == 1 { String::new() } else { format!("host {}: ", host + 1) };
                    causes.push(name + &failure.cause);
                    may_pass |= failure.may_pass;
                }
            }
        }
        Err(NoConnection { cause: causes.join("; "), may_pass })
    }

    /// Tries this connection's host last from now on.
    pub fn demote(&self, link: &Link) {
        let next = (link.host + 1) % self.count;
        let _ = self.preferred.compare_exchange(link.host, next, Ordering::Relaxed, Ordering::Relaxed);
    }

    async fn connect_to(&self, host: usize) -> Result<Link, NoConnection> {
        // With no other host to turn to, a slow login is better than none.
        let default = if self.count == 1 { ANSWER_TIMEOUT } else { CONNECT_TIMEOUT };
        let limit = self.config.get_connect_timeout().copied().unwrap_or(default);
        let away = |cause| NoConnection { cause, may_pass: true };
        let late = |_| away(format!("the database did not take a connection in {} s", limit.as_secs()));
        let mut failure = away("its name has no address".to_owned());
        for address in timeout(limit, self.addresses_of(host)).await.map_err(late)?.map_err(away)? {
            let is_remote = address.is_some_and(|address| !address.to_canonical().is_loopback());
            let verifying = self.tls.beyond_loopback.as_ref().filter(|_| is_remote);
            let mut config = self.config_for(host, address);
            if verifying.is_some() {
                config.ssl_mode(SslMode::Require);
            }
            match timeout(limit, config.connect(verifying.unwrap_or(&self.tls.connector).clone())).await {
                Ok(Ok((client, connection))) => {
                    return Ok(Link { client, host, task: tokio::spawn(connection).abort_handle() });
                }
                Ok(Err(error)) => {
                    let mut cause = describe(&error) + self.remedy_for_login(&error);
                    // The error's kind is private.
                    if verifying.is_some() && error.to_string().contains("TLS") {
                        cause += VERIFIED_BY_DEFAULT;
                    }
                    failure = NoConnection { cause, may_pass: may_pass(&error) };
                }
                Err(elapsed) => failure = late(elapsed),
            }
        }
        Err(failure)
    }

    /// Under `prefer`, libpq tries again in clear when `pg_hba.conf` refuses an encrypted login. We do not.
    fn remedy_for_login(&self, error: &tokio_postgres::Error) -> &'static str {
        // The server's message is the only sign, so we look for names that need no translation.
        let is_named = |name| error.as_db_error().is_some_and(|refusal| refusal.message().contains(name));
        if self.config.get_ssl_mode() == SslMode::Prefer && is_named("pg_hba.conf") && is_named("SSL") {
            ". If the server takes this user only without TLS, add sslmode=disable"
        } else {
            ""
        }
    }

    /// `None` stands for a Unix socket.
    async fn addresses_of(&self, host: usize) -> Result<Vec<Option<IpAddr>>, String> {
        match (self.config.get_hostaddrs().get(host), self.config.get_hosts().get(host)) {
            (None, Some(Host::Tcp(name))) => {
                match tokio::net::lookup_host((name.as_str(), DEFAULT_PORT)).await {
                    Ok(found) => Ok(found.map(|address| Some(address.ip())).collect()),
                    Err(error) => Err(format!("error connecting to server: {error}")),
                }
            }
            (given, _) => Ok(vec![given.copied()]),
        }
    }

    /// A `Config` cannot drop a host, so every other setting is copied to a new one.
    fn config_for(&self, host: usize, address: Option<IpAddr>) -> Config {
        let (all, mut one) = (&self.config, Config::new());
        match (all.get_hosts().get(host), address) {
            (Some(Host::Tcp(name)), _) => one.host(name),
            (Some(Host::Unix(folder)), _) => one.host_path(folder),
            (None, Some(address)) => one.host(address.to_string()),
            (None, None) => &mut one,
        };
        address.map(|address| one.hostaddr(address));
        let ports = all.get_ports();
        one.port(ports.get(host).or(ports.first()).copied().unwrap_or(DEFAULT_PORT))
            .connect_timeout(all.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT))
            .ssl_mode(all.get_ssl_mode())
            .ssl_negotiation(all.get_ssl_negotiation())
            .channel_binding(all.get_channel_binding())
            .target_session_attrs(all.get_target_session_attrs())
            .keepalives(all.get_keepalives())
            .keepalives_idle(all.get_keepalives_idle());
        all.get_user().map(|user| one.user(user));
        all.get_password().map(|password| one.password(password));
        all.get_dbname().map(|name| one.dbname(name));
        all.get_options().map(|options| one.options(options));
        all.get_application_name().map(|name| one.application_name(name));
        all.get_tcp_user_timeout().map(|limit| one.tcp_user_timeout(*limit));
        all.get_keepalives_interval().map(|interval| one.keepalives_interval(interval));
        all.get_keepalives_retries().map(|retries| one.keepalives_retries(retries));
        one
    }
}

/// A fault of TLS comes as invalid data.
fn may_pass(error: &tokio_postgres::Error) -> bool {
    let passing = [
        SqlState::CANNOT_CONNECT_NOW,
        SqlState::TOO_MANY_CONNECTIONS,
        SqlState::ADMIN_SHUTDOWN,
        SqlState::PROTOCOL_VIOLATION,
    ];
    let of_network = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
    error.is_closed()
        || error.code().is_some_and(|code| passing.contains(code))
        || of_network.is_some_and(|cause| cause.kind() != io::ErrorKind::InvalidData)
}

impl Drop for Link {
    fn drop(&mut self) {
        self.task.abort();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_host_gets_every_setting_in_its_unit() {
        let settings = "options=-cjit%3Doff&keepalives_retries=2&channel_binding=require&sslmode=require&connect_timeout=9";
        let hosts = Hosts::of(&format!("postgres://ror:secret@a:1,b:2/beds?{settings}")).unwrap();
        let (alone, _) =
            address::parse(&format!("postgres://ror:secret@b:2/beds?hostaddr=127.0.0.2&{settings}")).unwrap();
        assert_eq!(hosts.config_for(1, Some([127, 0, 0, 2].into())), alone);
        assert_eq!(alone.get_tcp_user_timeout(), Some(&Duration::from_secs(15)));
        assert_eq!(alone.get_keepalives_idle(), Duration::from_secs(30));
        assert_eq!(alone.get_keepalives_interval(), Some(Duration::from_secs(5)));
    }
}
