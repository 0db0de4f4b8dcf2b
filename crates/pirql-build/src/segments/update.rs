//! A database while its segments change. Nothing is visible until the update is finished.

use std::collections::BTreeSet;

use pirql_protocol::catalog::{Catalog, Relation, Segment, Table, TableId};
use pirql_protocol::cost::sole_column;
use pirql_protocol::limits::{MAX_RECORDS, MAX_SEGMENTS};
use pirql_values::{Definition, KeyName};

use super::stream::Stream;
use super::{policy, stored, vacuum};
use crate::context::Context;
use crate::database::{Built, Session, write_tables};
use crate::design::{Batches, TableDesign};
use crate::error::BuildError;
use crate::joins::Web;
use crate::keywords::Defaults;
use crate::table::Pending;

/// A database that is being built, appended to or compacted.
///
/// The same calls on the same database give the same bytes.
pub struct Update<'a> {
    pub(super) catalog: Catalog,
    /// How the segments of each table are built, by the table's id. Their batches are not used.
    pub(super) designs: Vec<TableDesign>,
    pub(super) segment_records: u64,
    pub(super) context: Context<'a>,
}

/// A segment that has been written, and the relations that name its columns.
struct Written {
    segment: Segment,
    relations: Vec<Relation>,
}

impl<'a> Update<'a> {
    /// Begins to change the database that the session's writer has opened. There is one design for
    /// each of its tables, whose schema has only the columns that are stored.
    pub fn of(catalog: Catalog, designs: Vec<TableDesign>, session: Session<'a>) -> Self {
        let mut update = Self::new(catalog, designs, session);
        update.forget_missing_keys();
        update
    }

    /// The catalog as it is so far.
    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    /// Adds records to a table, and merges its small segments. Returns how many there were.
    ///
    /// A table that a foreign key refers to is built again as a whole, which checks that the key is
    /// still unique. So is every table that refers to it, since a dangling key may now match.
    pub fn append(&mut self, table: TableId, batches: Batches) -> Result<u64, BuildError> {
        let stream = Stream::new(batches);
        if !stream.has_more()? {
            return Ok(0);
        }

        let before = self.catalog.records(table);
        if self.catalog.is_referenced(table) {
            self.renew(table, stream.run(u64::MAX))?;
        } else {
            self.write_rest(table, self.segments(table), &stream)?;
            if let Some(first) = policy::first_to_merge(&self.sizes(table), self.segment_records) {
                self.merge(table, first)?;
            }
        }
        Ok(self.catalog.records(table) - before)
    }

    /// Merges each table's segments into as few as can be. Says whether that changed anything.
    pub fn compact(&mut self) -> Result<bool, BuildError> {
        let mut has_changed = false;
        for table in self.catalog.table_ids() {
            let sizes = self.sizes(table);
            if let Some(first) = policy::first_to_compact(&sizes, self.segment_records) {
                self.merge(table, first)?;
                has_changed = true;
            }
        }
        Ok(has_changed)
    }

    /// Keeps statements from using a stored column, or any that is computed from it in any table,
    /// because its values no longer hold.
    pub fn retire(&mut self, column: &Definition) {
        let segments = self.catalog.tables.iter_mut();
        for own in segments.flat_map(|segment| &mut segment.columns) {
            if own.definition.contains(&column.0) {
                own.definition = format!("(stale {})", own.definition);
            }
        }
    }

    /// Makes the new version visible, all at once. `recipe` says how to append to it.
    pub fn finish(mut self, recipe: Option<&[u8]>) -> Result<Built, BuildError> {
        let writer = &mut self.context.writer;
        self.catalog.recipe = None;
        vacuum::vacuum(&mut self.catalog, writer)?;

        // The recipe changes with each version, so among several files it has one of its own.
        if !writer.sealed().listing().is_empty() {
            writer.seal()?;
        }
        self.catalog.recipe = recipe.map(|bytes| writer.blob(bytes)).transpose()?;

        let mut notes = Vec::new();
        for note in self.context.notes {
            if !notes.contains(&note) {
                notes.push(note);
            }
        }
        let database = self.context.writer.finish(&self.catalog)?;
        Ok(Built { database, notes })
    }

