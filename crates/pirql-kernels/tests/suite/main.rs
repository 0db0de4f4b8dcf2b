//! One suite for every back end: each product must equal plain `ark-ff`, bit for bit.
//!
//! `cases` has the products to try, on seeded `operands`. `cpu` and `gpu` run them, and `auto`
//! tests the choice between the two.

mod auto;
mod cases;
mod cpu;
#[cfg(feature = "gpu")]
mod gpu;
mod operands;
