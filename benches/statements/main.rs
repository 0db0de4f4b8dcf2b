//! Whole statements and builds, beside DataFusion on the same table in the clear.
//!
//! `traffic`, `joins`, `appends`, `plaintext`, `studies`, `growth` and `scale` hold the suites,
//! which `Suite` describes. `race` times a statement and checks its result, and `download` gives
//! the size of its columns as Parquet.

mod appends;
mod download;
mod growth;
mod joins;
mod plaintext;
mod race;
mod scale;
mod studies;
mod traffic;

use clap::{Parser, ValueEnum};
use pirql_benches::{Outcome, machine};

#[derive(Parser)]
struct Options {
    /// `cargo bench` passes this.
    #[arg(long = "bench", hide = true)]
    _bench: bool,
    /// What to measure. With none, all but `scale`.
    suites: Vec<Suite>,
    /// The scale of `joins` and `star`. TPC-H's published answers are checked only at 1.
    #[arg(long, default_value_t = 1.0)]
    scale: f64,
    /// Measures one size of `growth` in this process, so that its memory is its own.
    #[arg(long, hide = true)]
    grow: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Suite {
    /// The traffic of statements that nobody declared, beside the download.
    Traffic,
    /// TPC-H's 22 queries, and a local table against its `lineitem`.
    Joins,
    /// The Star Schema Benchmark's 13 shapes, with only foreign keys declared.
    Star,
    /// A hundred appends to six million records, and statements afterwards, beside a new build.
    Appends,
    /// A sum by user at the paper's Twitter shape, and its build.
    Twitter,
    /// TPC-H Q1 and Q6 at scale 1, declared as examples.
    Tpch,
    /// The paper's case studies, beside positional PIR.
    Studies,
    /// Ten times the records and keys; opening a database; when downloading is cheaper.
    Growth,
    /// A build and queries at TPC-H scale 10. It needs up to 20 GB in the temporary folder.
    Scale,
}

#[tokio::main]
async fn main() -> Outcome {
    let mut options = Options::parse();
    if let Some(times) = options.grow {
        return growth::measure(times).await;
    } else if options.suites.is_empty() {
        options.suites = Suite::value_variants()
            .iter()
            .copied()
            .filter(|suite| *suite != Suite::Scale)
            .collect();
    }
    println!("{}", machine());
    for suite in options.suites {
        match suite {
            Suite::Traffic => traffic::run().await?,
            Suite::Joins => joins::tpch(options.scale).await?,
            Suite::Star => joins::star(options.scale).await?,
            Suite::Appends => appends::run().await?,
            Suite::Twitter => plaintext::twitter().await?,
            Suite::Tpch => plaintext::tpch().await?,
            Suite::Studies => studies::run().await?,
            Suite::Growth => growth::run().await?,
            Suite::Scale => scale::run().await?,
        }
    }
    Ok(())
}
