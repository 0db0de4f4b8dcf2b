//! The interactive shell.

mod complete;
mod editor;
mod highlight;
mod shell;
mod words;

pub(crate) use self::shell::run;
