//! Computes measures that nobody declared, from sums of products of stored columns.
//!
//! A server can sum the exact product of up to four of a record's numbers. An expression such as
//! `price * (1 - discount)` multiplies out to `price - price * discount`, so its sum follows from
//! two such sums. A variance or a correlation follows from the sums of its arguments, of their
//! squares and of their product.
//!
//! `expand` turns an expression into a `polynomial`, and refuses it if DataFusion's arithmetic
//! could leave one of its `types`. `statistic` holds each aggregate's formula, which is worked out
//! as an exact `fraction`. `moments` joins these, and plans from public shape alone. `sums` adds up
//! what each segment gives, and applies the formula.

mod expand;
mod fraction;
mod moments;
mod polynomial;
mod statistic;
mod sums;
mod types;

pub use self::moments::Moments;
pub(crate) use self::sums::MomentSums;
pub(crate) use self::types::narrow;

#[cfg(test)]
pub(crate) mod fixture;
#[cfg(test)]
mod tests;
