//! Remembers the types of queries' parameters, since drivers send the same texts again and again.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use pirql::Client;
use pirql_protocol::Catalog;

use crate::values::Type;

/// The most queries that a connection remembers, and the most bytes in the text of each.
const MOST_QUERIES: usize = 256;
const MOST_BYTES: usize = 16 << 10;

/// The types of each query's parameters, by its text.
#[derive(Default)]
pub(super) struct FoundTypes {
    /// The version of the database for which they were found.
    catalog: Weak<Catalog>,
    by_text: HashMap<String, Vec<Type>>,
}

impl FoundTypes {
    /// The types for a query, if they were found for the version that the client now uses.
    pub(super) fn get(&mut self, sql: &str, client: &Client) -> Option<Vec<Type>> {
        let catalog = Arc::downgrade(&pirql::internal::catalog_of(client));
        if !catalog.ptr_eq(&self.catalog) {
            self.catalog = catalog;
            self.clear();
        }
        self.by_text.get(sql).cloned()
    }

    pub(super) fn insert(&mut self, sql: &str, types: &[Type]) {
        if self.by_text.len() >= MOST_QUERIES {
            self.clear();
        }
        if sql.len() <= MOST_BYTES {
            self.by_text.insert(sql.to_owned(), types.to_vec());
        }
    }

    pub(super) fn clear(&mut self) {
        self.by_text.clear();
    }
}
