//! The two kinds of upstream, which tell indicators apart in different ways.

use ureq::http::Response;

use crate::json::Json;
use crate::upstream::response::is_a;

/// The national service's base for counts. A gateway serves it too.
const NATIONAL_BASE: &str = "/ws-synchro-dispo-lits-fhir";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum UpstreamKind {
    /// Two keys that differ only by `capacityType` are one indicator there.
    National,
    /// It keeps every key apart.
    Gateway,
}

impl UpstreamKind {
    /// `None` where the URL does not tell.
    pub fn of_url(base: &str) -> Option<UpstreamKind> {
        (!is_national_base(base)).then_some(UpstreamKind::Gateway)
    }

    /// From the response to `GET metadata`, which a gateway gives to anyone. `None` during an outage.
    pub fn of_metadata(response: &Response<Json>) -> Option<UpstreamKind> {
        let body = response.body();
        let is_gateway = is_a("CapabilityStatement", body)
            && body["software"]["name"].as_str() == Some(env!("CARGO_PKG_NAME"));
        let is_outage = matches!(response.status().as_u16(), 408 | 429 | 502..=504);
        (!is_outage).then_some(if is_gateway { UpstreamKind::Gateway } else { UpstreamKind::National })
    }
}

pub fn is_national_base(base: &str) -> bool {
    base.ends_with(NATIONAL_BASE)
}
