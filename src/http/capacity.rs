//! Capacity as a spreadsheet, both ways, and vendors' feeds.

use super::call::Call;
use super::negotiate::list;
use super::reply::Reply;
use super::route::{Access, Answer, Route, route};
use super::write::with_warnings;
use crate::access::Role;
use crate::fhir::ResourceType;
use crate::gateway::Sender;
use crate::intake::sheet::{self, Format, Table};
use crate::issue::{Cause, Refusal};
use crate::limits::BUNDLE_BYTES;
use crate::ror::spelling::read_query;
use crate::search::Options;
use crate::text::quoted;

const CSV: &str = "text/csv; charset=utf-8";
const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
const ALL_BUT_THE_PUBLIC: Access =
    Access::Roles(&[Role::Reader, Role::Vendor, Role::Establishment, Role::Admin]);

pub const ROUTES: &[Route] = &[
    route!("GET" "/capacity", "capacity-export", ALL_BUT_THE_PUBLIC, export).queued(),
    route!("POST" "/capacity", "capacity-import", Access::WRITERS, import_sheet, BUNDLE_BYTES).queued(),
    route!("POST" "/feeds/{name}", "feed", Access::WRITERS, import_feed, BUNDLE_BYTES).queued(),
];

async fn import_sheet(call: &Call) -> Answer {
    let sender = sender_of(call)?;
    if call.content_type()?.is_some_and(|(declared, _)| declared.starts_with("multipart/"))
        && call.body.starts_with(b"--")
    {
        let message = "Send the file itself as the body, not a form: with curl, --data-binary @FILE";
        return Err(Refusal::new(Cause::UnsupportedMediaType, message));
    }
    import(call, sheet::read(&call.body)?, sender).await
}

async fn import_feed(call: &Call) -> Answer {
    let sender = sender_of(call)?;
    let charset = call.content_type()?.and_then(|(_, charset)| charset);
    let table = call.app.feeds.read(call.segment("name").unwrap_or_default(), &call.body, charset)?;
    import(call, table, sender).await
}

async fn import(call: &Call, table: Table, sender: Sender) -> Answer {
    let report = sheet::import(call.gateway(), table, &sender, call.header("if-match")?).await?;
    let reply = with_warnings(Reply::new(200, "application/json", report.json.to_bytes()), report.warnings);
    Ok(if sender.dry_run { reply.with("etag", report.etag) } else { reply })
}

fn sender_of(call: &Call) -> Result<Sender, Refusal> {
    call.allow_only(&["dry-run"])?;
    Ok(Sender { dry_run: call.is_dry_run()?, ..call.sender() })
}

async fn export(call: &Call) -> Answer {
    let format = format_of(call)?;
    // A sheet has no pages: a part of one would pass for the whole.
    let mut pairs = call.query.clone();
    pairs.retain(|(name, _)| !matches!(name.as_str(), "_format" | "format" | "_count" | "_cursor"));
    let gateway = call.gateway().clone();
    let options = Options {
        zone: &gateway.zone,
        base_url: &call.base_url,
        handling: call.handling(),
        criteria_only: false,
    };
    let (query, warnings) = read_query(&gateway.profiles, ResourceType::Location, &pairs, &options)?;
    let wards = gateway.matches(query.into(), &call.caller).await?;
    let sheet = sheet::export(&gateway, &wards, format)?;
    let (media_type, extension) = if format == Format::Xlsx { (XLSX, "xlsx") } else { (CSV, "csv") };
    let reply = Reply::new(200, media_type, sheet.bytes)
        .with("ror-rows", sheet.rows.to_string())
        .with("content-disposition", format!("attachment; filename=\"capacity.{extension}\""));
    Ok(with_warnings(reply, warnings))
}

fn format_of(call: &Call) -> Result<Format, Refusal> {
    let named =
        |name: &str| match name.split(';').next().unwrap_or_default().trim().to_ascii_lowercase().as_str() {
            "csv" | "text/csv" => Some(Format::Csv),
            "xlsx" | XLSX => Some(Format::Xlsx),
            _ => None,
        };
    match call.parameter("_format").or(call.parameter("format")) {
        Some(name) => named(name).ok_or_else(|| {
            Refusal::new(Cause::NotAcceptable, format!("The format {} is not csv or xlsx", quoted(name)))
        }),
        None => Ok(list(&call.headers, "accept").find_map(named).unwrap_or(Format::Csv)),
    }
}
