//! Checks that a catalog's parts fit together, so that the code that follows its ids cannot panic.

use super::{Array, Catalog, ColumnId, Fold, Keyword, Lookup, Matrix, Table, TableId};
use crate::limits::{MAX_COLUMNS, MAX_RECORDS};
use crate::{Malformed, Reader, Value};

impl Catalog {
    pub(super) fn validate(&self) -> Result<(), Malformed> {
        let table = |id: TableId| {
            self.tables
                .get(id.0 as usize)
                .ok_or(Malformed("a table is missing"))
        };
        self.tables.iter().try_for_each(validate_table)?;
        for relation in &self.relations {
            let columns = relation.columns.iter().map(|column| column.column);
            has_columns(table(relation.table)?, columns.chain(relation.filter))?;
        }
        self.keywords
            .iter()
            .try_for_each(|keyword| validate_keyword(table(keyword.table)?, keyword))
    }
}

fn validate_table(table: &Table) -> Result<(), Malformed> {
    Malformed::unless(
        table.records <= MAX_RECORDS && table.columns.len() <= MAX_COLUMNS,
        "a table is too large",
    )?;
    table
        .arrays()
        .try_for_each(|array| has_count(array, Some(table.records)))?;
    let words = table.words.len() as u64;
    for column in &table.columns {
        let measure_fits = column.measure.is_none_or(|measure| {
            measure.layout.is_valid()
                && u64::from(measure.first.0) + measure.layout.words() as u64 <= words
        });
        let flag_fits = column.present.is_none_or(|word| u64::from(word.0) < words);
        Malformed::unless(measure_fits && flag_fits, "a word is missing")?;
        Malformed::unless(
            column.keys <= table.records,
            "a column has more keys than records",
        )?;
    }
    table
        .folds
        .iter()
        .try_for_each(|fold| validate_fold(table, fold))
}

fn validate_fold(table: &Table, fold: &Fold) -> Result<(), Malformed> {
    has_columns(table, fold.columns.iter().map(|own| own.column))?;
    fold.arrays()
        .try_for_each(|array| has_count(array, Some(fold.records)))?;
    let as_wide = fold
        .columns
        .iter()
        .all(|own| own.codes.width == table.column(own.column).codes.width);
    Malformed::unless(
        as_wide && fold.records <= table.records,
        "a fold does not fit its table",
    )
}

fn validate_keyword(table: &Table, keyword: &Keyword) -> Result<(), Malformed> {
    Malformed::unless(
        !keyword.indexes.is_empty() && keyword.arity() > 0,
        "a keyword has no key",
    )?;
    for index in &keyword.indexes {
        Malformed::unless(
            index.columns.len() == keyword.arity(),
            "a keyword's indexes differ in arity",
        )?;
        has_columns(table, index.columns.iter().copied().chain(index.filter))?;
    }
    let rows = u64::from(keyword.height()) * keyword.indexes.len() as u64;
    Malformed::unless(rows <= u64::from(u32::MAX), "a keyword has too many keys")?;
    let count = matches!(keyword.matrix, Matrix::Single(_)).then_some(table.records);
    keyword
        .matrix
        .arrays()
        .into_iter()
        .try_for_each(|array| has_count(array, count))?;
    keyword
        .lookup
        .iter()
        .try_for_each(|lookup| validate_lookup(table, keyword, lookup))
}

fn validate_lookup(table: &Table, keyword: &Keyword, lookup: &Lookup) -> Result<(), Malformed> {
    let pages = lookup.pages();
    let bytes = u128::from(pages) * u128::from(lookup.page_words) * 4;
    let sized = lookup.page_words > 0
        && pages <= u64::from(u32::MAX)
        && bytes == u128::from(lookup.blob.length);
    Malformed::unless(sized, "a lookup's pages do not fill it")?;
    let complete =
        lookup.sections.len() == keyword.indexes.len() && lookup.spans.len() == keyword.arity();
    Malformed::unless(
        complete && lookup.spans.iter().all(|&span| u64::from(span) <= pages),
        "a lookup is ragged",
    )?;
    for section in &lookup.sections {
        let mut reader = Reader::new(&section.fences);
        let fences = Value::read_many(
            &mut reader,
            (section.pages as usize).saturating_mul(keyword.arity()),
        )?;
        reader.finish()?;
        Malformed::unless(
            fences.chunks(keyword.arity()).is_sorted(),
            "fences are out of order",
        )?;
    }
    has_columns(table, lookup.summaries.iter().map(|summary| summary.column))?;
    let summable = lookup
        .summaries
        .iter()
        .all(|each| !each.sum || table.column(each.column).measure.is_some());
    Malformed::unless(summable, "a lookup sums a column that has no sum")?;
    for top in &lookup.tops {
        has_columns(table, top.columns.iter().copied())?;
        let ordered = !top.order.is_empty()
            && top
                .order
                .iter()
                .all(|term| top.columns.contains(&term.column));
        Malformed::unless(ordered && top.rows > 0, "top rows lack their order")?;
    }
    Ok(())
}

fn has_columns(
    table: &Table,
    mut columns: impl Iterator<Item = ColumnId>,
) -> Result<(), Malformed> {
    Malformed::unless(
        columns.all(|id| (id.0 as usize) < table.columns.len()),
        "a column is missing",
    )
}

fn has_count(array: &Array, count: Option<u32>) -> Result<(), Malformed> {
    let whole =
        matches!(array.width, 1 | 2 | 4) && array.blob.length.is_multiple_of(array.width.into());
    Malformed::unless(
        whole && count.is_none_or(|count| array.count() == u64::from(count)),
        "an array has the wrong size",
    )
}