    pub(super) fn new(catalog: Catalog, designs: Vec<TableDesign>, session: Session<'a>) -> Self {
        let most = session.segment_records.unwrap_or(MAX_RECORDS);
        Self {
            catalog,
            designs,
            segment_records: most.clamp(1, MAX_RECORDS).into(),
            context: Context {
                writer: session.writer,
                spill: session.spill,
                grain: session.grain,
                notes: Vec::new(),
                progress: session.progress,
            },
        }
    }

    /// Rebuilds a table's segments from the place `first` on, into as few as the size limit allows.
    fn merge(&mut self, table: TableId, first: usize) -> Result<(), BuildError> {
        let mut kept = self.segments(table);
        let merged = kept.split_off(first);
        let stream = Stream::new(self.records_of(table, &merged));

        // Any notes about these records were given when they were first added.
        let notes = self.context.notes.len();
        self.write_rest(table, kept, &stream)?;
        self.context.notes.truncate(notes);
        Ok(())
    }

    /// Gives a table these segments, followed by new ones with all of a stream's records.
    pub(super) fn write_rest(
        &mut self,
        table: TableId,
        mut segments: Vec<Segment>,
        stream: &Stream,
    ) -> Result<(), BuildError> {
        let most = self.most_segments(table);
        while stream.has_more()? {
            if segments.len() >= most {
                return Err(BuildError::TooManySegments(self.design(table).name.clone()));
            }
            self.add_segment(table, &mut segments, stream.run(self.segment_records))?;
        }
        self.catalog.set_segments(table, segments);
        Ok(())
    }

    /// The most segments that a table can have, beside those of the other tables.
    pub(super) fn most_segments(&self, table: TableId) -> usize {
        let later = self.catalog.tables.len() - self.designs.len();
        let later_of_others = later - (self.sizes(table).len() - 1);
        1 + MAX_SEGMENTS - later_of_others
    }

    /// Writes the segment that follows some of a table's, or its first if there are none.
    pub(super) fn add_segment(
        &mut self,
        table: TableId,
        segments: &mut Vec<Segment>,
        batches: Batches,
    ) -> Result<(), BuildError> {
        let mut pending = self.pending(table, batches);
        if !segments.is_empty() && self.design(table).default_lookups {
            pending.default_lookups = Defaults::Among(self.columns_with_lookups(table));
        }
        let mut written = self.write(vec![pending])?.remove(0);

        let is_first = segments.is_empty();
        if is_first {
            self.catalog
                .set_segments(table, vec![written.segment.clone()]);
        } else {
            written.segment.table.remarks.clear();
        }
        self.update_relations(written.relations, is_first);
        segments.push(written.segment);
        Ok(())
    }

    /// Builds a referenced table again with further records, and then all that refers to it.
    fn renew(&mut self, table: TableId, added: Batches) -> Result<(), BuildError> {
        let affected = self.tables_that_reach(table);
        let (referenced, others): (Vec<TableId>, Vec<TableId>) = affected
            .into_iter()
            .partition(|&id| self.catalog.is_referenced(id));

        // Those that are referenced have one segment each. They may refer to each other in a
        // circle, so they are built together.
        let mut added = Some(added);
        let mut pending = Vec::new();
        for &id in &referenced {
            let mut batches = self.records_of(id, &self.segments(id));
            if let Some(added) = added.take_if(|_| id == table) {
                batches = Box::new(batches.chain(added));
            }
            pending.push(self.pending(id, batches));
        }
        for (id, written) in referenced.into_iter().zip(self.write(pending)?) {
            self.catalog.set_segments(id, vec![written.segment]);
            self.update_relations(written.relations, true);
        }

        // A key that an example implied is left out if it is no longer unique.
        self.forget_missing_keys();

        for id in others {
            let mut renewed = Vec::new();
            for segment in self.segments(id) {
                self.add_segment(id, &mut renewed, self.records_of(id, &[segment]))?;
                self.forget_missing_keys();
            }
            self.catalog.set_segments(id, renewed);
        }
        Ok(())
    }

