//! CORS: lets the pages of listed origins call the gateway from a browser.

use actix_cors::Cors;
use actix_web::http::Uri;
use actix_web::middleware::Condition;

const METHODS: [&str; 6] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"];
/// Those of an answer that a browser would otherwise hide from the page.
const EXPOSED_HEADERS: [&str; 12] = [
    "allow",
    "content-disposition",
    "content-location",
    "etag",
    "location",
    "retry-after",
    "ror-dry-run",
    "ror-identifier",
    "ror-rows",
    "ror-warnings",
    "www-authenticate",
    "x-request-id",
];
const PREFLIGHT_SECONDS: usize = 600;

/// Each as a browser writes it in `Origin`.
#[derive(Default)]
pub struct AllowedOrigins(pub Vec<String>);

impl AllowedOrigins {
    /// Reads an origin as an operator may write it: in capitals, or with a default port or a last slash.
    pub fn parse_one(written: &str) -> Result<String, &'static str> {
        const EXPECTED: &str =
            "expected an origin without a path or wildcard, such as https://beds.example.org";
        let written = written.trim().to_ascii_lowercase();
        let uri: Uri = written.parse().map_err(|_| EXPECTED)?;
        let (Some(scheme @ ("http" | "https")), Some(authority)) = (uri.scheme_str(), uri.authority()) else {
            return Err(EXPECTED);
        };
        if uri.path() != "/" || written.contains(['*', '@', '?', '#']) || authority.host().is_empty() {
            return Err(EXPECTED);
        }
        let default_port = if scheme == "http" { ":80" } else { ":443" };
        Ok(format!("{scheme}://{}", authority.as_str().trim_end_matches(default_port)))
    }

    /// Without a listed origin it does nothing, and adds no work to a request.
    pub fn middleware(&self) -> Condition<Cors> {
        let cors =
            Cors::default().allowed_methods(METHODS).allow_any_header().expose_headers(EXPOSED_HEADERS);
        let cors = self.0.iter().fold(cors, |cors, origin| cors.allowed_origin(origin));
        // The guard judges the other origins, and says why it refuses them.
        Condition::new(!self.0.is_empty(), cors.max_age(PREFLIGHT_SECONDS).block_on_origin_mismatch(false))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_is_read_as_a_browser_would_send_it() {
        for (written, sent) in [
            ("https://Beds.example/", "https://beds.example"),
            (" https://beds.example:443", "https://beds.example"),
            ("http://localhost:8080", "http://localhost:8080"),
            ("http://[::1]:80", "http://[::1]"),
        ] {
            assert_eq!(AllowedOrigins::parse_one(written).as_deref(), Ok(sent));
        }
        for written in
            ["*", "null", "beds.example", "https://*.example", "https://beds.example/app", "ftp://a", ""]
        {
            assert!(AllowedOrigins::parse_one(written).is_err(), "{written}");
        }
    }
}
