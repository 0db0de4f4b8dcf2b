//! Checks that a catalog's parts fit together, so that the code that follows its ids cannot panic.

use super::blob::{Array, Blob};
use super::fold::Fold;
use super::ids::{ColumnId, TableId};
use super::joins::ForeignKey;
use super::keyword::{Keyword, Matrix};
use super::lookup::{Lookup, PageForm, Section, Top};
use super::profile::{Chunk, Profile};
use super::table::{Column, Relation, Table};
use crate::limits::{
    MAX_COLUMNS, MAX_FOREIGN_KEYS, MAX_KEY_COLUMNS, MAX_PACKING, MAX_RECORDS, MAX_SLICE_BITS,
};
use crate::reader::{Malformed, Reader};
use crate::value::Value;

/// Checks a catalog that has no joins yet. Tables come first, since the other checks rely on them.
pub(super) fn validate(
    tables: &[Table],
    relations: &[Relation],
    keywords: &[Keyword],
) -> Result<(), Malformed> {
    for table in tables {
        validate_table(table)?;
    }
    for relation in relations {
        validate_relation(find_table(tables, relation.table)?, relation)?;
    }
    for keyword in keywords {
        validate_keyword(find_table(tables, keyword.table)?, keyword)?;
    }
    Ok(())
}

fn validate_table(table: &Table) -> Result<(), Malformed> {
    if table.records > MAX_RECORDS || table.columns.len() > MAX_COLUMNS {
        return Err(Malformed("a table is too large"));
    }

    for array in table.arrays() {
        check_count(array, table.records)?;
    }
    for column in &table.columns {
        validate_column(table, column)?;
    }
    for pair in &table.pairs {
        check_columns(table, pair.columns)?;
        let [first, second] = pair.columns;
        Malformed::unless(first != second, "a pair has one column twice")?;
    }
    for fold in &table.folds {
        validate_fold(table, fold)?;
    }
    Ok(())
}

fn validate_column(table: &Table, column: &Column) -> Result<(), Malformed> {
    const MISSING_WORD: Malformed = Malformed("a word is missing");
    let words = table.words.len() as u64;

    if let Some(measure) = column.measure {
        if !measure.layout.is_valid() {
            return Err(MISSING_WORD);
        }
        let end = u64::from(measure.first.0) + measure.layout.words() as u64;
        if end > words {
            return Err(MISSING_WORD);
        }
    }
    if let Some(present) = column.present
        && u64::from(present.0) >= words
    {
        return Err(MISSING_WORD);
    }

    validate_figures(table, column)?;
    match &column.profile {
        Some(profile) => check_chunks(table, &profile.chunks),
        None => Ok(()),
    }
}

/// Checks a joined column. Its words and arrays were made to fit, and it has no chunks.
pub(super) fn validate_joined_column(table: &Table, column: &Column) -> Result<(), Malformed> {
    validate_figures(table, column)?;
    Malformed::unless(
        column.keys > 0 || table.records == 0,
        "a joined column has no keys",
    )
}

fn validate_figures(table: &Table, column: &Column) -> Result<(), Malformed> {
    if column.keys > table.records {
        return Err(Malformed("a column has more keys than records"));
    }
    match &column.profile {
        Some(profile) => validate_profile(table, column, profile),
        None => Ok(()),
    }
}

const PROFILE_MISFIT: &str = "a column's profile does not fit its table";

fn validate_profile(table: &Table, column: &Column, profile: &Profile) -> Result<(), Malformed> {
    profile.spans()?;
    let fits = profile.values <= table.records
        && (profile.values < table.records) == column.present.is_some()
        && profile.most_per_key <= profile.values
        && profile.slice_bits <= MAX_SLICE_BITS
        && !profile.longest.is_empty();
    Malformed::unless(fits, PROFILE_MISFIT)
}

