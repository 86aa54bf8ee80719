//! `GET /capacity/doubts`: the wards whose counts cannot all be true, or do not reach the upstream.

use super::occupancy::survey;
use super::sheet::wards_of;
use crate::fhir::outcome_issues;
use crate::http::call::Call;
use crate::http::fhir::write::with_warnings;
use crate::http::reply::Reply;
use crate::http::route::{Access, Answer, Route, route};
use crate::issue::Refusal;
use crate::json::Json;
use crate::occupancy::State;
use crate::ror::establishment::synchronisation_id;

const DEFAULT_COUNT: u64 = 200;
const LARGEST_COUNT: u64 = 1000;

pub const ROUTES: &[Route] =
    &[route!("GET" "/capacity/doubts", "capacity-doubts", Access::STAFF, doubts).queued()];

/// Pages go by id, so that a ward which is mended meanwhile shifts no other.
async fn doubts(call: &Call) -> Answer {
    let count = call.number("_count")?.unwrap_or(DEFAULT_COUNT).min(LARGEST_COUNT) as usize;
    let (found, warnings) = wards_of(call, &[]).await?;
    let survey = survey(call).await?;
    let mut wards = Vec::new();
    for ward in found {
        if survey.standing(&ward)?.is(State::Doubted) {
            wards.push(ward);
        }
    }
    wards.sort_unstable_by(|a, b| a.record.key.cmp(&b.record.key));
    let total = wards.len();
    let rest = &wards
        [wards.partition_point(|ward| Some(ward.record.key.id.as_str()) <= call.parameter("_cursor"))..];
    let page = &rest[..count.min(rest.len())];

    let described = page.iter().map(|document| {
        let ward = document.resource()?;
        let identifier =
            synchronisation_id(&**document).or_else(|| Some(document.identifiers().next()?.value));
        let doubts = call.app.occupancy.doubts_of(&survey.view, document, &ward);
        Ok(Json::from([
            ("id", ward["id"].clone()),
            ("identifier", identifier.map_or(Json::Null, Json::from)),
            ("name", ward["name"].clone()),
            ("doubts", outcome_issues(&doubts, call.preferences.language)),
        ]))
    });
    let next = page.last().filter(|_| page.len() < rest.len()).map(|last| {
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(call.query.iter().filter(|(name, _)| name != "_cursor"));
        let query = query.append_pair("_cursor", last.record.key.id.as_str()).finish();
        format!("{}{}?{query}", call.base_url.trim_end_matches(crate::http::route::FHIR), call.path)
    });
    let answer = Json::from([
        ("total", (total as i64).into()),
        ("wards", described.collect::<Result<Json, Refusal>>()?),
        ("next", next.map_or(Json::Null, Json::from)),
    ]);
    Ok(with_warnings(Reply::new(200, "application/json", answer.to_bytes()), warnings))
}
