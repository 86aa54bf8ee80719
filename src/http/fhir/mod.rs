//! FHIR's interactions and operations, a file for each.

mod bundle;
mod export;
mod history;
mod metadata;
mod read;
mod search;
mod validate;
mod write;

use super::route::Route;

pub const ROUTES: &[&[Route]] = &[
    write::ROUTES,
    read::ROUTES,
    search::ROUTES,
    history::ROUTES,
    validate::ROUTES,
    bundle::ROUTES,
    metadata::ROUTES,
    export::ROUTES,
];
