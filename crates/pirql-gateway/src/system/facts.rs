//! All that the system tables say about a database and a connection.

use std::sync::{Mutex, PoisonError};

use arrow::datatypes::SchemaRef;
use pirql::Client;

use super::tables::TABLES;

/// The id and the name of each namespace, which SQL calls a schema.
pub(super) const NAMESPACES: [(i64, &str); 3] = [
    (11, "pg_catalog"),
    (2200, "public"),
    (13_000, "information_schema"),
];

/// The ids from which the system's tables, the database's and the local ones are numbered.
const FIRST_SYSTEM_ID: i64 = 12_000;
const FIRST_USER_ID: i64 = 16_384;
const FIRST_LOCAL_ID: i64 = 1_000_000;

/// The id of the one role, which has the name of the connection's user and owns everything.
pub(super) const ROLE_ID: i64 = 10;

/// A table or a view.
pub(super) struct Relation {
    pub(super) id: i64,
    pub(super) namespace: &'static str,
    pub(super) name: String,
    pub(super) is_view: bool,
    /// How many records it has, if that is known.
    pub(super) records: Option<i64>,
    pub(super) schema: SchemaRef,
}

/// What one query of the system tables can see.
pub(crate) struct Facts {
    /// The database's tables and views, then the local ones, and then the system's.
    pub(super) relations: Vec<Relation>,
    pub(super) user: String,
    pub(super) database: String,
    pub(super) process: i32,
    /// The name and the value of each setting.
    pub(super) settings: Vec<(String, String)>,
    /// What the query has asked `set_config` to set.
    assignments: Mutex<Vec<(String, String)>>,
}

impl Facts {
    pub(crate) fn new(
        client: &Client,
        user: &str,
        database: &str,
        process: i32,
        settings: Vec<(String, String)>,
    ) -> Self {
        let locals = client.local_tables();
        let mut relations = Vec::new();
        for (id, table) in (FIRST_USER_ID..).zip(client.description().tables) {
            // A local table hides one that a new version of the database has added.
            if locals.iter().any(|local| local.name == table.name) {
                continue;
            }
            let is_view = table.view_of.is_some();
            relations.push(Relation {
                id,
                namespace: "public",
                name: table.name,
                is_view,
                records: (!is_view).then_some(table.records as i64),
                schema: table.schema,
            });
        }
        for (id, local) in (FIRST_LOCAL_ID..).zip(locals) {
            relations.push(Relation {
                id,
                namespace: "public",
                name: local.name,
                is_view: local.is_view,
                records: None,
                schema: local.schema,
            });
        }
        for (id, table) in (FIRST_SYSTEM_ID..).zip(TABLES.iter()) {
            relations.push(Relation {
                id,
                namespace: &table.namespace,
                name: table.name.clone(),
                is_view: table.namespace != "pg_catalog",
                records: None,
                schema: table.schema.clone(),
            });
        }

        Self {
            relations,
            user: user.to_owned(),
            database: database.to_owned(),
            process,
            settings,
            assignments: Mutex::default(),
        }
    }

    pub(super) fn relation(&self, id: i64) -> Option<&Relation> {
        self.relations.iter().find(|relation| relation.id == id)
    }

    /// Finds a relation. A name without a namespace is the database's, or else in `pg_catalog`.
    pub(super) fn named(&self, namespace: Option<&str>, name: &str) -> Option<&Relation> {
        let candidates = self.relations.iter().filter(|relation| match namespace {
            Some(namespace) => relation.namespace == namespace,
            None => relation.is_visible(),
        });
        let names = candidates.clone().map(|relation| relation.name.as_str());
        let place = pirql_compiler::bind::resolve(name, names)?;
        candidates.clone().nth(place)
    }

    pub(super) fn assign(&self, name: String, value: String) {
        let assignments = self.assignments.lock();
        assignments
            .unwrap_or_else(PoisonError::into_inner)
            .push((name, value));
    }

    pub(super) fn take_assignments(&self) -> Vec<(String, String)> {
        let assignments = self.assignments.lock();
        std::mem::take(&mut assignments.unwrap_or_else(PoisonError::into_inner))
    }
}

impl Relation {
    /// Whether it can be named without its namespace.
    pub(super) fn is_visible(&self) -> bool {
        self.namespace != "information_schema"
    }

    pub(super) fn is_the_databases(&self) -> bool {
        self.namespace == "public"
    }
}

pub(super) fn namespace_id(wanted: &str) -> Option<i64> {
    let found = NAMESPACES.iter().find(|(_, name)| *name == wanted);
    found.map(|(id, _)| *id)
}
