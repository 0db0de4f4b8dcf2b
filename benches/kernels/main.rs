//! A server's arithmetic beside plain `ark-ff` and `sprs`, and beside the memory's own speed.
//!
//! `baseline` times one server's whole work, `dense` the dense product, and `sparse` the paper's
//! benchmark of buckets. `operands` makes the shares that they multiply.

mod baseline;
mod dense;
mod operands;
mod sparse;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};
use pirql_benches::{Outcome, machine};

#[derive(Parser)]
struct Options {
    /// What to measure. With none, all of them.
    suites: Vec<Suite>,
    /// The folder to draw the sweeps' plots in.
    #[arg(long, default_value = "docs/plots")]
    plots: PathBuf,
}

#[derive(Clone, Copy, ValueEnum)]
enum Suite {
    /// A server's scan and lookup beside the paper's algorithm, written plainly.
    Baseline,
    /// The dense product over 1 GiB beside the read bandwidth, alone and for 16 lookups at once.
    Dense,
    /// The sparse product at the paper's shape beside a plain loop.
    Sparse,
    /// The paper's sweeps of records, keys, ones in a row and batched indexes.
    Sweeps,
    /// Batching up to 1,024 indexes.
    Batching,
}

fn main() -> Outcome {
    let options = Options::parse();
    println!("{}", machine());
    for suite in if options.suites.is_empty() {
        Suite::value_variants()
    } else {
        &options.suites
    } {
        match suite {
            Suite::Baseline => baseline::run()?,
            Suite::Dense => dense::run()?,
            Suite::Sparse => sparse::at_the_papers_shape()?,
            Suite::Batching => sparse::batching(&options.plots)?,
            Suite::Sweeps => sparse::sweeps(&options.plots)?,
        }
    }
    Ok(())
}
