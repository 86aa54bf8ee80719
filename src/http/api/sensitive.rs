//! `/sensitive-wards`: the wards that are hidden from the public, and an admin's word on them.

use crate::fhir::Id;
use crate::gateway::{HiddenWards, parse_id};
use crate::http::call::Call;
use crate::http::handler::{Data, NoContent};
use crate::http::route::{Access, Answer, Route, typed_route};
use crate::issue::Refusal;

pub const ROUTES: &[Route] = &[
    typed_route!("GET" "/sensitive-wards", "sensitive-wards", Access::READERS, list)
        .published("listSensitiveWards", "The wards that are hidden from the public"),
    typed_route!("PUT" "/sensitive-wards/{id}", "sensitive-ward-hide", Access::ADMINS, hide)
        .published("hideWard", "Hide a ward from the public, even before it is stored"),
    typed_route!("DELETE" "/sensitive-wards/{id}", "sensitive-ward-release", Access::ADMINS, release)
        .published("releaseWard", "Show the public a ward that no sensitive offer lists any more"),
    typed_route!("POST" "/sensitive-wards/confirm", "sensitive-wards-confirm", Access::ADMINS, confirm)
        .published(
            "confirmSensitiveWards",
            "After a salvage, show the public the wards that are not in the list",
        ),
];

async fn list(call: &Call) -> Answer<Data<HiddenWards>> {
    Data::of(&call.gateway().sensitive_wards().await?)
}

async fn confirm(call: &Call) -> Answer<NoContent> {
    call.gateway().confirm_sensitive_wards().await.map(|()| NoContent::default())
}

async fn hide(call: &Call) -> Answer<NoContent> {
    call.gateway().hide_ward(ward(call)?).await.map(|()| NoContent::default())
}

async fn release(call: &Call) -> Answer<NoContent> {
    call.gateway().release_ward(ward(call)?).await.map(|()| NoContent::default())
}

fn ward(call: &Call) -> Result<Id, Refusal> {
    parse_id(call.segment("id").unwrap_or_default())
}
