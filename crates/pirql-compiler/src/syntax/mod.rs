//! From SQL text to syntax trees, within limits.
//!
//! `split` cuts a script into statements, and `parse` reads each one, with `local` for those that
//! make a client's own tables and views. `size` refuses what is too large. `walk` and `nodes` serve
//! the later stages that read a tree.

mod local;
mod nodes;
mod parse;
mod size;
mod split;
mod walk;

pub use self::local::{CreateLocal, DropLocal, LocalKind, normalized};
pub use self::nodes::{function_name, is_aggregate};
pub(crate) use self::nodes::{is_signed_number, param_number, unsigned};
pub use self::parse::{Statement, parse, parse_script};
pub(crate) use self::size::check_tree as check_size;
pub use self::split::statements;
pub use self::walk::{Node, constraint, try_walk, walk, walk_expressions};
