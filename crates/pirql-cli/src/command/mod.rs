//! The shell's own commands: their spellings, their help, and what the longer ones print.
//!
//! `spec` is the table of commands, and `parse` reads one as it was typed. `help`, `received` and
//! `suggest` write the output of the commands with those names. What the others do is in
//! `session/commands.rs`.

mod help;
mod parse;
pub(crate) mod received;
mod spec;
pub(crate) mod suggest;

pub(crate) use self::help::write_help;
pub(crate) use self::parse::{Command, file_name};
pub(crate) use self::spec::{Action, COMMANDS, Spec, Takes};
