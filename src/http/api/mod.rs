//! The documented routes outside FHIR.

mod adt;
mod backup;
pub(super) mod beds;
pub(super) mod capacity;
mod description;
mod doubts;
mod equipment;
mod monitoring;
pub(super) mod occupancy;
mod relay;
mod sensitive;
pub(super) mod sheet;
mod ward_metrics;
mod ward_search;
mod wards;

use super::route::Route;

pub const ROUTES: &[&[Route]] = &[
    capacity::ROUTES,
    doubts::ROUTES,
    occupancy::ROUTES,
    beds::ROUTES,
    wards::ROUTES,
    equipment::ROUTES,
    adt::ROUTES,
    relay::ROUTES,
    sensitive::ROUTES,
    backup::ROUTES,
    monitoring::ROUTES,
    description::ROUTES,
];
