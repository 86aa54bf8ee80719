//! CORS: lets the pages of listed origins call the gateway from a browser.

use actix_web::HttpRequest;
use actix_web::http::Uri;

use crate::http::reply::Reply;

const METHODS: &str = "GET, HEAD, POST, PUT, PATCH, DELETE";
/// Those of an answer that a browser would otherwise hide from the page.
const EXPOSED_HEADERS: &str = "allow, content-disposition, content-location, etag, location, retry-after, \
    ror-dry-run, ror-identifier, ror-rows, ror-warnings, www-authenticate, x-request-id";
const PREFLIGHT_SECONDS: &str = "600";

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

    /// The request's origin, if it is listed.
    pub(super) fn of<'a>(&self, request: &'a HttpRequest) -> Option<&'a str> {
        let mut origins = request.headers().get_all("origin");
        let origin = origins.next().filter(|_| origins.next().is_none())?.to_str().ok()?;
        self.0.iter().any(|listed| listed == origin).then_some(origin)
    }

    /// The answer to a listed page's preflight, which carries no token.
    pub fn preflight(&self, request: &HttpRequest) -> Option<Reply> {
        let headers = request.headers();
        if request.method() != "OPTIONS" || !headers.contains_key("access-control-request-method") {
            return None;
        }
        self.of(request)?;
        let asked = headers.get("access-control-request-headers").and_then(|names| names.to_str().ok());
        let mut reply = Reply::empty(204)
            .with("access-control-allow-methods", METHODS)
            .with("access-control-max-age", PREFLIGHT_SECONDS);
        reply.headers.extend(asked.map(|names| ("access-control-allow-headers", names.to_owned())));
        Some(reply)
    }

    /// For refusals too, or the page could not read why.
    pub fn add_headers(&self, request: &HttpRequest, mut reply: Reply) -> Reply {
        if let Some(origin) = self.of(request) {
            reply = reply
                .with("access-control-allow-origin", origin)
                .with("access-control-expose-headers", EXPOSED_HEADERS);
        }
        if self.0.is_empty() { reply } else { reply.with("vary", "origin") }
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
