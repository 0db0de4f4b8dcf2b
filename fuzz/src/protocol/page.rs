//! Pages: each is split, and its runs and entries are read and added up, as a client does.

use std::hint::black_box;

use pirql_protocol::catalog::{Lookup, Table};
use pirql_protocol::page::{Entry, Format, Page, Totals};
use pirql_protocol::{Catalog, Malformed, Reader, Value};

use super::samples::SAMPLES;

/// Decodes the input as a page of each index that has a lookup in a sample.
pub(crate) fn check_page(input: &[u8]) -> bool {
    let mut is_accepted = false;
    for sample in SAMPLES.iter() {
        is_accepted |= check_page_against(input, &sample.catalog);
    }
    is_accepted
}

/// Decodes a page in each of a catalog's formats. Returns whether any of them fits it.
pub(super) fn check_page_against(page: &[u8], catalog: &Catalog) -> bool {
    let mut is_accepted = false;
    for keyword in &catalog.keywords {
        let Some(lookup) = &keyword.lookup else {
            continue;
        };

        let table = catalog.table(keyword.table);
        for (index, section) in keyword.indexes.iter().zip(&lookup.sections) {
            let format = Format::new(table, &index.columns, &lookup.summaries, &lookup.tops);
            if let Ok(totals) = read_page(page, section.pages, &format) {
                rebuild_sums(table, lookup, &totals);
                is_accepted = true;
            }
        }
    }
    is_accepted
}

/// The totals of all of a page's runs and entries together.
fn read_page<'a>(bytes: &'a [u8], pages: u32, format: &Format) -> Result<Totals<'a>, Malformed> {
    let page = Page::read(bytes, pages)?;
    let mut all = Totals::zero(format);

    for mut run in page.runs {
        all.merge(&Totals::read(&mut run, format, &[], &largest_word)?);
    }

    for mut body in page.entries {
        let key = Value::read_many(&mut body, format.arity)?;
        assert_round_trip(&key);

        let entry = Entry::read(body, format, &key, &largest_word)?;
        for (values, &width) in entry.tops.iter().zip(&format.tops) {
            assert!(values.len().is_multiple_of(width));
            assert_round_trip(values);
        }
        all.merge(&entry.totals);
    }

    for column in &all.columns {
        assert!(column.count <= all.count);
    }
    Ok(all)
}

/// Stands in for cutting a value into words. The largest word is the likeliest to overflow a sum.
fn largest_word(_summary: usize, _value: Value<'_>, _word: usize) -> u32 {
    u32::MAX
}

fn assert_round_trip(values: &[Value<'_>]) {
    let mut bytes = Vec::new();
    for value in values {
        value.write(&mut bytes);
    }

    let read = Value::read_many(&mut Reader::new(&bytes), values.len());
    assert_eq!(read.as_deref(), Ok(values));
}

/// Turns the sums of each column's words into the column's average.
fn rebuild_sums(table: &Table, lookup: &Lookup, totals: &Totals<'_>) {
    for (summary, column) in lookup.summaries.iter().zip(&totals.columns) {
        if summary.sum && column.count > 0 {
            let measure = table.column(summary.column).measure.unwrap();
            let total = measure.layout.total(&column.sums, column.count);
            black_box(total.divide_to_f64(column.count));
        }
    }
}
