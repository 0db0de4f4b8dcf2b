//! Runs scripts, typed or not, and keeps what lasts from one statement to the next.
//!
//! Servers see which statements are sent, so no result may decide that. The work is split to that
//! end. `steps` reads the whole script before anything is sent. `connection` sends. `printer` does
//! all that involves a result, and returns nothing that `runner` could stop on.

mod commands;
mod connection;
mod printer;
mod runner;
mod steps;

pub(crate) use self::runner::Session;
