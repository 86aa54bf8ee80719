//! The addresses by which stored references may name this server.

use std::net::SocketAddr;

use crate::fhir::OwnBases;
use crate::gateway::Gateway;
use crate::http::BASES;

const BASES_LOGGED: usize = 10;

/// `given` are the origins in the options.
pub fn own<'a>(listen: SocketAddr, given: impl Iterator<Item = &'a String>) -> OwnBases {
    let origins: Vec<String> = given.cloned().chain(origins_of(listen)).collect();
    OwnBases::new(&origins, &BASES)
}

pub fn warn_of_others(gateway: &Gateway) {
    for (base, references) in gateway.other_bases().iter().take(BASES_LOGGED) {
        tracing::warn!(
            base,
            references,
            "stored references under this base name resources that exist here, but searches do not \
             follow them; if the base is or was this server's, give it as --former-base-url"
        );
    }
}

fn origins_of(listen: SocketAddr) -> Vec<String> {
    let port = listen.port();
    let mut authorities = vec![listen.to_string()];
    if listen.ip().is_loopback() || listen.ip().is_unspecified() {
        authorities.extend(["localhost", "127.0.0.1", "[::1]"].map(|host| format!("{host}:{port}")));
    }
    let mut origins = Vec::new();
    for (scheme, default_port) in [("http", ":80"), ("https", ":443")] {
        for authority in &authorities {
            let spellings = [Some(authority.as_str()), authority.strip_suffix(default_port)];
            origins
                .extend(spellings.into_iter().flatten().map(|authority| format!("{scheme}://{authority}")));
        }
    }
    origins
}
