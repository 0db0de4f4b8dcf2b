//! SQL over tables held by several servers, none of which learns what was asked for.
//!
//! A [`Builder`] turns files or Arrow batches into a [`Database`]. A [`Client`] compiles each
//! `SELECT` to secret shares, sends them in one round or a few, verifies the answers, and returns
//! the exact result as Arrow.
//!
//! ```
//! # use std::sync::Arc;
//! # use pirql::arrow::array::{Int64Array, RecordBatch, StringArray};
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let flights = RecordBatch::try_from_iter([
//!     ("carrier", Arc::new(StringArray::from(vec!["UA", "DL", "UA"])) as _),
//!     ("delay", Arc::new(Int64Array::from(vec![11, -4, 20])) as _),
//! ])?;
//! let client = pirql::Builder::new().table("flights", [flights]).build().await?.client();
//! let result = client.query_with("SELECT avg(delay) FROM flights WHERE carrier = $1", &["UA".into()]).await?;
//! assert!(result.to_string().contains("15.5"));
//! # Ok(()) }
//! ```
//!
//! The client picks a [`PlanKind`] from the catalog, its [`Settings`] and the statement's shape,
//! and never from a secret constant or a result. Where no private query is cheaper, it downloads
//! the statement's columns, up to [`Settings::max_download`]. `EXPLAIN` gives the plan, its rounds,
//! its traffic and what the servers learn.
//!
//! [`statements`] splits a script into the statements that a client takes one at a time.
//!
//! ```
//! assert_eq!(pirql::statements("SELECT ';'; -- done\n;SELECT 2"), ["SELECT ';'", "SELECT 2"]);
//! ```
//!
//! The first client's servers are simulated in this process. A [`Cluster`] gives a client of real
//! ones.
//!
//! The path of a database or of an input can be a URL, such as `s3://bucket/flights.db`. The
//! credentials for `s3://`, `gs://` and `az://` come from the environment, in the variables that
//! `object_store` reads, and `PIRQL_CACHE` names the folder for local copies. `https://` can only
//! be read.
//!
//! Every `async` function here needs a tokio runtime. The `gpu` feature, which is on by default,
//! adds the wgpu back end for simulated servers.

mod attempt;
mod builder;
mod client;
mod cluster;
mod database;
mod describe;
mod description;
mod gap;
mod job;
mod local;
mod lock;
mod param;
mod publish;
mod query;
mod result;
mod stats;
mod storage;
mod updated;
mod updater;
mod workers;

/// The version of Arrow that tables and results are in.
pub use arrow;
#[doc(inline)]
pub use pirql_build::Progress;
#[doc(inline)]
pub use pirql_compiler::{
    plan::PlanKind,
    settings::{PlanChoice, Settings},
    syntax::statements,
};
#[doc(inline)]
pub use pirql_error::{Error, Fault, Position, Result};
#[doc(inline)]
pub use pirql_exchange::{Health, NewerVersion, ServerStatus};

pub use self::builder::Builder;
pub use self::client::Client;
pub use self::cluster::Cluster;
pub use self::database::{Backend, Database};
pub use self::description::{
    Description, ForeignKeyDescription, IndexDescription, KeywordDescription, TableDescription,
};
pub use self::local::LocalDescription;
pub use self::param::Param;
pub use self::result::QueryResult;
pub use self::stats::Stats;
pub use self::updated::{Appended, Updated};
pub use self::updater::Updater;

/// What pirql's own command line and tests need beyond the API. Any release may change it.
#[doc(hidden)]
pub mod internal {
    pub use pirql_compiler::settings::NAMES as SETTING_NAMES;
    pub use pirql_exchange::{Audit, Reply, Simulated, Transport};
    pub use pirql_schema::example_of;

    pub use crate::builder::{with_slices, with_workers};
    pub use crate::client::{catalog_of, client_over};
    pub use crate::database::{open_afresh, stored};
    pub use crate::local::{copy_locals, description_with_locals, example_for, fail_creation};
    pub use crate::result::messages;
    pub use crate::storage::is_database;
    pub use crate::updater::updating_with_slices;
    pub use crate::workers::{BuildWorkers, build_segment};
}
