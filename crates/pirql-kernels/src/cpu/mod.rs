//! The tuned CPU back end.
//!
//! Its kernels see a vector of N-limb elements as N *planes* of 64-bit integers. They multiply
//! planes by words in plain integer arithmetic, whatever the field, and reduce only the final sums.
//!
//! `backend` passes each product to its own file:
//!
//! - `sparse` multiplies a `prepared_factor` by its index, a `block` of columns at a time.
//! - `scan` numbers the records into `cells`, and sums each cell in `share_sums` or `word_sums`.
//!   Several scans of one shape can share the loop in `joined_sums`.
//! - `dense` cuts the pages into tiles. `ifma`, `avx` or the portable code in `tile` multiplies
//!   each tile, by the `method` that suits the `instruction_set`.
//!
//! All three share their work among cores through `parts`, and reduce their sums in `arithmetic`.
//! `weights` applies the weights of a batched keyword's indexes. `vectorised` has a loop compiled
//! once for each instruction set, and `prefetch` asks for memory ahead of its use.

mod arithmetic;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx;
mod backend;
mod block;
mod cells;
mod dense;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod ifma;
#[allow(unsafe_code)]
mod instruction_set;
mod joined_sums;
mod method;
mod parts;
#[allow(unsafe_code)]
mod prefetch;
mod prepared_factor;
mod scan;
mod share_sums;
mod sparse;
mod tile;
mod vectorised;
mod weights;
mod word_sums;

pub use backend::Cpu;
pub use instruction_set::InstructionSet;
