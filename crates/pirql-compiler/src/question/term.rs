//! Expressions whose constants are public.

use arrow::datatypes::DataType;
use datafusion::logical_expr::Expr;
use pirql_values::Definition;

/// An expression over one record that is aggregated, grouped by, sorted by or returned.
#[derive(Clone)]
pub struct Term {
    /// The expression, in which each column is named by its definition.
    pub expr: Expr,
    /// The definition that the term has if it is stored as a column of its own. It is `None` if
    /// the term cannot be stored, or reads no column.
    pub definition: Option<Definition>,
    /// The columns that the expression reads, sorted.
    pub columns: Vec<Definition>,
    /// The type of its values.
    pub data_type: DataType,
}

/// One term of an `ORDER BY`.
#[derive(Clone)]
pub struct SortTerm {
    /// What is compared.
    pub term: Term,
    /// Whether larger values come first.
    pub descending: bool,
    /// Whether NULL comes before all values.
    pub nulls_first: bool,
}
