//! From a syntax tree to DataFusion's analysed, unoptimised logical plan.
//!
//! The optimiser never runs before the exchange. It would turn `k > 5 AND k < 3` into an empty
//! plan, and the missing request would tell the servers about the constants.

mod binder;
mod names;
mod namespace;
mod tag;

pub(crate) use self::binder::bind;
pub use self::binder::bind_as_written;
pub use self::namespace::{Namespace, resolve};
