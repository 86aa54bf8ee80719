//! The listening socket, and what all requests share.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use actix_web::{HttpRequest, HttpServer, web};

use super::dispatch::dispatch;
use crate::gateway::{Gateway, Queue};

/// For a request's head, and for a TLS handshake.
const HEAD_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer than the usual load balancer's, so that it is the one to close.
const KEEP_ALIVE: Duration = Duration::from_secs(75);
const STOP_GRACE_SECONDS: u64 = 10;

pub struct App {
    pub gateway: Arc<Gateway>,
    /// Every request is handled as under `Prefer: handling=strict`.
    pub strict: bool,
    /// What stands before `/fhir` in links, where the `Host` header does not tell.
    pub public_origin: Option<String>,
    pub large_requests: Queue,
}

impl App {
    /// What stands before the path in links for this request.
    pub(super) fn origin(&self, request: &HttpRequest) -> String {
        self.public_origin.clone().unwrap_or_else(|| {
            let config = request.app_config();
            let sent = request.headers().get("host").and_then(|host| host.to_str().ok());
            let sent = sent.or_else(|| request.uri().authority().map(|authority| authority.as_str()));
            let is_plain = |host: &&str| {
                !host.is_empty() && host.bytes().all(|b| b.is_ascii_alphanumeric() || b".-_:[]".contains(&b))
            };
            let scheme = if config.secure() { "https" } else { "http" };
            format!("{scheme}://{}", sent.filter(is_plain).unwrap_or(config.host()))
        })
    }
}

/// A bound socket. Clients that connect before [`Server::run`] wait in its backlog.
pub struct Server {
    listener: TcpListener,
}

impl Server {
    pub fn bind(address: SocketAddr) -> io::Result<Server> {
        Ok(Server { listener: TcpListener::bind(address)? })
    }

    /// Such as `http://127.0.0.1:8080`.
    pub fn origin(&self) -> io::Result<String> {
        Ok(format!("http://{}", self.listener.local_addr()?))
    }

    /// Serves until `stop` ends, then lets the requests under way finish.
    pub async fn run(self, app: App, stop: impl Future<Output = ()> + Send + 'static) -> io::Result<()> {
        let app = web::Data::new(app);
        HttpServer::new(move || {
            actix_web::App::new().app_data(app.clone()).default_service(web::to(dispatch))
        })
        .client_request_timeout(HEAD_TIMEOUT)
        .keep_alive(KEEP_ALIVE)
        .shutdown_timeout(STOP_GRACE_SECONDS)
        .shutdown_signal(stop)
        .tcp_nodelay(true)
        .listen(self.listener)?
        .run()
        .await
    }
}
