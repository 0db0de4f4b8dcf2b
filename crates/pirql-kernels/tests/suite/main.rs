//! One suite for every back end: each product must equal plain `ark-ff`, bit for bit.

mod auto;
mod cases;
mod cpu;
#[cfg(feature = "gpu")]
mod gpu;
mod operands;
