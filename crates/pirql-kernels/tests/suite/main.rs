//! One suite for every back end: each product must equal plain `ark-ff`, bit for bit.

mod cases;
mod cpu;
mod operands;
