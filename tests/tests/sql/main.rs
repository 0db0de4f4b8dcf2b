//! SQL through the whole stack, on simulated servers.

mod api;
mod case_studies;
mod compatibility;
mod concealment;
mod dates;
mod exact;
mod foreign_keys;
mod golden;
mod join_forms;
mod joins;
mod limits;
mod locals;
mod paper;
mod parameters;
mod privacy;
mod random;
mod refusals;
mod rounds;
mod schema;
mod shapes;
mod slices;
mod spilling;
mod storage;
mod support;
mod tpch;
mod values;