/// Checks that some chunks have as many records as their table.
fn check_chunks(table: &Table, chunks: &[Chunk]) -> Result<(), Malformed> {
    let chunked: u64 = chunks.iter().map(|chunk| u64::from(chunk.records)).sum();
    Malformed::unless(chunked == u64::from(table.records), PROFILE_MISFIT)
}

/// Checks the foreign keys of one of the tables, none of which has joined columns yet.
pub(super) fn validate_foreign_keys(
    tables: &[Table],
    table: &Table,
    keys: &[ForeignKey],
) -> Result<(), Malformed> {
    Malformed::unless(
        (1..=MAX_FOREIGN_KEYS).contains(&keys.len()),
        "a table has too many foreign keys, or an empty list of them",
    )?;

    for key in keys {
        let referenced = find_table(tables, key.referenced)?;
        check_columns(table, key.columns.iter().copied())?;
        check_columns(referenced, key.referenced_columns.iter().copied())?;
        check_count(&key.rows, table.records)?;
        check_chunks(table, &key.chunks)?;
        check_stored(key.chunks.iter().map(|chunk| &chunk.blob))?;
        check_stored([&key.rows.blob])?;

        let mut ends = table.columns.iter().chain(&referenced.columns);
        let fits = (1..=MAX_KEY_COLUMNS).contains(&key.columns.len())
            && key.columns.len() == key.referenced_columns.len()
            && key.combinations.max(key.unmatched) <= table.records
            && ends.all(|column| column.profile.is_some());
        Malformed::unless(fits, "a foreign key does not fit its tables")?;
    }
    Ok(())
}

/// Checks that none of the blobs that a catalog's JSON lists passes for a derived one.
pub(super) fn check_stored<'a>(blobs: impl IntoIterator<Item = &'a Blob>) -> Result<(), Malformed> {
    let are_stored = blobs.into_iter().all(Blob::is_stored);
    Malformed::unless(are_stored, "a blob lies past the end of any file")
}

pub(super) fn validate_fold(table: &Table, fold: &Fold) -> Result<(), Malformed> {
    const MISFIT: Malformed = Malformed("a fold does not fit its table");

    check_columns(table, fold.columns.iter().map(|folded| folded.column))?;
    for array in fold.arrays() {
        check_count(array, fold.records)?;
    }

    // An answer's labels must be equally wide whether the table or a fold was scanned.
    for folded in &fold.columns {
        if folded.codes.width != table.column(folded.column).codes.width {
            return Err(MISFIT);
        }
    }
    if fold.records > table.records {
        return Err(MISFIT);
    }
    Ok(())
}

fn validate_relation(table: &Table, relation: &Relation) -> Result<(), Malformed> {
    check_columns(table, relation.columns.iter().map(|shown| shown.column))?;
    check_columns(table, relation.filter)
}

pub(super) fn validate_keyword(table: &Table, keyword: &Keyword) -> Result<(), Malformed> {
    if keyword.indexes.is_empty() || keyword.arity() == 0 {
        return Err(Malformed("a keyword has no key"));
    }
    for index in &keyword.indexes {
        if index.columns.len() != keyword.arity() {
            return Err(Malformed("a keyword's indexes differ in arity"));
        }
        check_columns(table, index.columns.iter().copied())?;
        check_columns(table, index.filter)?;
    }

    let rows = u64::from(keyword.height()) * keyword.indexes.len() as u64;
    if rows > u64::from(u32::MAX) {
        return Err(Malformed("a keyword has too many keys"));
    }

    // The catalog does not say how long a listed matrix's arrays are. Servers check them on use.
    for array in keyword.matrix.arrays() {
        match keyword.matrix {
            Matrix::Single(_) => check_count(array, table.records)?,
            Matrix::Listed { .. } => check_width(array)?,
        }
    }

    if let Some(lookup) = &keyword.lookup {
        validate_pages(keyword, lookup)?;
        validate_entries(table, lookup)?;
    }
    Ok(())
}

