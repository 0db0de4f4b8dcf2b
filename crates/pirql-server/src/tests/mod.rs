//! The engine's answers on small databases, against the same sums and pages computed plainly.
//!
//! A server's work is linear in each vector, so these tests send small integers for shares.
//!
//! `sample` is the table. `answers` tests requests that succeed, and `refusals` those that must
//! fail.

mod answers;
mod refusals;
mod sample;
