//! `serve`: the options, and the start and stop of the server.

mod adt;
mod bases;
pub(super) mod demo;
mod embedded;
pub(super) mod logging;
mod oidc;
pub(super) mod retention;
mod security;
mod upstream;

pub use embedded::Embedded;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use jiff::tz::TimeZone;
use validator::ValidateUrl;

use super::Failure;
use super::files::print;
use super::options::{Rules, Storage};
use crate::gateway::Gateway;
use crate::http::{App, Server};
use crate::intake::adt::Listener;
use crate::intake::feed::Feeds;
use crate::occupancy::Follower;
use crate::runtime::{Clock, blocking};
use crate::search::{Communes, Indexing};

#[derive(clap::Args)]
#[command(after_help = "Example: ror-gateway serve --demo")]
pub struct Arguments {
    /// The address to listen on; port 0 picks a free one
    #[arg(long, value_name = "ADDRESS", env = "ROR_GATEWAY_LISTEN", default_value = "127.0.0.1:8080", value_parser = address)]
    listen: SocketAddr,
    #[command(flatten)]
    storage: Storage,
    /// Fill an empty store with invented establishments; without --data, in a throw-away folder
    #[arg(long, env = "ROR_GATEWAY_DEMO", value_parser = BoolishValueParser::new())]
    demo: bool,
    #[command(flatten)]
    rules: Rules,
    /// The address that clients use behind a proxy, for links, such as https://ror.example.org
    #[arg(long, value_name = "URL", env = "ROR_GATEWAY_BASE_URL", value_parser = public_origin)]
    base_url: Option<String>,
    /// An earlier address of this server, which stored references may start with; may be repeated
    #[arg(long, value_name = "URL", env = "ROR_GATEWAY_FORMER_BASE_URL", value_delimiter = ',', value_parser = public_origin)]
    former_base_url: Vec<String>,
    /// The zone of a date that names none
    #[arg(long, value_name = "ZONE", env = "ROR_GATEWAY_TIME_ZONE", default_value = "Europe/Paris", value_parser = TimeZone::get)]
    time_zone: TimeZone,
    /// A CSV file of INSEE code, latitude and longitude, for near-insee-code
    #[arg(long, value_name = "FILE", env = "ROR_GATEWAY_COMMUNES")]
    communes: Option<PathBuf>,
    /// A folder of mapping files: NAME.toml is served at POST /feeds/NAME
    #[arg(long, value_name = "DIR", env = "ROR_GATEWAY_FEEDS")]
    feeds: Option<PathBuf>,
    #[command(flatten)]
    admissions: adt::Admissions,
    #[command(flatten)]
    retention: retention::Retention,
    /// The least level that is logged: error, warn or info
    #[arg(long, value_name = "LEVEL", env = "ROR_GATEWAY_LOG", default_value = "info")]
    log: tracing::Level,
    #[command(flatten, next_help_heading = "Access")]
    security: security::Security,
    #[command(flatten, next_help_heading = "Sign-in")]
    oidc: oidc::Oidc,
    #[command(flatten, next_help_heading = "Relay")]
    upstream: upstream::Upstream,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let _log = logging::start(arguments.log, &[]);
    let announce = |origin: &str, hints: &str| drop(print(format_args!("Listening on {origin}{hints}")));
    serve_until(arguments, Clock::system(), announce, stop_signal)
}

/// `announce` gets the address and the demo's hints. `stop` is called before it, inside the runtime.
fn serve_until<Stop: Future<Output = ()> + Send + 'static>(
    mut arguments: Arguments,
    clock: Clock,
    announce: impl FnOnce(&str, &str),
    stop: impl FnOnce() -> std::io::Result<Stop>,
) -> Result<(), Failure> {
    if arguments.demo && arguments.storage.data.is_none() && arguments.storage.database.is_none() {
        // It must outlive the background tasks, which `arguments` holds and which keep the store open.
        let throw_away = tempfile::Builder::new().prefix("ror-gateway-demo-").tempdir()?;
        arguments.storage.data = Some(throw_away.path().to_owned());
        return serve_until(arguments, clock, announce, stop);
    }
    let sign_in = arguments.oidc.sign_in(arguments.base_url.as_deref(), &clock)?;
    let guard = arguments.security.guard(arguments.listen, arguments.base_url.as_deref(), sign_in, &clock)?;
    let tls = arguments.security.tls()?;
    let profiles = arguments.rules.profiles()?;
    let feeds = Feeds::load(arguments.feeds.as_deref(), &profiles).map_err(Failure::new)?;
    let communes = arguments.communes.as_deref().map(Communes::load).transpose()?.unwrap_or_default();
    let admissions = arguments.admissions.bind()?;

    let own_bases = bases::own(arguments.listen, arguments.base_url.iter().chain(&arguments.former_base_url));
    let indexing = Indexing { zone: arguments.time_zone.clone(), own_bases };
    let store = arguments.storage.open_to_serve(!arguments.security.insecure_open)?;
    let gateway = Gateway::open(store, profiles, indexing, communes, clock)?;
    let occupancy = Follower::new(gateway.clone());

    let server = bind(arguments.listen, tls)?;
    let (adt, listeners) = arguments.admissions.start(admissions, &gateway, &occupancy)?;
    let app = App {
        routes: Default::default(),
        relay: arguments.upstream.start(&gateway, &occupancy, arguments.demo)?,
        gateway,
        strict: arguments.rules.strict,
        public_origin: arguments.base_url,
        guard,
        feeds,
        adt,
        occupancy,
        keep_history: arguments.retention.keep_history,
    };
    actix_web::rt::System::new()
        .block_on(async { serve(server, app, listeners, arguments.demo, announce, stop()?).await })
}

