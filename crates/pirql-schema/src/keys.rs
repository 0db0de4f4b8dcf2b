//! The foreign keys and primary keys that have been declared or derived so far.

use std::collections::{BTreeSet, HashMap};

use pirql_build::design::ForeignKeyDesign;
use pirql_compiler::question::{ForeignKey, Relation};
use pirql_error::{Result, raise};
use pirql_protocol::catalog::TableId;
use pirql_protocol::limits::MAX_FOREIGN_KEYS;
use pirql_values::{Definition, KeyName};

/// Keys name their tables, so that they can outlast a `CREATE OR REPLACE`.
#[derive(Default)]
pub(crate) struct Keys {
    foreign: Vec<Declared>,
    primary: HashMap<String, Vec<Definition>>,
    /// The keys that name a table which does not exist yet, each with the table that has it.
    waiting: Vec<(String, Reference)>,
}

struct Declared {
    table: String,
    design: ForeignKeyDesign,
}

/// A foreign key whose names are not looked up yet.
pub(crate) struct Reference {
    pub(crate) columns: Vec<String>,
    pub(crate) referenced: String,
    /// With none, these are the referenced table's primary key.
    pub(crate) referenced_columns: Vec<String>,
}

impl Keys {
    /// Adds a key to a table, unless it has one that pairs the same columns.
    pub(crate) fn add(&mut self, table: &str, design: ForeignKeyDesign) -> Result<()> {
        if self
            .of(table)
            .any(|own| own.referenced == design.referenced && pairs_of(own) == pairs_of(&design))
        {
            return Ok(());
        }
        if self.of(table).count() == MAX_FOREIGN_KEYS {
            return Err(raise::sql(format!(
                "table {table} has {MAX_FOREIGN_KEYS} foreign keys, which is the most; declare fewer"
            )));
        }
        let table = table.to_owned();
        self.foreign.push(Declared { table, design });
        Ok(())
    }

    /// The foreign keys of one table.
    pub(crate) fn of(&self, table: &str) -> impl Iterator<Item = &ForeignKeyDesign> {
        let own = self.foreign.iter().filter(move |key| key.table == table);
        own.map(|key| &key.design)
    }

    pub(crate) fn set_primary(&mut self, table: &str, columns: Vec<Definition>) {
        self.primary.insert(table.to_owned(), columns);
    }

    pub(crate) fn primary(&self, table: &str) -> Option<&[Definition]> {
        self.primary.get(table).map(Vec::as_slice)
    }

    /// Keeps a table's key until the table that it refers to exists.
    pub(crate) fn wait(&mut self, table: &str, reference: Reference) {
        self.waiting.push((table.to_owned(), reference));
    }

    pub(crate) fn take_waiting(&mut self) -> Vec<(String, Reference)> {
        std::mem::take(&mut self.waiting)
    }

    /// Follows a table to the name of its replacement, which can differ in case.
    pub(crate) fn rename(&mut self, old: &str, new: &str) {
        if let Some(primary) = self.primary.remove(old) {
            self.set_primary(new, primary);
        }
        for key in &mut self.foreign {
            for name in [&mut key.table, &mut key.design.referenced] {
                if name == old {
                    new.clone_into(name);
                }
            }
        }
    }

    /// Removes the keys from and to a table that was dropped or replaced, but for those whose
    /// columns its `successor` has. Returns a note for each key that a remaining table loses.
    pub(crate) fn forget(&mut self, table: &str, successor: Option<&Relation>) -> Vec<String> {
        let survives = |columns: &[Definition]| {
            successor.is_some_and(|new| columns.iter().all(|own| new.definitions.contains(own)))
        };
        if !self.primary(table).is_some_and(survives) {
            self.primary.remove(table);
        }
        if successor.is_none() {
            self.waiting.retain(|(referring, _)| referring != table);
        }

        let mut notes = Vec::new();
        self.foreign.retain(|key| {
            let design = &key.design;
            let loses_own = key.table == table && !survives(&design.columns);
            let loses_other = design.referenced == table && !survives(&design.referenced_columns);
            let is_kept = !loses_own && !loses_other;
            if !is_kept && (key.table != table || successor.is_some()) {
                notes.push(format!(
                    "{}: its foreign key to {} is left out, because the schema drops {}{table}",
                    key.table,
                    design.referenced,
                    if successor.is_some() {
                        "a key column of "
                    } else {
                        ""
                    }
                ));
            }
            is_kept
        });
        notes
    }

    /// The keys as the compiler takes them. `id_of` gives a table's id, if statements can see it.
    ///
    /// Only the build finds out whether every record has a match, so no key counts as total.
    pub(crate) fn for_compiler(&self, id_of: impl Fn(&str) -> Option<TableId>) -> Vec<ForeignKey> {
        let mut keys = Vec::new();
        for Declared { table, design } in &self.foreign {
            if let Some(table) = id_of(table)
                && let Some(referenced) = id_of(&design.referenced)
            {
                keys.push(ForeignKey {
                    name: KeyName::new(
                        &design.columns,
                        &design.referenced,
                        &design.referenced_columns,
                    ),
                    table,
                    columns: design.columns.clone(),
                    referenced,
                    referenced_columns: design.referenced_columns.clone(),
                    is_total: false,
                });
            }
        }
        keys
    }
}

/// Each column of a key, with the column that it equals.
pub(crate) fn pairs_of(key: &ForeignKeyDesign) -> BTreeSet<(&Definition, &Definition)> {
    key.columns.iter().zip(&key.referenced_columns).collect()
}
