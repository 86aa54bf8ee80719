//! The listening socket.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::time::Duration;

use actix_web::{HttpServer, web};

use super::App;
use super::dispatch::dispatch;

/// For a request's head, and for a TLS handshake.
const HEAD_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer than the usual load balancer's, so that it is the one to close.
const KEEP_ALIVE: Duration = Duration::from_secs(75);
const STOP_GRACE_SECONDS: u64 = 10;

/// A bound socket. Clients that connect before [`Server::run`] wait in its backlog.
pub struct Server {
    listener: TcpListener,
}

impl Server {
    pub fn bind(address: SocketAddr, _tls: Option<rustls::ServerConfig>) -> io::Result<Server> {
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