    /// Writes one segment of each of some tables into a new data file.
    fn write(&mut self, pending: Vec<Pending>) -> Result<Vec<Written>, BuildError> {
        let ids: Vec<TableId> = pending.iter().map(|own| own.id).collect();
        let mut web = self.empty_web();
        for id in self.tables_reached_from(&ids) {
            let files = self.context.writer.sealed();
            *web.columns_mut(id) =
                stored::columns(self.catalog.table(id), files, self.context.spill)?;
            web.add_stored_keys(id, &self.catalog, files)?;
        }

        // Each segment is built as if it were the whole of its table.
        let mut scratch = Catalog::new(self.catalog.scheme);
        scratch.tables = self.catalog.tables[..self.designs.len()].to_vec();
        write_tables(pending, web, &mut scratch, &mut self.context)?;
        self.context.writer.seal()?;

        let mut written = Vec::new();
        for id in ids {
            let relations = scratch.relations.iter().filter(|own| own.table == id);
            written.push(Written {
                segment: scratch.segment(id),
                relations: relations.cloned().collect(),
            });
        }
        Ok(written)
    }

    /// Merges a new segment's relations into the catalog's. A column is nullable if it is in any
    /// segment. Only a table's first segment sets the columns' ids, since relations go by those.
    pub(super) fn update_relations(&mut self, relations: Vec<Relation>, is_first: bool) {
        for new in relations {
            let mut all = self.catalog.relations.iter_mut();
            let Some(known) = all.find(|known| known.name == new.name) else {
                continue;
            };
            if is_first {
                known.filter = new.filter;
            }
            for (known, new) in known.columns.iter_mut().zip(new.columns) {
                known.nullable |= new.nullable;
                if is_first {
                    known.column = new.column;
                }
            }
        }
    }

    /// Drops the designs of foreign keys that were left out, so that all segments of a table have
    /// the same keys.
    pub(super) fn forget_missing_keys(&mut self) {
        for (table, design) in self.catalog.tables.iter().zip(&mut self.designs) {
            let keys = table.joins.foreign_keys.iter();
            let names: Vec<String> = keys.map(|key| self.catalog.key_name(table, key)).collect();
            design.foreign_keys.retain(|key| {
                let name = KeyName::new(&key.columns, &key.referenced, &key.referenced_columns);
                names.contains(&name.0)
            });
        }
    }

    /// A table, and all whose keys lead to it.
    fn tables_that_reach(&self, table: TableId) -> BTreeSet<TableId> {
        let mut reaching = BTreeSet::from([table]);
        for id in self.catalog.table_ids() {
            if self.tables_reached_from(&[id]).contains(&table) {
                reaching.insert(id);
            }
        }
        reaching
    }

    /// The other tables that the keys of some tables lead to, directly or not.
    fn tables_reached_from(&self, tables: &[TableId]) -> BTreeSet<TableId> {
        let mut reached = BTreeSet::new();
        for &id in tables {
            reached.extend(self.catalog.tables_reached_from(id));
        }
        reached.retain(|id| !tables.contains(id));
        reached
    }

    /// The columns that have a lookup of their own in a table's first segment.
    fn columns_with_lookups(&self, table: TableId) -> Vec<Definition> {
        let mut columns = Vec::new();
        for (id, keyword) in self.catalog.keywords_of(table) {
            if keyword.lookup.is_some()
                && let Some(column) = sole_column(&self.catalog, id)
            {
                let column = self.catalog.table(table).column(column);
                columns.push(Definition(column.definition.clone()));
            }
        }
        columns
    }

    fn records_of(&self, table: TableId, segments: &[Segment]) -> Batches {
        let segments: Vec<Table> = segments.iter().map(|own| own.table.clone()).collect();
        let files = self.context.writer.sealed();
        stored::records(segments, &self.design(table).schema, files)
    }

    pub(super) fn segments(&self, table: TableId) -> Vec<Segment> {
        let ids = self.catalog.segment_ids(table);
        ids.map(|id| self.catalog.segment(id)).collect()
    }

    fn sizes(&self, table: TableId) -> Vec<u64> {
        let segments = self.catalog.segments(table);
        segments.map(|segment| segment.records.into()).collect()
    }

    pub(super) fn pending(&self, table: TableId, batches: Batches) -> Pending {
        Pending::new(table, self.design(table).with_batches(batches))
    }

    pub(super) fn empty_web(&self) -> Web {
        Web::new(self.designs.iter().map(|design| design.name.clone()))
    }

    pub(super) fn design(&self, table: TableId) -> &TableDesign {
        &self.designs[table.0 as usize]
    }
}
