//! Reads the names in a schema's statements as DataFusion would.

use datafusion::sql::sqlparser::ast::ObjectName;
pub(crate) use pirql_compiler::syntax::normalized;

/// The last part of a name such as `public.flights`.
pub(crate) fn name_of(name: &ObjectName) -> String {
    match name.0.last().and_then(|part| part.as_ident()) {
        Some(ident) => normalized(ident),
        None => name.to_string(),
    }
}
