//! Prometheus metrics. Every label comes from a fixed set, never from a request's own bytes.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

pub(super) const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) struct Metrics {
    registry: Registry,
    requests: Family<[(&'static str, &'static str); 2], Counter>,
    query_seconds: Histogram,
    pub(super) bytes_up: Counter,
    pub(super) bytes_down: Counter,
    lookups: Counter,
    lookup_passes: Counter,
    scan_passes: Counter,
    pub(super) updates: Counter,
    pub(super) update_failures: Counter,
    pub(super) versions: Gauge,
    pub(super) connections: Gauge,
    pub(super) queries: Gauge,
    pub(super) memory_bytes: Gauge,
}

impl Metrics {
    pub(super) fn new() -> Self {
        let mut registry = Registry::with_prefix("pirql");
        let query_seconds = Histogram::new(exponential_buckets(0.000_25, 2.0, 18));
        registry.register(
            "query_seconds",
            "From a query's head to its answer",
            query_seconds.clone(),
        );
        Self {
            query_seconds,
            requests: add(&mut registry, "requests", "Responses, by route and outcome"),
            bytes_up: add(
                &mut registry,
                "query_bytes",
                "Bytes of queries received whole",
            ),
            bytes_down: add(&mut registry, "answer_bytes", "Bytes of answers"),
            lookups: add(&mut registry, "lookups", "Lookups computed"),
            lookup_passes: add(
                &mut registry,
                "lookup_passes",
                "Passes that the lookups took",
            ),
            scan_passes: add(&mut registry, "scan_passes", "Passes that scans took"),
            updates: add(&mut registry, "updates", "Rebuilt databases taken up"),
            update_failures: add(
                &mut registry,
                "update_failures",
                "Tries at a rebuilt database that failed",
            ),
            versions: add(&mut registry, "versions", "Versions answered"),
            connections: add(&mut registry, "connections", "Open connections"),
            queries: add(&mut registry, "queries", "Queries that wait or run"),
            memory_bytes: add(
                &mut registry,
                "memory_bytes",
                "Bytes held for queries and answers",
            ),
            registry,
        }
    }

    /// Counts a response. Its outcome is `ok`, or the name of an error's code.
    pub(super) fn count_response(
        &self,
        route: &'static str,
        outcome: &'static str,
        time: Duration,
    ) {
        let labels = [("route", route), ("outcome", outcome)];
        self.requests.get_or_create(&labels).inc();
        if route == "query" && outcome == "ok" {
            self.query_seconds.observe(time.as_secs_f64());
        }
    }

    /// Counts one pass that answers this many lookups.
    pub(super) fn count_lookup_pass(&self, lookups: usize) {
        self.lookups.inc_by(lookups as u64);
        self.lookup_passes.inc();
    }

    pub(super) fn count_scan_pass(&self) {
        self.scan_passes.inc();
    }

    /// The body of a response to `GET /metrics`.
    pub(super) fn to_text(&self) -> String {
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry)
            .expect("a string takes any text");
        text
    }
}

/// Registers a new metric, and returns a handle to it.
fn add<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
    let metric = M::default();
    registry.register(name, help, metric.clone());
    metric
}
