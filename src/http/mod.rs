//! The HTTP edge: a table of routes, and a file for each interaction. It holds no rules.

mod body;
mod bundle;
mod call;
mod dispatch;
mod history;
mod metadata;
mod negotiate;
mod operate;
mod read;
mod reply;
mod route;
mod search;
mod server;
mod write;

pub use server::{App, Server};

use route::Route;

/// Every route that is served. The first that matches is taken.
fn routes() -> impl Iterator<Item = &'static Route> {
    [
        write::ROUTES,
        read::ROUTES,
        search::ROUTES,
        history::ROUTES,
        bundle::ROUTES,
        metadata::ROUTES,
        operate::ROUTES,
    ]
    .into_iter()
    .flatten()
}
