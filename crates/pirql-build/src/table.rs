//! Writes one table: its columns, its relations, and its keywords.

use arrow::datatypes::SchemaRef;
use pirql_protocol::catalog::{
    Catalog, Column, Joins, Measure, Relation, RelationColumn, Remark, Table, TableId, WordId,
};
use pirql_protocol::store::Writer;
use pirql_values::{Definition, values};

use crate::column::Coded;
use crate::context::Context;
use crate::design::{
    Batches, Computed, FoldDesign, ForeignKeyDesign, IndexDesign, Reads, TableDesign, View,
    ViewColumn,
};
use crate::joins::{self, Web};
use crate::keywords::{self, Defaults, worth};
use crate::load::{Loaded, load};
use crate::{BuildError, Progress, fold, pairs, profile};

/// What is still to do for one table. It is loaded, then gets its columns, and then its indexes.
pub(super) struct Pending {
    pub(super) id: TableId,
    pub(super) foreign_keys: Vec<ForeignKeyDesign>,
    schema: SchemaRef,
    remarks: Vec<Remark>,
    batches: Option<Batches>,
    computed: Vec<Computed>,
    views: Vec<View>,
    indexes: Vec<IndexDesign>,
    folds: Vec<FoldDesign>,
    joined: Vec<Definition>,
    /// The columns that get a lookup of their own, while the budget lasts.
    pub(super) default_lookups: Defaults,
}

impl Pending {
    pub(super) fn new(id: TableId, design: TableDesign) -> Self {
        Self {
            id,
            foreign_keys: design.foreign_keys,
            schema: design.schema,
            remarks: design.remarks,
            batches: Some(design.batches),
            computed: design.computed,
            views: design.views,
            indexes: design.indexes,
            folds: design.folds,
            joined: design.joined,
            default_lookups: if design.default_lookups {
                Defaults::All
            } else {
                Defaults::Among(Vec::new())
            },
        }
    }

    /// Reads the input. Returns the computed columns that must wait until tables are loaded.
    pub(super) fn load(
        &mut self,
        web: &mut Web,
        context: &mut Context<'_>,
    ) -> Result<Vec<(TableId, Computed)>, BuildError> {
        let mut early = Vec::new();
        let mut late = Vec::new();
        for computed in self.computed.drain(..) {
            match computed.reads {
                Reads::Input => early.push(computed),
                _ => late.push((self.id, computed)),
            }
        }

        *web.columns_mut(self.id) = load(
            web.name(self.id),
            &self.schema,
            self.batches.take().expect("a table is loaded once"),
            early,
            context.spill,
            &mut context.notes,
            context.progress,
        )?;
        Ok(late)
    }

    /// Adds the table to the catalog, with its stored columns, foreign keys and relations. It takes
    /// the place of any table that has its id.
    pub(super) fn write_columns(
        &mut self,
        web: &Web,
        catalog: &mut Catalog,
        context: &mut Context<'_>,
    ) -> Result<(), BuildError> {
        let loaded = web.columns(self.id);
        let records = web.records(self.id);
        let mut table = Table {
            name: web.name(self.id).to_owned(),
            continues: None,
            records,
            columns: Vec::new(),
            remarks: self.remarks.clone(),
            words: Vec::new(),
            folds: Vec::new(),
            pairs: Vec::new(),
            joins: Joins::default(),
        };

        let writer = &mut context.writer;
        for column in loaded {
            write_column(column, &mut table, writer)?;
        }
        let profiles = profile::write_all(loaded, records, context.grain, context.spill, writer)?;
        for (column, profile) in table.columns.iter_mut().zip(profiles) {
            column.profile = Some(profile);
        }
        let coded: Vec<Coded> = loaded.iter().map(|column| column.coded.clone()).collect();
        table.pairs = pairs::find(&coded, records, context.spill);
        table.joins.foreign_keys = joins::write_keys(web, self.id, context)?;

        let whole = View {
            name: table.name.clone(),
            filter: None,
            columns: self.input_columns(),
        };
        for view in [whole].into_iter().chain(self.views.drain(..)) {
            catalog.relations.push(relation(view, self.id, &table));
        }
        match catalog.tables.get_mut(self.id.0 as usize) {
            Some(earlier) => *earlier = table,
            None => catalog.tables.push(table),
        }
        Ok(())
    }

