//! The answer to a fetch, as a batch with a row for each record of its slices.

use std::sync::Arc;

use arrow::array::{AsArray, BooleanArray, RecordBatch, UInt32Array};
use arrow::compute::filter_record_batch;
use arrow::datatypes::UInt32Type;
use pirql_error::{Result, raise};
use pirql_math::{Opened, Packed};
use pirql_protocol::client::Verified;
use pirql_protocol::message::{Label, RowField};
use pirql_protocol::slices::Slicing;
use pirql_protocol::{Reader, Value};

use crate::batch::{NamedColumn, batch};
use crate::failure::OrError;
use crate::plan::{FetchPlan, Packing};
use crate::secret::finish::frame::StepContext;
use crate::secret::select::SliceSet;

/// One field of one slice's records.
struct Page {
    records: usize,
    bytes: Vec<u8>,
}

/// The records of the fetched slices. Each has its slice in the fetch's own slicing too.
pub(in crate::secret::finish) fn rows(
    context: &StepContext<'_>,
    plan: &FetchPlan,
    slices: &SliceSet,
    answer: &Verified,
) -> Result<RecordBatch> {
    let table = context.table();
    let all_slices = plan.slicing().of(table);
    let mut sizes = Vec::new();
    let mut own_slices = Vec::new();
    for &slice in slices {
        let records = all_slices.places(slice).len();
        sizes.push(records);
        own_slices.extend(std::iter::repeat_n(slice, records));
    }

    let count = own_slices.len();
    let mut columns = vec![slice_column(plan.slicing(), own_slices.into())];
    for (field, pass) in plan.public.fields.iter().zip(&answer.passes) {
        let pages = pages(plan, &sizes, &pass.opened);
        let codes = field
            .label(table)
            .map(|label| read_codes(&pages, label))
            .transpose()?;
        columns.push(match (*field, codes) {
            (RowField::Slice(slicing), Some(codes)) => slice_column(slicing, codes),
            (RowField::Code(id), Some(codes)) => context.named(id, context.decode(id, &codes)?),
            (RowField::Value(id), _) => {
                context.named(id, context.array(id, &read_values(&pages)?)?)
            }
            (_, None) => unreachable!("every field but a value has a label"),
        });
    }
    batch(count, columns)
}

/// The column that has each row's slice.
pub(super) fn slice_column(slicing: Slicing, slices: UInt32Array) -> NamedColumn {
    NamedColumn::new(slice_name(slicing), Arc::new(slices))
}

/// The slice of each row, in a batch that has a [`slice_column`].
pub(in crate::secret::finish) fn slices_of(rows: &RecordBatch, slicing: Slicing) -> &UInt32Array {
    let column = rows.column_by_name(&slice_name(slicing));
    column
        .expect("rows have the slices that their step planned")
        .as_primitive::<UInt32Type>()
}

/// The rows that lie in none of these slices.
pub(in crate::secret::finish) fn outside(
    rows: &RecordBatch,
    slicing: Slicing,
    slices: &SliceSet,
) -> Result<RecordBatch> {
    let is_outside =
        BooleanArray::from_unary(slices_of(rows, slicing), |slice| !slices.contains(&slice));
    filter_record_batch(rows, &is_outside).or_error()
}

/// One step cuts each column in only one way, so the column names the slicing.
fn slice_name(slicing: Slicing) -> String {
    format!("#slice {}", slicing.column.0)
}

/// The page of each fetched slice, given how many records each has.
fn pages(plan: &FetchPlan, sizes: &[usize], opened: &Opened) -> Vec<Page> {
    let mut pages = Vec::new();
    for (nth, &records) in sizes.iter().enumerate() {
        let bytes = page_bytes(opened, plan.packing, nth);
        pages.push(Page { records, bytes });
    }
    pages
}

/// The nth page that some vectors selected. Pages take the slots in order, vector after vector.
pub(super) fn page_bytes(opened: &Opened, packing: Packing, nth: usize) -> Vec<u8> {
    let slots = packing.slots as usize;
    let mut bytes = Vec::new();
    for &word in opened.words(nth / slots, nth % slots) {
        bytes.extend_from_slice(&(word as u32).to_le_bytes());
    }
    bytes
}

fn read_codes(pages: &[Page], label: Label) -> Result<UInt32Array> {
    let width = usize::from(label.width);
    let mut bytes = Vec::new();
    for page in pages {
        bytes.extend_from_slice(&page.bytes[..page.records * width]);
    }
    match Packed::new(bytes.into(), width) {
        Some(codes) if codes.is_below(label.codes as usize) => Ok(UInt32Array::from_iter_values(
            (0..codes.len()).map(|nth| codes.get(nth)),
        )),
        _ => Err(raise::inconsistent("a fetched code is not a key")),
    }
}

fn read_values(pages: &[Page]) -> Result<Vec<Value<'_>>> {
    let mut values = Vec::new();
    for page in pages {
        let own = Value::read_many(&mut Reader::new(&page.bytes), page.records);
        values.extend(own.map_err(raise::inconsistent)?);
    }
    Ok(values)
}
