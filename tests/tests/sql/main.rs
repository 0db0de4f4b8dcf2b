//! SQL through the whole stack, on simulated servers.

mod api;
mod case_studies;
mod compatibility;
mod dates;
mod exact;
mod foreign_keys;
mod golden;
mod join_forms;
mod kept_plans;
mod limits;
mod locals;
mod packed;
mod paper;
mod privacy;
mod random;
mod refusals;
mod rounds;
mod schema;
mod segments;
mod spilling;
mod storage;
mod support;
mod tpch;
mod values;