    /// Gives the table its joined columns, its keywords and its folds.
    pub(super) fn write_indexes(
        mut self,
        web: &Web,
        catalog: &mut Catalog,
        context: &mut Context<'_>,
    ) -> Result<(), BuildError> {
        let id = self.id;
        self.drop_needless_matches(web);

        let named = self.indexed_columns().into_iter().chain(&self.joined);
        joins::write_chains(web, id, named, catalog, context)?;
        worth::drop_useless(&mut self.indexes, id, catalog, &mut context.notes);

        let table = catalog.table(id);
        let indexed = self.indexed_columns();
        let coded = joins::coded_columns(web, id, table, &indexed, context.spill)?;
        let input = &web.columns(id)[..self.input_columns().len()];
        let plans = keywords::plan(
            table,
            input,
            self.indexes,
            &self.default_lookups,
            &mut context.notes,
        )?;

        let total = plans.len();
        let mut keywords = Vec::new();
        for (done, plan) in plans.into_iter().enumerate() {
            (context.progress)(Progress::Indexing {
                table: &table.name,
                done,
                total,
            });
            keywords.push(keywords::write(
                plan,
                id,
                table,
                &coded,
                &mut context.writer,
            )?);
        }
        let folds = fold::write_all(&self.folds, table, &coded, &mut context.writer)?;

        catalog.keywords.extend(keywords);
        catalog.tables[id.0 as usize].folds = folds;
        Ok(())
    }

    /// The columns that its indexes and folds read.
    fn indexed_columns(&self) -> Vec<&Definition> {
        let mut indexed = Vec::new();
        indexed.extend(self.indexes.iter().flat_map(IndexDesign::definitions));
        indexed.extend(self.folds.iter().flat_map(FoldDesign::definitions));
        indexed
    }

    /// Drops a matched column from the indexes and folds if every record has a match. Statements
    /// never test such a column.
    fn drop_needless_matches(&mut self, web: &Web) {
        let is_needed = |column: &Definition| !web.always_matches(self.id, column);
        for index in &mut self.indexes {
            index.columns.retain(is_needed);
        }
        for fold in &mut self.folds {
            fold.columns.retain(is_needed);
        }
        self.indexes.retain(|index| !index.columns.is_empty());
    }

    /// The columns of the input that are stored.
    fn input_columns(&self) -> Vec<ViewColumn> {
        let mut columns = Vec::new();
        for field in self.schema.fields() {
            if values::is_storable(field.data_type()) {
                columns.push(ViewColumn {
                    name: field.name().clone(),
                    definition: Definition::of_column(field.name()),
                    nullable: field.is_nullable(),
                });
            }
        }
        columns
    }
}

fn write_column(column: &Loaded, table: &mut Table, writer: &mut Writer) -> Result<(), BuildError> {
    let coded = &column.coded;
    let next = table.words.len() as u32;
    let (present, first) = (
        coded.has_null.then_some(WordId(next)),
        WordId(next + u32::from(coded.has_null)),
    );
    for words in coded.words() {
        table.words.push(writer.array(&words)?);
    }
    table.columns.push(Column {
        name: column.name.clone(),
        definition: column.definition.0.clone(),
        data_type: column.data_type.to_string(),
        keys: coded.key_count(),
        key_blob: writer.blob(&coded.keys.blob)?,
        codes: writer.array(&coded.codes)?,
        present,
        measure: coded
            .measure
            .as_ref()
            .map(|&(layout, _)| Measure { layout, first }),
        profile: None,
    });
    Ok(())
}

fn relation(view: View, id: TableId, table: &Table) -> Relation {
    let find = |definition: &Definition| {
        table
            .find(&definition.0)
            .expect("a view's columns are required")
    };
    let column = |ViewColumn {
                      name,
                      definition,
                      nullable,
                  }| {
        let column = find(&definition);
        RelationColumn {
            name,
            column,
            nullable: nullable || table.column(column).present.is_some(),
        }
    };
    let filter = view.filter.as_ref().map(find);
    Relation {
        name: view.name,
        table: id,
        filter,
        columns: view.columns.into_iter().map(column).collect(),
    }
}
