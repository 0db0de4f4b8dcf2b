//! The `auto` back end: the CPU, and a GPU for the work on which it proves faster.
//!
//! `work` measures a product, and puts it in a class with those of about the same size. For each
//! class, a `race` picks the CPU or the GPU from recent timings, and `backend` runs the product
//! there.

mod backend;
mod race;
mod work;

pub use backend::Auto;
