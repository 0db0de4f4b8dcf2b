//! `pirql-distributed worker`.
//!
//! The `dispatcher` takes each task. The `builder` makes segments. The `holder` keeps track of the
//! segments that a server wants of this worker, and its `loader` fetches and checks them.

mod builder;
mod dispatcher;
mod holder;
mod loader;

pub(crate) use self::dispatcher::run;
