//! The HTTP edge. The files here are its plumbing; `fhir`, `api` and `console` hold the routes. It holds no rules.

mod api;
mod app;
mod body;
mod budget;
mod call;
mod console;
mod dispatch;
mod fhir;
mod guard;
mod handler;
mod negotiate;
mod openapi;
mod query;
mod queues;
mod reply;
mod route;
mod server;

pub use app::App;
pub use guard::Guard;
pub use route::{BASES, Routes};
pub use server::Server;
