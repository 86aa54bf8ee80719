//! Requests from a command to a running gateway.

use std::path::PathBuf;
use std::time::Duration;

use ureq::Body;
use ureq::http::{Request, Response, Uri};

use super::Failure;
use crate::json::Json;
use crate::outbound;
use crate::upstream::{Credentials, Endpoint, Secret};

/// Not an option, since other users of the machine can read a command line.
const TOKEN_VARIABLE: &str = "ROR_GATEWAY_TOKEN";
const TIMEOUT: Duration = Duration::from_secs(120);

#[derive(clap::Args)]
pub struct Remote {
    /// The running gateway; a token, where it wants one, is read from ROR_GATEWAY_TOKEN
    #[arg(long, value_name = "URL", env = "ROR_GATEWAY_URL", default_value = "http://127.0.0.1:8080")]
    url: String,
    /// Trust the certificate authorities in this file (PEM or DER), in place of the public ones
    #[arg(long, value_name = "FILE", env = "ROR_GATEWAY_CA")]
    ca: Option<PathBuf>,
    /// A client certificate (PEM), where the gateway asks for one
    #[arg(long, value_name = "FILE", env = "ROR_GATEWAY_CERT", requires = "key")]
    cert: Option<PathBuf>,
    /// The key of that certificate (PEM)
    #[arg(long, value_name = "FILE", env = "ROR_GATEWAY_KEY", requires = "cert")]
    key: Option<PathBuf>,
}

impl Remote {
    /// `target` is a path with its query, and `body` a media type and bytes. Any answer but a
    /// success is a failure that gives the server's reasons.
    pub fn send(
        &self,
        method: &str,
        target: &str,
        body: Option<(&str, &[u8])>,
    ) -> Result<Response<Body>, Failure> {
        let origin = self.origin()?;
        let url: Uri = format!("{origin}{target}")
            .parse()
            .map_err(|error| Failure::usage(format_args!("--url is not usable: {error}")))?;
        let mut request = Request::builder().method(method).uri(&url);
        if let Ok(token) = std::env::var(TOKEN_VARIABLE) {
            request = request.header("authorization", format!("Bearer {}", token.trim()));
        }
        let identity = self.cert.as_deref().zip(self.key.as_deref());
        let agent =
            outbound::config(&url, self.ca.as_slice(), identity).map_err(Failure::new)?.build().new_agent();
        let response = match body {
            Some((media_type, bytes)) => {
                request.header("content-type", media_type).body(bytes).map(|request| agent.run(request))
            }
            None => request.body(()).map(|request| agent.run(request)),
        };
        let response = response
            .map_err(|error| Failure::usage(format_args!("{TOKEN_VARIABLE} is not usable: {error}")))?;
        let response = response.map_err(|error| {
            Failure::new(format_args!("no answer from {origin}: {}", outbound::explain(&error)))
        })?;
        if response.status().is_success() { Ok(response) } else { Err(refused(response)) }
    }

    /// For a command that makes many requests, and reads their statuses itself.
    pub fn fhir_base(&self) -> Result<(Endpoint, Credentials), Failure> {
        let identity = self.cert.as_deref().zip(self.key.as_deref());
        let endpoint =
            Endpoint::new(&format!("{}/fhir", self.origin()?), self.ca.as_slice(), identity, TIMEOUT)
                .map_err(|error| Failure::usage(format_args!("--url: {error}")))?;
        let token = Secret::of_variable(TOKEN_VARIABLE);
        Ok((endpoint, token.map_or(Credentials::None, Credentials::Token)))
    }

    fn origin(&self) -> Result<&str, Failure> {
        let origin = self.url.trim_end_matches('/').trim_end_matches("/fhir");
        let scheme = origin.split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase());
        if !matches!(scheme.as_deref(), Some("http" | "https")) {
            return Err(Failure::usage(
                "--url must start with http:// or https://, as in http://127.0.0.1:8080",
            ));
        }
        Ok(origin)
    }
}

fn refused(mut response: Response<Body>) -> Failure {
    let outcome = response
        .body_mut()
        .read_to_vec()
        .ok()
        .and_then(|body| Json::decode(&body, None).ok())
        .unwrap_or_default();
    let reasons = outcome["issue"].items().iter().filter_map(|issue| issue["diagnostics"].as_str());
    let hint =
        if response.status() == 401 { format!("; put a token in {TOKEN_VARIABLE}") } else { String::new() };
    let head = format!("the server answered {}{hint}", response.status());
    Failure::new(
        reasons.fold(head, |message, reason| message + "\n  " + &reason.replace(char::is_control, " ")),
    )
}
