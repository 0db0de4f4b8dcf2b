//! Tables that consist of several segments.
//!
//! A *segment* is a run of a table's records that is never changed. It has its own keys, indexes
//! and lookups, and so the catalog lists it as it would a table. Requests name segments. Relations
//! and foreign keys name a table by its first segment.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::blob::Blob;
use super::document::{Catalog, FORMAT};
use super::ids::TableId;
use super::keyword::Keyword;
use super::table::Table;
use crate::limits::{MAX_PASSES, MAX_SEGMENTS};
use crate::reader::Malformed;

/// One segment with its keywords, apart from any catalog.
#[derive(Clone, Debug)]
pub struct Segment {
    /// Its records.
    pub table: Table,
    /// Its keywords. The table that they name is settled when the segment enters a catalog.
    pub keywords: Vec<Keyword>,
}

impl Catalog {
    /// The id of each table, which is that of its first segment.
    pub fn table_ids(&self) -> impl Iterator<Item = TableId> + use<> {
        let tables = self.tables.iter();
        let count = tables.take_while(|own| own.continues.is_none()).count();
        (0..count as u32).map(TableId)
    }

    /// The segments of a table, in the order of their records.
    pub fn segment_ids(&self, table: TableId) -> impl Iterator<Item = TableId> + Clone {
        let all = (0..).map(TableId).zip(&self.tables);
        all.filter(move |(id, own)| own.continues.unwrap_or(*id) == table)
            .map(|(id, _)| id)
    }

    /// As [`Catalog::segment_ids`], but the segments themselves.
    pub fn segments(&self, table: TableId) -> impl Iterator<Item = &Table> + Clone {
        self.segment_ids(table).map(|id| self.table(id))
    }

    /// How many records all of a table's segments have together.
    pub fn records(&self, table: TableId) -> u64 {
        let segments = self.segments(table);
        segments.map(|segment| u64::from(segment.records)).sum()
    }

    /// Whether some foreign key refers to a table. Such a table has only one segment.
    pub fn is_referenced(&self, table: TableId) -> bool {
        self.foreign_keys().any(|key| key.referenced == table)
    }

    /// The most passes over data in one query. A statement repeats its passes for each segment.
    pub fn most_passes(&self) -> usize {
        let later = self.tables.iter().filter(|own| own.continues.is_some());
        MAX_PASSES * (1 + later.count())
    }

    /// A copy of one segment.
    pub fn segment(&self, id: TableId) -> Segment {
        let keywords = self.keywords_of(id).map(|(_, keyword)| keyword.clone());
        Segment {
            table: self.table(id).clone(),
            keywords: keywords.collect(),
        }
    }

    /// The tables that a segment's foreign keys lead to, directly or not.
    pub fn tables_reached_from(&self, segment: TableId) -> BTreeSet<TableId> {
        let mut reached = BTreeSet::new();
        let mut waiting = vec![segment];
        while let Some(id) = waiting.pop() {
            for key in &self.table(id).joins.foreign_keys {
                if reached.insert(key.referenced) {
                    waiting.push(key.referenced);
                }
            }
        }
        reached
    }

    /// The stored blobs that a server needs to answer for one segment. Those are the segment's own,
    /// and those of every table that its foreign keys lead to.
    pub fn blobs_needed_by(&self, segment: TableId) -> Vec<Blob> {
        let mut needed = self.tables_reached_from(segment);
        needed.insert(segment);

        let mut blobs = Vec::new();
        for id in needed {
            blobs.extend(self.with_only(id).blobs());
        }
        blobs
    }

    /// The blobs of one segment that clients may download.
    pub fn downloads_of(&self, segment: TableId) -> Vec<Blob> {
        self.with_only(segment).downloads().copied().collect()
    }

    /// A catalog of one segment. Its ids are not in range, so it serves only to list blobs.
    fn with_only(&self, id: TableId) -> Catalog {
        let Segment { table, keywords } = self.segment(id);
        Catalog {
            tables: vec![table],
            keywords,
            ..Catalog::new(self.scheme)
        }
    }

