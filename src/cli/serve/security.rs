use std::net::SocketAddr;

use crate::cli::Failure;
use crate::http::Guard;

#[derive(clap::Args)]
pub struct Security {}

impl Security {
    pub fn guard(&self, listen: SocketAddr, _public_origin: Option<&str>) -> Result<Guard, Failure> {
        if !listen.ip().is_loopback() {
            return Err(Failure::usage(format_args!("{} is not a loopback address", listen.ip())));
        }
        Ok(Guard)
    }

    pub fn tls(&self) -> Result<Option<rustls::ServerConfig>, Failure> {
        Ok(None)
    }
}
