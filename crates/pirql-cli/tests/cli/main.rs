//! The `pirql` binary from outside: as a process with pipes, and on a pseudo-terminal.
//!
//! `support` runs the process, and `terminal` drives the pseudo-terminal. Every other file holds
//! the tests of one topic.

#[cfg(unix)]
mod appending;
mod building;
mod commands;
#[cfg(unix)]
mod durability;
mod formats;
#[cfg(target_os = "linux")]
mod headless;
mod limits;
mod locals;
mod manual;
mod scripts;
#[cfg(unix)]
mod shell;
mod spreadsheets;
mod support;
#[cfg(unix)]
mod terminal;
#[cfg(unix)]
mod tutorial;
