//! The HTTP edge: a table of routes, and a file for each interaction. It holds no rules.

mod adt;
mod app;
mod backup;
mod body;
mod bundle;
pub(crate) mod call;
mod capacity;
mod dispatch;
mod doubts;
mod export;
mod guard;
mod history;
mod metadata;
mod negotiate;
pub(crate) mod occupancy;
mod operate;
mod queues;
mod read;
mod relay;
pub(crate) mod reply;
pub(crate) mod route;
mod search;
mod server;
pub(crate) mod sheet;
mod validate;
mod wards;
mod write;

pub use app::App;
pub use guard::Guard;
pub use route::Routes;
pub use server::Server;

use route::Route;

const ROUTES: &[&[Route]] = &[
    write::ROUTES,
    read::ROUTES,
    search::ROUTES,
    history::ROUTES,
    validate::ROUTES,
    bundle::ROUTES,
    metadata::ROUTES,
    export::ROUTES,
    capacity::ROUTES,
    doubts::ROUTES,
    occupancy::ROUTES,
    wards::ROUTES,
    adt::ROUTES,
    relay::ROUTES,
    backup::ROUTES,
    operate::ROUTES,
];
