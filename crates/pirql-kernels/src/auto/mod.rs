//! The `auto` back end: the CPU, and a GPU for the work on which it proves faster.
//!
//! `work` sizes up a product and puts it in a class. Each class has a `race`, which picks a side
//! from recent timings, and `backend` runs the product on that side.

mod backend;
mod race;
mod work;

pub use backend::Auto;
