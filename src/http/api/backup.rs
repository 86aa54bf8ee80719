//! `GET /backup`: one state of the store, with all its history.

use crate::access::Role;
use crate::bulk::{self, output::gzipped};
use crate::http::call::Call;
use crate::http::reply::{GZIP, Reply};
use crate::http::route::{Access, Answer, Route, route};
use crate::runtime::blocking;

pub const ROUTES: &[Route] = &[route!("GET" "/backup", "backup", Access::Roles(&[Role::Admin]), backup)];

async fn backup(call: &Call) -> Answer {
    call.allow_only(&[])?;
    let gateway = call.gateway().clone();
    let view = gateway.view().await?;
    let chunks = blocking(move || Ok(gzipped(bulk::backup::write(&gateway, &view)))).await?;
    Ok(Reply::streamed(GZIP, chunks)
        .with("content-disposition", "attachment; filename=\"ror-backup.ndjson.gz\""))
}
