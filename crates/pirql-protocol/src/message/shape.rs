//! Writes and reads the public shape of a request.
//!
//! A scan that uses no slice, bin or product has the kind and the bytes that release 0.1 gave it.

use super::fetch::{Fetch, RowField};
use super::request::{Arrangement, Factor, Request};
use super::tally::{Bins, Derived, Product, Tally};
use super::wire::write_u32;
use crate::catalog::{Catalog, ColumnId, KeywordId, PageForm, Table, TableId, WordId};
use crate::limits::{
    MAX_CUTS, MAX_DERIVED, MAX_FACTORS, MAX_MULTIPLIED, MAX_PASSES, MAX_PRODUCTS, MAX_VECTORS,
};
use crate::reader::{Malformed, Reader};
use crate::slices::Slicing;
use crate::value::Value;

// The kinds of request.
const LOOKUP: u32 = 0;
const PLAIN_SCAN: u32 = 1;
const DERIVED_SCAN: u32 = 2;
const FETCH: u32 = 3;
const PACKED_LOOKUP: u32 = 4;

// The kinds of derived column.
const SLICES: u32 = 0;
const BINS: u32 = 1;

// The kinds of a fetch's field.
const CODE: u32 = 0;
const VALUE: u32 = 1;
const SLICE: u32 = 2;

impl Request {
    /// The bytes that this request adds to a query.
    pub fn bytes_up(&self, catalog: &Catalog) -> u64 {
        let mut shape = Vec::new();
        self.write(&mut shape);
        let runs = self.vector_shapes(catalog);
        let elements: u64 = runs.iter().map(|(count, length)| count * length).sum();
        shape.len() as u64 + elements * catalog.scheme.field().bytes() as u64
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        match self {
            Request::Lookup {
                keyword,
                form,
                vectors,
            } => {
                let kind = match form {
                    PageForm::Plain => LOOKUP,
                    PageForm::Packed => PACKED_LOOKUP,
                };
                write_u32(out, kind);
                write_u32(out, keyword.0);
                write_u32(out, *vectors);
            }
            Request::Scan {
                table,
                factors,
                sliced,
                tallies,
            } => {
                let is_plain = sliced.is_empty() && tallies.iter().all(Tally::is_plain);
                write_u32(out, if is_plain { PLAIN_SCAN } else { DERIVED_SCAN });
                write_u32(out, table.0);
                write_list(out, factors, write_factor);
                if !is_plain {
                    write_list(out, sliced, write_slicing);
                }
                write_list(out, tallies, |out, tally| write_tally(out, tally, is_plain));
            }
            Request::Fetch(fetch) => {
                write_u32(out, FETCH);
                write_u32(out, fetch.table.0);
                write_slicing(out, &fetch.slicing);
                write_u32(out, fetch.vectors);
                write_list(out, &fetch.fields, write_field);
            }
        }
    }

    /// Reads a request whose every id is in this catalog.
    pub(super) fn read(reader: &mut Reader<'_>, catalog: &Catalog) -> Result<Self, Malformed> {
        match reader.u32()? {
            LOOKUP => read_lookup(reader, catalog, PageForm::Plain),
            PACKED_LOOKUP => read_lookup(reader, catalog, PageForm::Packed),
            kind @ (PLAIN_SCAN | DERIVED_SCAN) => read_scan(reader, catalog, kind == PLAIN_SCAN),
            FETCH => read_fetch(reader, catalog).map(Request::Fetch),
            _ => Err(Malformed("a request is of an unknown kind")),
        }
    }
}

/// Writes how many items there are, and then each of them.
fn write_list<T>(out: &mut Vec<u8>, items: &[T], write_item: impl Fn(&mut Vec<u8>, &T)) {
    write_u32(out, items.len() as u32);
    for item in items {
        write_item(out, item);
    }
}

fn write_columns(out: &mut Vec<u8>, columns: &[ColumnId]) {
    write_list(out, columns, |out, column| write_u32(out, column.0));
}

fn write_factor(out: &mut Vec<u8>, factor: &Factor) {
    write_u32(out, factor.keyword.0);
    write_u32(out, u32::from(factor.arrangement == Arrangement::Slots));
}

