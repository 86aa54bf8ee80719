//! The documented routes outside FHIR.

mod adt;
mod backup;
mod capacity;
mod doubts;
pub(super) mod occupancy;
mod operate;
mod relay;
pub(super) mod sheet;
mod wards;

use super::route::Route;

pub const ROUTES: &[&[Route]] = &[
    capacity::ROUTES,
    doubts::ROUTES,
    occupancy::ROUTES,
    wards::ROUTES,
    adt::ROUTES,
    relay::ROUTES,
    backup::ROUTES,
    operate::ROUTES,
];
