//! A service's log.

use std::io;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// Writes each event at this level or above to standard error, as one line of JSON.
pub fn start_log(level: Level) {
    // Other crates log only warnings and errors, since their details could quote a request's bytes.
    let targets = Targets::new()
        .with_target("pirql", level)
        .with_default(level.min(Level::WARN));
    let lines = tracing_subscriber::fmt::layer()
        .json()
        .flatten_event(true)
        .with_target(false);
    let subscriber = tracing_subscriber::registry()
        .with(lines.with_writer(io::stderr))
        .with(targets);
    _ = tracing::subscriber::set_global_default(subscriber);
}

/// Parses the value of `--log`.
pub fn log_level() -> impl TypedValueParser<Value = Level> {
    PossibleValuesParser::new(["error", "warn", "info", "debug"])
        .try_map(|name| name.parse::<Level>())
}