/// `listeners` has one for each admissions feed of `app`.
async fn serve(
    server: Server,
    app: App,
    listeners: Vec<Listener>,
    demo: bool,
    announce: impl FnOnce(&str, &str),
    stop: impl Future<Output = ()> + Send + 'static,
) -> Result<(), Failure> {
    let origin = server.origin()?;
    let hints = if demo { demo::fill(&app.gateway, &origin).await? } else { String::new() };
    listeners.into_iter().zip(&app.adt).try_for_each(|(listener, feed)| listener.serve(feed.clone()))?;
    announce(&origin, &hints);
    tokio::spawn(keep_followers_fresh(app.gateway.clone(), app.occupancy.clone()));
    tokio::spawn(give_signs_of_life(app.gateway.clone()));
    tokio::spawn(retention::prune(app.gateway.clone(), app.keep_history));
    server.run(app, stop).await?;
    tracing::info!("stopped");
    Ok(())
}

/// Renews a lease that guards nothing. By its date, PostgreSQL tells a reboot after a quiet night from
/// old files that were put back.
async fn give_signs_of_life(gateway: Arc<Gateway>) {
    while gateway.store().is_shared() {
        let store = gateway.store().clone();
        // A restarted server must first be judged by the old date. `/health` reports a store that is away.
        if gateway.view().await.is_ok() {
            let _ = blocking(move || Ok(store.lease("in-use", "any", Duration::ZERO)?)).await;
        }
        tokio::time::sleep(Duration::from_secs(60)).await;
    }
}

/// Builds the index and the wards' figures, and keeps them so close to the present that a request finds little to do.
/// It stores which wards are sensitive too, in case an offer is later lost to damage.
async fn keep_followers_fresh(gateway: Arc<Gateway>, occupancy: Arc<Follower>) {
    let mut is_first = true;
    loop {
        let (gateway, occupancy) = (gateway.clone(), occupancy.clone());
        // A fault of the store is logged where it happens.
        let _ = gateway.view().await;
        let refresh = move || {
            gateway.refresh_index();
            occupancy.keep_up(gateway.directory.last_known());
            if is_first {
                bases::warn_of_others(&gateway);
            }
            gateway.save_sensitive_wards()
        };
        let _ = blocking(refresh).await;
        is_first = false;
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

/// Listens from now on, so that a signal which comes before the future is polled still counts.
#[cfg(unix)]
pub(super) fn stop_signal() -> std::io::Result<impl Future<Output = ()> + Send> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
pub(super) fn stop_signal() -> std::io::Result<impl Future<Output = ()> + Send> {
    Ok(async {
        let _ = tokio::signal::ctrl_c().await;
    })
}

pub(super) fn bind(listen: SocketAddr, tls: Option<rustls::ServerConfig>) -> Result<Server, Failure> {
    Server::bind(listen, tls).map_err(|error| {
        Failure::new(format_args!("cannot listen on {listen}: {error}. Choose another address with --listen"))
    })
}

pub(super) fn address(written: &str) -> Result<SocketAddr, &'static str> {
    written
        .replacen("localhost:", "127.0.0.1:", 1)
        .parse()
        .map_err(|_| "expected an IP address and a port, such as 127.0.0.1:8080")
}

/// People give the address with `/fhir` or without.
fn public_origin(written: &str) -> Result<String, &'static str> {
    let is_http = written.starts_with("http://") || written.starts_with("https://");
    if !is_http
        || !written.validate_url()
        || written.contains(['?', '#'])
        || !written.bytes().all(|byte| byte.is_ascii_graphic())
    {
        return Err("expected an http or https URL without a query, such as https://ror.example.org");
    }
    let written = written.trim_end_matches('/');
    Ok(written.strip_suffix("/fhir").unwrap_or(written).to_owned())
}
