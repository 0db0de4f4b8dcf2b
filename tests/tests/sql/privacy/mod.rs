//! What servers see of a statement, and what stays hidden from them.
//!
//! Most of these tests record the messages of statements that differ only in a secret, and compare
//! them. The tests in `random` do the same for seeded statements.

mod alike;
mod concealment;
mod constants;
mod joins;
mod keywords;
mod messages;
mod padding;
mod parameters;
mod shapes;