    /// Gives a table these segments, of which there is at least one, in the place of its own.
    ///
    /// Every table keeps its id, but later segments and keywords get new ones. The derived blobs
    /// of joined columns still bear the old ids, so a server must parse the catalog's JSON anew.
    pub fn set_segments(&mut self, table: TableId, segments: Vec<Segment>) {
        let tables = self.table_ids().count();
        let mut all = Vec::new();
        for table in self.tables.drain(..) {
            let keywords = Vec::new();
            all.push(Segment { table, keywords });
        }
        for keyword in self.keywords.drain(..) {
            all[keyword.table.0 as usize].keywords.push(keyword);
        }

        let mut later = all.split_off(tables);
        later.retain(|segment| segment.table.continues != Some(table));
        for (nth, mut segment) in segments.into_iter().enumerate() {
            segment.table.continues = (nth > 0).then_some(table);
            if nth == 0 {
                all[table.0 as usize] = segment;
            } else {
                later.push(segment);
            }
        }
        later.sort_by_key(|segment| segment.table.continues);

        for (id, segment) in (0..).map(TableId).zip(all.into_iter().chain(later)) {
            self.tables.push(segment.table);
            for keyword in segment.keywords {
                self.keywords.push(Keyword {
                    table: id,
                    ..keyword
                });
            }
        }
    }
}

/// Checks that a client can ask each segment what it asks of the first, and merge the answers.
pub(super) fn validate_segments(catalog: &Catalog) -> Result<(), Malformed> {
    let tables = catalog.table_ids().count();
    let later = &catalog.tables[tables..];
    if later.is_empty() {
        return Ok(());
    }

    let is_table = |id: TableId| (id.0 as usize) < tables;
    let is_in_order = catalog.pirql_format != FORMAT
        && later.len() <= MAX_SEGMENTS
        && later.iter().all(|own| own.continues.is_some_and(is_table))
        && catalog.relations.iter().all(|own| is_table(own.table))
        && catalog.foreign_keys().all(|key| is_table(key.referenced));
    Malformed::unless(is_in_order, "segments are out of order, or too many")?;

    let referenced: HashSet<TableId> = catalog.foreign_keys().map(|key| key.referenced).collect();
    let continued: HashSet<TableId> = later.iter().filter_map(|own| own.continues).collect();
    Malformed::unless(
        referenced.is_disjoint(&continued),
        "a foreign key refers to several segments",
    )?;
    for table in continued {
        validate_columns(catalog, table)?;
    }
    Ok(())
}

/// Checks that all segments of a table have the columns of its relations, and agree on types.
fn validate_columns(catalog: &Catalog, table: TableId) -> Result<(), Malformed> {
    let first = catalog.table(table);
    let mut needed = HashSet::new();
    for relation in catalog.relations.iter().filter(|own| own.table == table) {
        let shown = relation.columns.iter().map(|own| own.column);
        for id in shown.chain(relation.filter) {
            needed.insert(&first.column(id).definition);
        }
    }

    let mut types = HashMap::new();
    for segment in catalog.segments(table) {
        let mut found = HashSet::new();
        for column in &segment.columns {
            let known = types.entry(&column.definition).or_insert(&column.data_type);
            let fits = **known == column.data_type && column.profile.is_some();
            Malformed::unless(fits, "the segments of a table differ in a column")?;
            found.insert(&column.definition);
        }
        Malformed::unless(needed.is_subset(&found), "a segment lacks a column")?;
    }
    Ok(())
}

/// Checks that each stored blob lies in a listed file. Format 1 lists none, and has only file 0.
pub(super) fn validate_files(catalog: &Catalog) -> Result<(), Malformed> {
    const MISFIT: &str = "a blob lies in none of the data files";
    if catalog.pirql_format == FORMAT {
        let has_one_file = catalog.blobs().all(|blob| blob.file.is_first());
        return Malformed::unless(has_one_file && catalog.files.is_empty(), MISFIT);
    }

    let files = &catalog.files;
    Malformed::unless(
        files.is_sorted_by(|low, high| low.id < high.id),
        "the data files are out of order",
    )?;
    for blob in catalog.blobs() {
        let place = files.binary_search_by_key(&blob.file, |file| file.id);
        let end = blob.offset.saturating_add(blob.length);
        Malformed::unless(place.is_ok_and(|at| end <= files[at].length), MISFIT)?;
    }
    Ok(())
}
