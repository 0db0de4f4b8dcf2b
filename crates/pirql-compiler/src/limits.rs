//! Limits on statements and results. Those on messages and tables are in `pirql_protocol::limits`.

/// The most bytes of SQL in one statement.
pub const MAX_STATEMENT_BYTES: usize = 8 << 20;

/// The most operators and keywords in one statement. The parser builds chains of them without a
/// limit of its own, and so this bounds the depth of what it builds.
pub(crate) const MAX_OPERATORS: usize = 8192;

/// The deepest nesting of parentheses, prefixes and subqueries, as the parser counts it.
pub(crate) const MAX_NESTING: usize = 51;

/// The deepest expression or chain of set operations.
pub(crate) const MAX_DEPTH: usize = 128;

/// The most references to tables, once each CTE is written out where it is used.
pub(crate) const MAX_REFERENCES: usize = 256;

/// The most nodes in a table's expressions, once each computed column is written out where it is
/// used.
pub(crate) const MAX_NODES: usize = 1 << 20;

/// The most bytes that counts may be expanded into, as rows or as an aggregate's state.
pub(crate) const MAX_EXPANDED_BYTES: usize = 512 << 20;

/// The most local tables and views that one client holds.
pub(crate) const MAX_LOCAL_NAMES: usize = 1024;

/// The most parameters in a statement that is described, as many as Postgres's protocol has.
pub(crate) const MAX_PARAMETERS: usize = u16::MAX as usize;
