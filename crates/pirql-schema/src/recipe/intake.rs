//! Takes further files and batches through a recipe: finds their tables, reads them as those tables
//! were read, and passes over the files that are there already.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use pirql_build::design::Batches;
use pirql_build::{BuildError, Update};
use pirql_compiler::bind::resolve;
use pirql_compiler::diagnose::unknown;
use pirql_error::{Result, raise};
use pirql_protocol::Catalog;
use pirql_protocol::catalog::TableId;
use pirql_read::{Fit, ReadError, ReadOptions, Source};

use super::stored::{Recipe, SubqueryRecipe, TableRecipe};
use crate::flat::Flat;

/// Gathers the records of one append.
pub struct Intake<'a> {
    recipe: &'a mut Recipe,
    catalog: &'a Catalog,
    /// The options that were given for this append. They prevail over the table's own.
    options: ReadOptions,
    /// Whether a file is taken though the table has its records already.
    allows_repeats: bool,
    batches: BTreeMap<TableId, Vec<Batches>>,
    notes: Vec<String>,
}

/// What one append did.
pub struct Addition {
    /// For each table that got records, its name and how many.
    pub records: Vec<(String, u64)>,
    /// What the readers guessed, and what was passed over.
    pub notes: Vec<String>,
}

impl<'a> Intake<'a> {
    /// Begins an append to the database with this recipe, which will list the files that are taken.
    pub fn new(
        recipe: &'a mut Recipe,
        catalog: &'a Catalog,
        options: ReadOptions,
        allows_repeats: bool,
    ) -> Self {
        Self {
            recipe,
            catalog,
            options,
            allows_repeats,
            batches: BTreeMap::new(),
            notes: Vec::new(),
        }
    }

    /// Adds a file, folder or glob to the named table, or to the one that it is named after.
    pub fn add_file(&mut self, table: Option<&str>, path: &Path) -> Result<()> {
        let id = match table {
            Some(name) => self.table_named(name)?,
            None => self.table_for(path)?,
        };
        let table = &mut self.recipe.tables[id.0 as usize];
        let source = Source::open(path, &table.precedent.options(&self.options)?)?;
        let fit = source.fit(path, &table.precedent)?;

        let fingerprints = source.fingerprints()?;
        let delta_table = source.delta_table();

        // A Delta Lake table changes rows by writing them again, so its new files are new records
        // only while it still has all of the old ones.
        if let Some((id, files)) = delta_table {
            let taken = table.delta_tables.insert(id, files);
            if taken.is_none() && !table.files.is_empty() && !self.allows_repeats {
                return Err(raise::input(format_args!(
                    "{}: table {} did not come from this Delta Lake table, so it cannot be told \
                     which of its records are new; --again appends all of them",
                    path.display(),
                    table.name
                )));
            }
            let kept = fingerprints
                .iter()
                .filter(|own| table.files.contains(&own.digest));
            if kept.count() < taken.unwrap_or(0) && !self.allows_repeats {
                return Err(raise::input(format_args!(
                    "{}: this Delta Lake table has deleted, changed or compacted rows that table {} \
                     already has, and an append can only add records; build the database again",
                    path.display(),
                    table.name
                )));
            }
        }

        let mut new_files = Vec::new();
        for (place, file) in fingerprints.into_iter().enumerate() {
            if table.files.insert(file.digest) || self.allows_repeats {
                new_files.push(place);
            } else if delta_table.is_none() {
                self.notes.push(format!(
                    "{}: left out, since table {} already has a file with the same content; \
                     --again appends it all the same",
                    file.path.display(),
                    table.name
                ));
            }
        }
        if !new_files.is_empty() {
            table.precedent.learn(&source.precedent());
            self.notes.extend_from_slice(source.notes());
            self.add(id, fit, source.batches_of(new_files))?;
        }
        Ok(())
    }

    /// Adds batches to the named table, or to the only one.
    pub fn add_batches(&mut self, table: Option<&str>, batches: &[RecordBatch]) -> Result<()> {
        let id = match (table, &self.recipe.tables[..]) {
            (Some(name), _) => self.table_named(name)?,
            (None, [_]) => TableId(0),
            (None, _) => return Err(self.unnamed("the batches")),
        };
        for batch in batches {
            let precedent = &self.recipe.tables[id.0 as usize].precedent;
            let options = precedent.options(&self.options)?;
            let fit = Fit::new(
                "a batch".to_owned(),
                batch.schema_ref(),
                precedent,
                &options,
            )?;
            self.add(id, fit, std::iter::once(Ok(batch.clone())))?;
        }
        Ok(())
    }

