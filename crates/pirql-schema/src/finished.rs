//! Ends a schema's declarations, and gives the builder its designs and its recipe.

use std::collections::BTreeSet;

use pirql_build::design::TableDesign;
use pirql_error::{Result, raise};
use pirql_protocol::catalog::TableId;
use pirql_read::ReadOptions;

use crate::declarations::Declarations;
use crate::draft::Draft;
use crate::examples;
use crate::keys::Keys;
use crate::recipe::Recipe;
use crate::runner::Runner;

/// A whole schema.
pub struct Finished {
    drafts: Vec<Draft>,
    keys: Keys,
    options: ReadOptions,
    /// Whether each column gets a lookup, because the schema declares none.
    default_lookups: bool,
    /// What the readers guessed, and which keys were left out.
    pub notes: Vec<String>,
}

impl Declarations {
    /// Ends the declarations, which must have left a table.
    ///
    /// It reads the tables that examples join, to find their keys, and so must not be called on one
    /// of the runtime's own threads.
    pub fn finish(mut self, runner: &Runner) -> Result<Finished> {
        if self.relations.is_empty() {
            return Err(raise::configuration(
                "there is no table to build; give a file, or a schema that creates one",
            ));
        }
        if let Some((table, reference)) = self.keys.take_waiting().first() {
            return Err(raise::configuration(format_args!(
                "a foreign key of table {table} refers to {}, which the schema does not create; \
                 create that table, or remove the key",
                reference.referenced
            )));
        }

        examples::add_waiting(&mut self, runner)?;
        self.drop_unsound_conditions();
        let default_lookups = self.drafts().all(|draft| !draft.declares_indexes);
        Ok(Finished {
            drafts: self.drafts.into_iter().flatten().collect(),
            keys: self.keys,
            options: self.options,
            default_lookups,
            notes: self.notes,
        })
    }

    /// A stored condition's subquery reads the inputs of its tables once more. It stays only if it
    /// will then find the records that the database has.
    fn drop_unsound_conditions(&mut self) {
        let mut steady = BTreeSet::new();
        for (id, draft) in (0..).map(TableId).zip(&self.drafts) {
            if draft.as_ref().is_some_and(|own| own.input.is_repeatable()) {
                steady.insert(id);
            }
        }
        for draft in self.drafts.iter_mut().flatten() {
            draft.keep_subqueries_of(&steady, &mut self.notes);
        }
    }
}

impl Finished {
    /// The designs of all tables, each of which reads its input from the start.
    pub fn designs(&self, runner: &Runner) -> Vec<TableDesign> {
        let mut designs = Vec::new();
        for draft in &self.drafts {
            let keys = self.keys.of(&draft.name).cloned().collect();
            designs.push(draft.design(keys, self.default_lookups, runner));
        }
        designs
    }

    /// How further records are to be read and built. It reads each table's files once more.
    pub fn recipe(&self, segment_records: Option<u32>) -> Result<Recipe> {
        let table_of = |relation: &str| {
            let mut drafts = self.drafts.iter();
            let owner = drafts.find(|draft| draft.views.iter().any(|view| view.name == relation));
            owner.map_or(relation, |draft| &draft.name).to_owned()
        };

        let mut tables = Vec::new();
        for draft in &self.drafts {
            let keys = self.keys.of(&draft.name).cloned().collect();
            tables.push(draft.recipe(keys, self.default_lookups, &self.options, &table_of)?);
        }
        Ok(Recipe {
            segment_records,
            tables,
        })
    }
}
