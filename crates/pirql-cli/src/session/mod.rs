//! Runs scripts, typed or not, and keeps what lasts from one statement to the next.
//!
//! Servers see which statements are sent, so no result may decide that. The files are divided to
//! keep it so:
//!
//! - `steps` reads the whole script before anything is sent.
//! - `runner` takes the steps in turn, and `connection` sends their statements.
//! - `printer` does all that involves a result, and returns nothing that `runner` could stop on.
//!   `commands` has its methods for the shell's commands.

mod commands;
mod connection;
mod printer;
mod runner;
mod steps;

pub(crate) use self::runner::Session;
