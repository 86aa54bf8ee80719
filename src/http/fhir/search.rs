//! Search, by GET or by POST.

use crate::http::call::{Call, pairs};
use crate::http::negotiate::take_format;
use crate::http::reply::Reply;
use crate::http::route::{Access, Answer, Route, route};
use crate::issue::catalogue;
use crate::search::read_query;

const FORM: &str = "application/x-www-form-urlencoded";
const FORM_BYTES: usize = 1024 * 1024;

pub const ROUTES: &[Route] = &[
    route!("GET" "/fhir/{type}", Search, Access::CLIENTS, search),
    route!("POST" "/fhir/{type}/_search", Search, Access::CLIENTS, search).taking(FORM_BYTES),
];

async fn search(call: &Call) -> Answer {
    let mut parameters = call.query.clone();
    if !call.body.is_empty() {
        if let Some((declared, _)) = call.content_type()?.filter(|(declared, _)| declared != FORM) {
            return Err(catalogue::search_form_media_type(declared, FORM).into());
        }
        let mut form = pairs(call.body.trim_ascii())?;
        take_format(&mut form, &Default::default())?;
        parameters.extend(form);
    }
    let gateway = call.gateway();
    let options = call.search_options();
    let (query, warnings) = read_query(&gateway.profiles, call.resource_type()?, &parameters, &options)?;
    let (bundle, of_includes) =
        gateway.search(query, call.base_url.clone(), &call.caller, call.preferences.language).await?;
    Ok(Reply::fhir(200, bundle).with_warnings([warnings, of_includes].concat()))
}
