//! `pirql-distributed build`.
//!
//! The library reads the input and builds the first segment of each table, as for `pirql build`.
//! For each later segment, `fan_out` has `staging` put its records beside the database, and gives
//! the task to an idle worker from the `pool`. The library then publishes the catalog.

mod fan_out;
mod pool;

pub(crate) use self::fan_out::run;
