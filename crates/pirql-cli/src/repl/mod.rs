//! The interactive shell.
//!
//! `shell` is the loop, and `editor` reads each input. While it is typed, `highlight` colours it
//! and `complete` answers Tab, both with the SQL `words`.

mod complete;
mod editor;
mod highlight;
mod shell;
mod words;

pub(crate) use self::shell::run;
