//! What the routes that take or give a table share.

use std::sync::Arc;

use crate::fhir::ResourceType;
use crate::gateway::Sender;
use crate::http::call::{Call, DRY_RUN};
use crate::http::fhir::write::with_warnings;
use crate::http::negotiate::list;
use crate::http::reply::Reply;
use crate::intake::{Import, Imported};
use crate::issue::{Issue, Refusal, catalogue};
use crate::ror::establishment::has_the_form_of_a_national_id;
use crate::search::{Document, read_query};
use crate::table::{File, Format, Saved};

/// `more` names the parameters that the route reads itself.
pub fn import_of<'a>(call: &'a Call, more: &[&str]) -> Result<Import<'a>, Refusal> {
    call.allow_only(&[&[DRY_RUN, "establishment"], more].concat())?;
    if call.content_type()?.is_some_and(|(declared, _)| declared.starts_with("multipart/"))
        && call.body.starts_with(b"--")
    {
        return Err(catalogue::sheet_sent_as_form().into());
    }
    call.refuse_conditions_but(&["if-match"])?;
    let mut establishments = values(call, "establishment");
    let establishment = establishments.next();
    if let Some(text) =
        establishments.next().or(establishment.filter(|id| !has_the_form_of_a_national_id(id)))
    {
        return Err(catalogue::sheet_establishment_malformed(text).into());
    }
    Ok(Import {
        gateway: call.gateway(),
        sender: Sender { dry_run: call.is_dry_run()?, ..call.sender() },
        if_match: call.header("if-match")?,
        establishment,
        language: call.preferences.language,
    })
}

pub fn file_of(call: &Call) -> Result<File<'_>, Refusal> {
    Ok(File { bytes: &call.body, charset: call.content_type()?.and_then(|(_, charset)| charset) })
}

pub fn reply_to(import: &Import, imported: Imported<impl serde::Serialize>) -> Result<Reply, Refusal> {
    let reply = with_warnings(Reply::json(200, &imported.report)?, imported.warnings);
    Ok(if import.sender.dry_run { reply.with("etag", imported.etag) } else { reply })
}

/// A parameter that comes at most once, as one of a few words.
pub fn choice<T: Clone>(call: &Call, name: &str, choices: &[(&str, T)]) -> Result<Option<T>, Refusal> {
    let mut values = values(call, name);
    let Some(value) = values.next() else { return Ok(None) };
    let chosen = choices.iter().find(|(word, _)| *word == value && values.next().is_none());
    let words = || choices.iter().map(|(word, _)| *word).collect::<Vec<_>>().join(", ");
    chosen
        .map(|(_, chosen)| Some(chosen.clone()))
        .ok_or_else(|| catalogue::sheet_option_unknown(name, words()).into())
}

/// Every ward that the query's search finds, since a part of a sheet would pass for the whole.
/// `own` names the parameters that are not of the search.
pub async fn wards_of(call: &Call, own: &[&str]) -> Result<(Vec<Arc<Document>>, Vec<Issue>), Refusal> {
    let mut pairs = call.query.clone();
    pairs.retain(|(name, _)| {
        ![&["_format", "format", "_count", "_cursor"], own].concat().contains(&name.as_str())
    });
    let gateway = call.gateway();
    let options = call.search_options();
    let (query, warnings) = read_query(&gateway.profiles, ResourceType::Location, &pairs, &options)?;
    Ok((gateway.matches(query.into(), &call.caller).await?, warnings))
}

pub fn format_of(call: &Call) -> Result<Format, Refusal> {
    match call.parameter("_format").or(call.parameter("format")) {
        Some(name) => Format::named(name).ok_or_else(|| catalogue::sheet_format_unknown(name).into()),
        None => Ok(list(&call.headers, "accept").find_map(Format::named).unwrap_or(Format::Csv)),
    }
}

/// `name` is the file's, without its extension.
pub fn download(name: &str, format: Format, sheet: Saved) -> Reply {
    Reply::new(200, format.media_type(), sheet.bytes)
        .with("ror-rows", sheet.rows.to_string())
        .with("content-disposition", format!("attachment; filename=\"{name}.{}\"", format.extension()))
}

fn values<'a>(call: &'a Call, name: &str) -> impl Iterator<Item = &'a str> {
    call.query.iter().filter(move |(own, _)| own == name).map(|(_, value)| value.as_str())
}
