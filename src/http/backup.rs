//! `GET /backup`: one state of the store, with all its history.

use super::call::Call;
use super::reply::{GZIP, Reply};
use super::route::{Access, Answer, Route, route};
use crate::access::Role;
use crate::blocking::blocking;
use crate::bulk::{self, output::gzipped};

pub const ROUTES: &[Route] = &[route!("GET" "/backup", "backup", Access::Roles(&[Role::Admin]), backup)];

async fn backup(call: &Call) -> Answer {
    call.allow_only(&[])?;
    let gateway = call.gateway().clone();
    gateway.catch_up().await?;
    let chunks = blocking(move || Ok(gzipped(bulk::backup::write(&gateway)))).await?;
    Ok(Reply::streamed(GZIP, chunks)
        .with("content-disposition", "attachment; filename=\"ror-backup.ndjson.gz\""))
}
