//! From SQL text to syntax trees, within limits.

mod nodes;
mod parse;
mod size;
mod split;
mod walk;

pub use self::nodes::{function_name, is_aggregate};
pub(crate) use self::nodes::{is_signed_number, param_number, unsigned};
pub use self::parse::{Statement, parse, parse_script};
pub use self::split::statements;
pub use self::walk::{Node, constraint, try_walk, walk, walk_expressions};
