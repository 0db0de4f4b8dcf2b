//! `pirql-distributed serve`.
//!
//! The HTTP service is that of `pirql serve`, and `front` gives it workers in the place of data.
//! The `roster` has what each worker last said that it holds, and `placement` decides from that who
//! is to hold what. `heartbeat` keeps both sides up to date, and `relay` passes on each query and
//! download.

mod front;
mod heartbeat;
mod placement;
mod relay;
mod roster;

pub(crate) use self::front::run;
