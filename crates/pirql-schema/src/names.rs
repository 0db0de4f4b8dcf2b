//! Reads the names in a schema's statements as DataFusion would.

use datafusion::sql::sqlparser::ast::{Ident, ObjectName};

/// The last part of a name such as `public.flights`.
pub(crate) fn name_of(name: &ObjectName) -> String {
    match name.0.last().and_then(|part| part.as_ident()) {
        Some(ident) => normalized(ident),
        None => name.to_string(),
    }
}

/// A name as it is written if it is quoted, and otherwise in lower case.
pub(crate) fn normalized(ident: &Ident) -> String {
    if ident.quote_style.is_some() {
        ident.value.clone()
    } else {
        ident.value.to_ascii_lowercase()
    }
}
