//! What pirql's benchmarks share. Each one runs beside its baseline, and checks its answers.

pub mod data;
mod plot;
mod report;
mod timing;

pub use plot::Plot;
pub use report::{Report, bytes, duration, machine, ratio};
pub use timing::{Samples, race, time};

/// The result of a benchmark.
pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;
