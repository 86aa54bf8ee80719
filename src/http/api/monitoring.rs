//! `/health` and `/metrics`, for load balancers and Prometheus.

use jiff::SignedDuration;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use schemars::JsonSchema;
use serde::Serialize;

use crate::access::Role;
use crate::fhir::ResourceType;
use crate::http::App;
use crate::http::call::Call;
use crate::http::handler::{Data, Form, Typed};
use crate::http::openapi::{Operation, binary};
use crate::http::query::AnyQuery;
use crate::http::queues::Lane;
use crate::http::reply::Reply;
use crate::http::route::{Access, Answer, Route, typed_route};
use crate::issue::{Cause, Refusal, catalogue};
use crate::metrics::METRICS;
use crate::runtime::blocking;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
const AGES: [(&str, i64); 4] = [("1h", 1), ("6h", 6), ("24h", 24), ("7d", 7 * 24)];

const READERS: Access = Access::Roles(&[Role::Reader, Role::Establishment, Role::Admin]);

pub const ROUTES: &[Route] = &[
    typed_route!("GET" "/health", "health", Access::Open, health)
        .published("getHealth", "Whether the gateway takes writes"),
    typed_route!("GET" "/metrics", "metrics", READERS, metrics)
        .queued(Lane::Metrics)
        .published("getMetrics", "Figures for Prometheus"),
];

#[derive(Serialize, JsonSchema)]
struct Health {
    status: HealthStatus,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum HealthStatus {
    Ok,
}

struct AsOpenMetrics;

impl Form for AsOpenMetrics {
    fn describe(operation: &mut Operation) {
        operation.answers(200, "application/openmetrics-text", binary());
    }
}

async fn health(call: &Call, _: AnyQuery) -> Answer<Data<Health>> {
    crate::http::queues::check_moving()?;
    // A load balancer looks for 503, whatever the fault.
    call.gateway().health().await.map_err(|refusal| match refusal.cause {
        Cause::Internal => Refusal { cause: Cause::Unavailable, ..refusal },
        _ => refusal,
    })?;
    Data::of(&Health { status: HealthStatus::Ok })
}

/// It answers while the store is away, since that is when it is needed.
async fn metrics(call: &Call, _: AnyQuery) -> Answer<Typed<AsOpenMetrics>> {
    let app = call.app.clone();
    blocking(move || {
        let mut registry = METRICS.registry();
        measure_directory(&app, &mut registry)?;
        if let Ok(bytes) = app.gateway.store().bytes() {
            registry.register("store_bytes", "Size of the store on disk", ConstGauge::new(bytes as i64));
        }
        crate::tls::measure(&mut registry, app.gateway.clock.now());
        crate::intake::adt::measure(&app.adt, &mut registry);
        if let Some(relay) = &app.relay {
            relay.measure(&mut registry);
        }
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &registry).map_err(catalogue::internal_error)?;
        Ok(Typed::new(Reply::new(200, OPEN_METRICS, text)))
    })
    .await
}

fn measure_directory(app: &App, registry: &mut Registry) -> Result<(), Refusal> {
    let view = app.gateway.directory.last_known();
    let resources = Family::<[(&str, &str); 1], Gauge>::default();
    for resource_type in ResourceType::ALL {
        let size = view.size(resource_type);
        resources.get_or_create(&[("type", resource_type.name())]).set(size as i64);
    }
    let alerts = app.occupancy.alerts(view, AGES.map(|(_, hours)| SignedDuration::from_hours(hours)))?;
    let stale = Family::<[(&str, &str); 1], Gauge>::default();
    for ((label, _), wards) in AGES.into_iter().zip(alerts.stale) {
        stale.get_or_create(&[("older_than", label)]).set(wards as i64);
    }
    let doubted = ConstGauge::new(alerts.doubted as i64);
    registry.register("doubted_wards", "Wards whose counts cannot all be true", doubted);
    registry.register("resources", "Resources in the directory", resources);
    registry.register(
        "oldest_count_age_seconds",
        "Age of the oldest count of free beds in an open ward",
        ConstGauge::new(alerts.oldest.as_secs()),
    );
    registry.register("stale_wards", "Open wards whose count of free beds is older than this", stale);
    let silent = ConstGauge::new(alerts.silent as i64);
    registry.register("silent_wards", "Open wards without a count of free beds", silent);
    Ok(())
}