fn write_slicing(out: &mut Vec<u8>, slicing: &Slicing) {
    write_u32(out, slicing.column.0);
    write_u32(out, slicing.bits.into());
}

fn write_tally(out: &mut Vec<u8>, tally: &Tally, is_plain: bool) {
    write_columns(out, &tally.groups);
    write_list(out, &tally.words, |out, word| write_u32(out, word.0));
    if !is_plain {
        write_list(out, &tally.derived, write_derived);
        write_list(out, &tally.products, |out, product| {
            write_columns(out, &product.columns);
            write_columns(out, &product.present);
        });
    }
}

fn write_derived(out: &mut Vec<u8>, derived: &Derived) {
    match derived {
        Derived::Slices(slicing) => {
            write_u32(out, SLICES);
            write_slicing(out, slicing);
        }
        Derived::Bins(bins) => {
            write_u32(out, BINS);
            write_u32(out, bins.column.0);
            write_list(out, &bins.cuts, |out, &cut| Value::Integer(cut).write(out));
        }
    }
}

fn write_field(out: &mut Vec<u8>, field: &RowField) {
    match field {
        RowField::Code(column) => {
            write_u32(out, CODE);
            write_u32(out, column.0);
        }
        RowField::Value(column) => {
            write_u32(out, VALUE);
            write_u32(out, column.0);
        }
        RowField::Slice(slicing) => {
            write_u32(out, SLICE);
            write_slicing(out, slicing);
        }
    }
}

fn read_lookup(
    reader: &mut Reader<'_>,
    catalog: &Catalog,
    form: PageForm,
) -> Result<Request, Malformed> {
    let keyword = KeywordId(read_id(reader, catalog.keywords.len())?);
    let Some(lookup) = &catalog.keyword(keyword).lookup else {
        return Err(Malformed("the keyword has no lookup"));
    };
    Malformed::unless(
        lookup.pages_in(form).is_some(),
        "the lookup has no packed pages",
    )?;
    Ok(Request::Lookup {
        keyword,
        form,
        vectors: read_vector_count(reader)?,
    })
}

fn read_scan(
    reader: &mut Reader<'_>,
    catalog: &Catalog,
    is_plain: bool,
) -> Result<Request, Malformed> {
    let id = TableId(read_id(reader, catalog.tables.len())?);
    let table = catalog.table(id);
    let factors = reader.list(MAX_FACTORS, |reader| read_factor(reader, catalog, id))?;
    let mut sliced = Vec::new();
    if !is_plain {
        sliced = reader.list(MAX_FACTORS - factors.len(), |reader| {
            read_slicing(reader, table)
        })?;
    }
    let tallies = reader.list(MAX_PASSES, |reader| read_tally(reader, table, is_plain))?;
    Malformed::unless(!tallies.is_empty(), "a scan has no tally")?;

    // Each request has one spelling, so that its size follows from its shape.
    let derives = !sliced.is_empty() || !tallies.iter().all(Tally::is_plain);
    Malformed::unless(
        is_plain || derives,
        "a scan of the derived kind derives nothing",
    )?;
    Ok(Request::Scan {
        table: id,
        factors,
        sliced,
        tallies,
    })
}

fn read_fetch(reader: &mut Reader<'_>, catalog: &Catalog) -> Result<Fetch, Malformed> {
    let id = TableId(read_id(reader, catalog.tables.len())?);
    let table = catalog.table(id);
    let slicing = read_slicing(reader, table)?;
    let vectors = read_vector_count(reader)?;
    let fields = reader.list(MAX_PASSES, |reader| read_field(reader, table))?;
    Malformed::unless(!fields.is_empty(), "a fetch has no field")?;
    Ok(Fetch {
        table: id,
        slicing,
        vectors,
        fields,
    })
}

fn read_vector_count(reader: &mut Reader<'_>) -> Result<u32, Malformed> {
    let vectors = reader.u32()?;
    Malformed::unless(
        (1..=MAX_VECTORS).contains(&vectors),
        "a lookup has no vector, or too many",
    )?;
    Ok(vectors)
}

