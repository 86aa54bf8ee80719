//! The HTTP edge: a table of routes, and a file for each interaction. It holds no rules.

mod app;
mod backup;
mod body;
mod bundle;
mod call;
mod capacity;
mod console;
mod dispatch;
mod export;
mod guard;
mod history;
mod metadata;
mod negotiate;
mod operate;
mod read;
mod relay;
mod reply;
mod route;
mod search;
mod server;
mod write;

pub use app::App;
pub use guard::Guard;
pub use route::table;
pub use server::Server;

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
        export::ROUTES,
        capacity::ROUTES,
        console::ROUTES,
        relay::ROUTES,
        backup::ROUTES,
        operate::ROUTES,
    ]
    .into_iter()
    .flatten()
}