/// Checks how a lookup is cut into sections and pages.
fn validate_pages(keyword: &Keyword, lookup: &Lookup) -> Result<(), Malformed> {
    let pages = lookup.pages();
    for form in [PageForm::Plain, PageForm::Packed] {
        let Some(stored) = lookup.pages_in(form) else {
            continue;
        };
        let bytes = u128::from(pages) * u128::from(stored.page_words) * 4;
        let pages_fill_blob = bytes == u128::from(stored.blob.length);
        if stored.page_words == 0 || pages > u64::from(u32::MAX) || !pages_fill_blob {
            return Err(Malformed("a lookup's pages do not fill it"));
        }
        if lookup.page_words.div_ceil(MAX_PACKING) > stored.page_words {
            return Err(Malformed("a lookup's pages are packed too tightly"));
        }
    }

    let has_every_section = lookup.sections.len() == keyword.indexes.len();
    let has_every_span = lookup.spans.len() == keyword.arity();
    let spans_fit = lookup.spans.iter().all(|&span| u64::from(span) <= pages);
    if !has_every_section || !has_every_span || !spans_fit {
        return Err(Malformed("a lookup is ragged"));
    }

    for section in &lookup.sections {
        validate_fences(section, keyword.arity())?;
    }
    Ok(())
}

/// Checks that a section has exactly one fence for each page, and that the fences ascend.
fn validate_fences(section: &Section, arity: usize) -> Result<(), Malformed> {
    let count = (section.pages as usize).saturating_mul(arity);
    let mut reader = Reader::new(&section.fences);
    let values = Value::read_many(&mut reader, count)?;
    reader.finish()?;

    if !values.chunks(arity).is_sorted() {
        return Err(Malformed("fences are out of order"));
    }
    Ok(())
}

/// Checks what a lookup says that its entries store.
fn validate_entries(table: &Table, lookup: &Lookup) -> Result<(), Malformed> {
    check_columns(table, lookup.summaries.iter().map(|summary| summary.column))?;
    for summary in &lookup.summaries {
        if summary.sum && table.column(summary.column).measure.is_none() {
            return Err(Malformed("a lookup sums a column that has no sum"));
        }
    }

    for top in &lookup.tops {
        validate_top(table, top)?;
    }
    Ok(())
}

fn validate_top(table: &Table, top: &Top) -> Result<(), Malformed> {
    check_columns(table, top.columns.iter().copied())?;

    let mut terms = top.order.iter();
    let stores_its_order = terms.all(|term| top.columns.contains(&term.column));
    if top.order.is_empty() || !stores_its_order || top.rows == 0 {
        return Err(Malformed("top rows lack their order"));
    }
    Ok(())
}

pub(super) fn find_table(tables: &[Table], id: TableId) -> Result<&Table, Malformed> {
    tables
        .get(id.0 as usize)
        .ok_or(Malformed("a table is missing"))
}

/// Checks that the table has each of these columns.
fn check_columns(table: &Table, ids: impl IntoIterator<Item = ColumnId>) -> Result<(), Malformed> {
    for id in ids {
        if id.0 as usize >= table.columns.len() {
            return Err(Malformed("a column is missing"));
        }
    }
    Ok(())
}

const WRONG_SIZE: Malformed = Malformed("an array has the wrong size");

/// Checks that an array holds exactly `count` numbers.
fn check_count(array: &Array, count: u32) -> Result<(), Malformed> {
    check_width(array)?;
    if array.count() != u64::from(count) {
        return Err(WRONG_SIZE);
    }
    Ok(())
}

/// Checks that an array's bytes divide into numbers of a width that the format allows.
fn check_width(array: &Array) -> Result<(), Malformed> {
    let is_allowed = matches!(array.width, 1 | 2 | 4);
    if !is_allowed || !array.blob.length.is_multiple_of(array.width.into()) {
        return Err(WRONG_SIZE);
    }
    Ok(())
}
