//! `/adt`: the state of the admissions feeds, and their census.

use std::sync::Arc;

use super::sheet::{file_of, import_of};
use crate::access::Role;
use crate::directory::View;
use crate::http::call::{Call, DRY_RUN};
use crate::http::fhir::write::with_warnings;
use crate::http::reply::Reply;
use crate::http::route::{Access, Answer, Route, route};
use crate::intake::adt::{self, AdmissionsFeeds, AdtFeed, CensusRequest};
use crate::issue::{Refusal, catalogue};
use crate::limits::BUNDLE_BYTES;
use crate::runtime::blocking;

const READERS: Access = Access::Roles(&[Role::Reader, Role::Establishment, Role::Admin]);
const OWNERS: Access = Access::Roles(&[Role::Establishment, Role::Admin]);

pub const ROUTES: &[Route] = &[
    route!("GET" "/adt", "adt", READERS, list),
    route!("GET" "/adt/{name}", "adt", READERS, status),
    route!("POST" "/adt/{name}/census", "adt-census", OWNERS, census, BUNDLE_BYTES).queued(),
    route!("DELETE" "/adt/{name}", "adt-erase", Access::Roles(&[Role::Admin]), erase),
];

async fn list(call: &Call) -> Answer {
    call.allow_only(&[])?;
    let view = call.gateway().view().await?;
    let feeds: Vec<_> =
        call.app.adt.iter().filter(|feed| feed.admit(&call.caller).is_ok()).cloned().collect();
    let language = call.preferences.language;
    blocking(move || {
        let feeds = feeds.iter().map(|feed| feed.status(&view, language)).collect::<Result<Vec<_>, _>>()?;
        Reply::json(200, &AdmissionsFeeds { feeds })
    })
    .await
}

async fn status(call: &Call) -> Answer {
    call.allow_only(&[])?;
    let ((feed, view), language) = (feed_of(call).await?, call.preferences.language);
    blocking(move || Reply::json(200, &feed.status(&view, language)?)).await
}

async fn census(call: &Call) -> Answer {
    call.allow_only(&["at", DRY_RUN])?;
    call.refuse_conditions_but(&[])?;
    let dry_run = import_of(call, &["at"])?.sender.dry_run;
    let ((feed, view), language) = (feed_of(call).await?, call.preferences.language);
    let charset = file_of(call)?.charset.map(str::to_owned);
    let (body, at) = (call.body.clone(), call.parameter("at").map(str::to_owned));
    blocking(move || {
        let sheet = crate::table::File { bytes: &body, charset: charset.as_deref() };
        let (report, warnings) =
            feed.load_census(&view, &CensusRequest { sheet, at: at.as_deref(), dry_run, language })?;
        Ok(with_warnings(Reply::json(200, &report)?, warnings))
    })
    .await
}

async fn erase(call: &Call) -> Answer {
    call.allow_only(&[])?;
    let name = call.segment("name").unwrap_or_default().to_owned();
    if call.app.adt.iter().any(|feed| feed.settings.name == name) {
        return Err(catalogue::adt_feed_still_runs(name).into());
    }
    let store = call.gateway().store().clone();
    blocking(move || match adt::erase(&*store, &name)? {
        true => Ok(Reply::empty(204)),
        false => Err(catalogue::adt_feed_unknown(name, None).into()),
    })
    .await
}

async fn feed_of(call: &Call) -> Result<(Arc<AdtFeed>, View), Refusal> {
    let (name, feeds) = (call.segment("name").unwrap_or_default(), &call.app.adt);
    let Some(feed) = feeds.iter().find(|feed| feed.settings.name == name) else {
        let names = feeds.iter().map(|feed| feed.settings.name.as_str());
        return Err(catalogue::adt_feed_unknown(name, catalogue::suggestion(name, names)).into());
    };
    let view = call.gateway().view().await?;
    feed.admit(&call.caller)?;
    Ok((feed.clone(), view))
}
