//! A foreign key, as the compiler sees it.

use pirql_protocol::catalog::TableId;
use pirql_values::{Definition, KeyName};

/// Columns of one table whose values name at most one record of another, or of the same.
#[derive(Clone, Debug)]
pub struct ForeignKey {
    /// Its name in the definitions of joined columns.
    pub name: KeyName,
    /// The table that refers.
    pub table: TableId,
    /// The columns that refer.
    pub columns: Vec<Definition>,
    /// The table that is referred to.
    pub referenced: TableId,
    /// For each of `columns`, the column that it equals. Together they are unique.
    pub referenced_columns: Vec<Definition>,
    /// Whether every record is known to refer to one. A join then needs no test for a match.
    pub is_total: bool,
}
