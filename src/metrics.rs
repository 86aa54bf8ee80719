//! What the process counts, for Prometheus.

use std::sync::{LazyLock, OnceLock};
use std::time::Duration;

use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use tracing_appender::non_blocking::ErrorCounter;

use crate::issue::Cause;

pub static METRICS: LazyLock<Metrics> = LazyLock::new(|| Metrics {
    requests: Family::default(),
    request_seconds: Family::new_with_constructor(seconds),
    refusals: Family::default(),
    counts_superseded: Counter::default(),
    commit_seconds: seconds(),
    dropped_log_lines: OnceLock::new(),
});

type Label = [(&'static str, &'static str); 1];

pub struct Metrics {
    requests: Family<Answered, Counter>,
    request_seconds: Family<Label, Histogram, fn() -> Histogram>,
    refusals: Family<Label, Counter>,
    counts_superseded: Counter,
    commit_seconds: Histogram,
    dropped_log_lines: OnceLock<ErrorCounter>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, prometheus_client::encoding::EncodeLabelSet)]
struct Answered {
    interaction: &'static str,
    status: u16,
}

impl Metrics {
    pub fn observe_request(&self, interaction: &'static str, status: u16, took: Duration) {
        self.requests.get_or_create(&Answered { interaction, status }).inc();
        self.request_seconds.get_or_create(&[("interaction", interaction)]).observe(took.as_secs_f64());
    }

    pub fn observe_superseded(&self, counts: usize) {
        if counts > 0 {
            self.counts_superseded.inc_by(counts as u64);
        }
    }

    pub fn observe_refusal(&self, cause: Cause) {
        self.refusals.get_or_create(&[("cause", cause.name())]).inc();
    }

    pub fn observe_commit(&self, took: Duration) {
        self.commit_seconds.observe(took.as_secs_f64());
    }

    pub fn count_dropped_log_lines(&self, counter: ErrorCounter) {
        self.dropped_log_lines.get_or_init(|| counter);
    }

    /// A registry for one scrape, to which the caller adds what it measures on the spot.
    pub fn registry(&self) -> Registry {
        let mut registry = Registry::with_prefix("ror_gateway");
        registry.register("requests", "Requests answered", self.requests.clone());
        registry.register(
            "request_seconds",
            "Time from a request to its answer",
            self.request_seconds.clone(),
        );
        registry.register(
            "counts_superseded",
            "Counts that were not applied, since a newer one stands",
            self.counts_superseded.clone(),
        );
        registry.register("refusals", "Requests refused, by cause", self.refusals.clone());
        registry.register(
            "commit_seconds",
            "Time to make one group of writes durable",
            self.commit_seconds.clone(),
        );
        let dropped =
            ConstCounter::new(self.dropped_log_lines.get().map_or(0, ErrorCounter::dropped_lines) as u64);
        registry.register("log_lines_dropped", "Lines lost because the log was read too slowly", dropped);
        registry
    }
}

/// From 0.1 ms to about 13 s.
fn seconds() -> Histogram {
    Histogram::new(exponential_buckets(0.0001, 2.0, 18))
}