    /// Appends all that was gathered.
    pub fn apply(mut self, update: &mut Update<'_>) -> Result<Addition> {
        // A table is appended to after those that it refers to, so that its keys find their records.
        let mut tables = Vec::from_iter(std::mem::take(&mut self.batches));
        tables.sort_by_key(|(id, _)| !self.catalog.is_referenced(*id));

        let mut records = Vec::new();
        for (id, batches) in tables {
            let added = update.append(id, Box::new(batches.into_iter().flatten()))?;
            if added == 0 {
                continue;
            }
            let table = &self.recipe.tables[id.0 as usize];
            if table.is_from_query {
                self.notes.push(format!(
                    "{}: the query that made this table was not run on the new records, which are \
                     stored as they were given",
                    table.name
                ));
            }
            records.push((table.name.clone(), added));
            self.retire_subqueries(id, update);
        }
        Ok(Addition {
            records,
            notes: self.notes,
        })
    }

    /// Queues batches of an input, to be brought to the table's stored columns as they are read.
    fn add(
        &mut self,
        id: TableId,
        fit: Fit,
        input: impl Iterator<Item = Result<RecordBatch, ReadError>> + Send + 'static,
    ) -> Result<()> {
        let flat = Flat::of(&fit.schema());
        let places = stored_places(&self.recipe.tables[id.0 as usize], &flat.schema)?;

        let fitted = input.map(move |batch| {
            let batch = batch.and_then(|batch| fit.apply(&batch));
            batch.map_err(|error| BuildError::Input(error.into()))
        });
        let stored = flat.batches(Box::new(fitted)).map(move |batch| {
            let batch = batch?.project(&places);
            batch.map_err(|cause| BuildError::Input(raise::input(cause)))
        });
        self.batches.entry(id).or_default().push(Box::new(stored));
        Ok(())
    }

    /// Stops the use of each stored condition whose subquery may now have another result.
    fn retire_subqueries(&mut self, appended: TableId, update: &mut Update<'_>) {
        let name = &self.recipe.tables[appended.0 as usize].name;
        let is_stored = |catalog: &Catalog, id, subquery: &SubqueryRecipe| {
            catalog.table(id).find(&subquery.definition.0).is_some()
        };
        let mut all = Vec::new();
        for (id, table) in (0..).map(TableId).zip(&self.recipe.tables) {
            all.extend(table.subqueries.iter().map(|subquery| (id, subquery)));
        }

        for &(id, subquery) in &all {
            let is_stale = id == appended || subquery.tables.contains(name);
            if is_stale && is_stored(update.catalog(), id, subquery) {
                update.retire(&subquery.definition);
            }
        }

        // A table that was built again has lost its columns of this kind too.
        for (id, subquery) in all {
            let note = format!(
                "{}: {} is no longer stored, since new records can change its outcome; \
                 statements now ask it of the servers, until the database is built again",
                self.catalog.table(id).name,
                subquery.name
            );
            let is_lost =
                is_stored(self.catalog, id, subquery) && !is_stored(update.catalog(), id, subquery);
            if is_lost && !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
    }

    fn table_named(&self, name: &str) -> Result<TableId> {
        let names = self.recipe.tables.iter().map(|table| table.name.as_str());
        if let Some(place) = resolve(name, names.clone()) {
            return Ok(TableId(place as u32));
        }

        let relations = &self.catalog.relations;
        match resolve(name, relations.iter().map(|own| own.name.as_str())) {
            Some(view) => Err(raise::configuration(format_args!(
                "{name} is a view; append to its table, {}",
                self.catalog.table(relations[view].table).name
            ))),
            None => Err(unknown("table", name, names, None)),
        }
    }

    /// The only table, or the one that a file is named after, perhaps with a date or a number.
    fn table_for(&self, path: &Path) -> Result<TableId> {
        if self.recipe.tables.len() == 1 {
            return Ok(TableId(0));
        }
        let file = path.file_name().unwrap_or_default();
        let file = file.to_string_lossy().to_lowercase();
        let is_named = |table: &TableRecipe| {
            let rest = file.strip_prefix(&table.name.to_lowercase());
            let stem = rest.and_then(|rest| rest.split('.').next());
            stem.is_some_and(|rest| !rest.contains(char::is_alphabetic))
        };

        let tables = (0..).map(TableId).zip(&self.recipe.tables);
        let found = tables
            .filter(|(_, table)| is_named(table))
            .max_by_key(|(_, table)| table.name.len());
        match found {
            Some((id, _)) => Ok(id),
            None => Err(self.unnamed(&path.display().to_string())),
        }
    }

    fn unnamed(&self, input: &str) -> pirql_error::Error {
        let names: Vec<&str> = self.recipe.tables.iter().map(|own| &own.name[..]).collect();
        raise::configuration(format_args!(
            "it is not clear which table gets {input}; give --table one of {}",
            names.join(", ")
        ))
    }
}

/// The place of each of a table's stored columns among those of a flattened input.
fn stored_places(table: &TableRecipe, flat: &Schema) -> Result<Arc<[usize]>> {
    let places = table.columns.iter().map(|own| flat.index_of(&own.name));
    let places: Result<_, _> = places.collect();
    places.map_err(|_| raise::inconsistent("its recipe lacks a column"))
}