fn read_factor(
    reader: &mut Reader<'_>,
    catalog: &Catalog,
    table: TableId,
) -> Result<Factor, Malformed> {
    let id = KeywordId(read_id(reader, catalog.keywords.len())?);
    let keyword = catalog.keyword(id);
    Malformed::unless(keyword.table == table, "a factor indexes another table")?;

    let arrangement = [Arrangement::EndToEnd, Arrangement::Slots][read_id(reader, 2)? as usize];
    let fits = keyword.indexes.len() < catalog.scheme.servers() as usize;
    Malformed::unless(
        fits || arrangement == Arrangement::EndToEnd,
        "the keyword does not fit in slots",
    )?;
    Ok(Factor {
        keyword: id,
        arrangement,
    })
}

fn read_slicing(reader: &mut Reader<'_>, table: &Table) -> Result<Slicing, Malformed> {
    let column = read_column(reader, table)?;
    let slicing = Slicing {
        column,
        bits: u8::try_from(reader.u32()?).unwrap_or(u8::MAX),
    };
    Malformed::unless(slicing.fits(table), "a column has no such slices")?;
    Ok(slicing)
}

fn read_tally(reader: &mut Reader<'_>, table: &Table, is_plain: bool) -> Result<Tally, Malformed> {
    let words = table.words.len();
    let mut tally = Tally {
        groups: reader.list(table.columns.len(), |reader| read_column(reader, table))?,
        words: reader.list(words, |reader| read_id(reader, words).map(WordId))?,
        ..Tally::default()
    };
    if !is_plain {
        tally.derived = reader.list(MAX_DERIVED, |reader| read_derived(reader, table))?;
        tally.products = reader.list(MAX_PRODUCTS, |reader| read_product(reader, table))?;
    }
    Ok(tally)
}

fn read_derived(reader: &mut Reader<'_>, table: &Table) -> Result<Derived, Malformed> {
    match reader.u32()? {
        SLICES => read_slicing(reader, table).map(Derived::Slices),
        BINS => {
            let column = read_column(reader, table)?;
            let profile = table.column(column).profile.as_ref();
            let has_range = profile.is_some_and(|profile| !profile.range.is_empty());
            Malformed::unless(has_range, "a column cannot be cut into bins")?;

            let cuts = reader.list(MAX_CUTS, |reader| match Value::read(reader)? {
                Value::Integer(cut) => Ok(cut),
                _ => Err(Malformed("a cut is not an integer")),
            })?;
            Malformed::unless(
                cuts.is_sorted_by(|low, high| low < high),
                "cuts are out of order",
            )?;
            Ok(Derived::Bins(Bins {
                column,
                cuts: cuts.into(),
            }))
        }
        _ => Err(Malformed("a derived column is of an unknown kind")),
    }
}

fn read_product(reader: &mut Reader<'_>, table: &Table) -> Result<Product, Malformed> {
    let product = Product {
        columns: reader.list(MAX_MULTIPLIED, |reader| read_column(reader, table))?,
        present: reader.list(table.columns.len(), |reader| read_column(reader, table))?,
    };
    Malformed::unless(
        product.layout(table).is_some(),
        "the columns cannot be multiplied",
    )?;

    let has_nulls = |id: &ColumnId| table.column(*id).present.is_some();
    let is_masked = |id: &ColumnId| !has_nulls(id) || product.present.contains(id);
    let fits = product.present.iter().all(has_nulls) && product.columns.iter().all(is_masked);
    Malformed::unless(fits, "a product's NULLs do not fit its columns")?;
    Ok(product)
}

fn read_field(reader: &mut Reader<'_>, table: &Table) -> Result<RowField, Malformed> {
    match reader.u32()? {
        CODE => read_column(reader, table).map(RowField::Code),
        VALUE => {
            let column = read_column(reader, table)?;
            Malformed::unless(
                table.column(column).profile.is_some(),
                "a column has no profile",
            )?;
            Ok(RowField::Value(column))
        }
        SLICE => read_slicing(reader, table).map(RowField::Slice),
        _ => Err(Malformed("a field is of an unknown kind")),
    }
}

fn read_column(reader: &mut Reader<'_>, table: &Table) -> Result<ColumnId, Malformed> {
    read_id(reader, table.columns.len()).map(ColumnId)
}

fn read_id(reader: &mut Reader<'_>, count: usize) -> Result<u32, Malformed> {
    let id = reader.u32()?;
    Malformed::unless((id as usize) < count, "an id is not in the catalog")?;
    Ok(id)
}
