//! What pirql's benchmarks share. Each one runs beside its baseline, and checks its answers.
//!
//! `data` makes seeded tables, and `timing` takes the medians of repeated runs. `report` prints the
//! figures as Markdown, and `plot` draws them.

pub mod data;
mod plot;
mod report;
mod timing;

pub use plot::Plot;
pub use report::{Report, bytes, duration, machine, ratio};
pub use timing::{Samples, race, time};

/// The result of a benchmark.
pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;
