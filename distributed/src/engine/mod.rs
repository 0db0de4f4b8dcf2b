//! Carries tasks to workers, on datafusion-distributed.
//!
//! *The engine* here is that library, and not a server's `Engine`. A task travels as a `plan` with
//! one leaf. A `link` has the engine send that plan to the worker at one `address` and stream its
//! result back, and the worker's `service` has the engine run it. The engine brings the protocol,
//! the flow control and the cancelling of abandoned work. It neither places nor retries, so the
//! callers of a link choose the worker, and whether to try again.

mod address;
mod link;
mod plan;
mod service;

pub(crate) use self::link::{Link, LinkError, MAX_WORKERS};
pub(crate) use self::plan::Performer;
pub(crate) use self::service::Service;
