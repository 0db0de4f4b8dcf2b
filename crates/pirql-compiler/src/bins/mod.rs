//! Cuts a column with many keys into bins, on each of which a group expression has one value.
//!
//! An expression is *monotone* if it never falls, or never rises, as its column rises. Where such
//! an expression has equal values at two points, it is constant between them, so `bisect` can find
//! each place where it changes from few evaluations.
//!
//! A group expression need not be monotone itself. `parts` finds monotone expressions that fix its
//! value, as `x < 10` and `x < 100` fix that of a `CASE` over them, by the rules in `monotone`.
//! `cuts` joins the places where those change, and `sampler` evaluates. All that they see is
//! public shape.

mod bisect;
mod cuts;
mod monotone;
mod parts;
mod sampler;

pub use self::cuts::cuts;

#[cfg(test)]
mod tests;
