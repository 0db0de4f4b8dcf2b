//! Puts records that the client has into a frame's shape, with the totals that a server would give.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch};
use pirql_error::Result;
use pirql_math::Packed;
use pirql_math::product::{Operand, product_words};
use pirql_math::words::Layout;
use pirql_protocol::catalog::{ColumnId, Table, WordId};
use pirql_protocol::message::Product;
use pirql_values::values::{self, Values};

use super::fetched::{slice_column, slices_of};
use crate::batch::{NamedColumn, batch};
use crate::failure::OrError;
use crate::plan::FrameShape;
use crate::secret::finish::frame::{StepContext, Total};

/// One of the stored words that a frame sums.
pub(super) struct SummedWord {
    pub(super) id: WordId,
    pub(super) total: Total,
}

/// A frame's batch with one row for each record. `rows` has the columns that the shape takes.
pub(in crate::secret::finish) fn shaped(
    context: &StepContext<'_>,
    shape: &FrameShape,
    rows: &RecordBatch,
) -> Result<RecordBatch> {
    let mut columns = shared_columns(context, shape, rows)?;
    columns.push(Total::Records.column(std::iter::repeat_n(1, rows.num_rows())));

    let mut words = Words {
        context,
        rows,
        of_columns: HashMap::new(),
    };
    for word in summed_words(shape, context.table()) {
        let numbers = match word.total {
            Total::Word(column, nth) => words.of_measure(column)?[nth].clone(),
            Total::Present(column) => words.present(column),
            _ => unreachable!("a stored word is of a measure, or tells values from NULL"),
        };
        columns.push(total_of(word.total, &numbers));
    }
    for (place, product) in shape.products.iter().enumerate() {
        for (word, numbers) in words.of_product(product)?.iter().enumerate() {
            columns.push(total_of(Total::Product { place, word }, numbers));
        }
    }
    batch(rows.num_rows(), columns)
}

/// The columns of a frame that are not totals. They come first.
pub(super) fn shared_columns(
    context: &StepContext<'_>,
    shape: &FrameShape,
    rows: &RecordBatch,
) -> Result<Vec<NamedColumn>> {
    let mut columns = Vec::new();
    for &id in &shape.columns {
        columns.push(context.named(id, Arc::clone(stored(context, rows, id))));
    }
    for term in &shape.terms {
        let definition = term
            .definition
            .as_ref()
            .expect("a frame's terms have definitions");
        columns.push(NamedColumn::new(
            &definition.0,
            context.evaluator().term(term, rows)?,
        ));
    }
    if let Some(slicing) = shape.ranked {
        if !shape.columns.contains(&slicing.column) {
            columns.push(context.named(
                slicing.column,
                Arc::clone(stored(context, rows, slicing.column)),
            ));
        }
        columns.push(slice_column(slicing, slices_of(rows, slicing).clone()));
    }
    Ok(columns)
}

/// The stored words of a frame's totals, in the order of their columns in the frame.
pub(super) fn summed_words(shape: &FrameShape, table: &Table) -> Vec<SummedWord> {
    let mut words = Vec::new();
    for &own in &shape.totals {
        let column = table.column(own);
        for (nth, id) in column
            .measure
            .iter()
            .flat_map(|measure| measure.words())
            .enumerate()
        {
            words.push(SummedWord {
                id,
                total: Total::Word(own, nth),
            });
        }
        if let Some(id) = column.present {
            words.push(SummedWord {
                id,
                total: Total::Present(own),
            });
        }
    }
    words.retain(|word| shape.words.contains(&word.id));
    words
}

fn stored<'a>(context: &StepContext<'_>, rows: &'a RecordBatch, id: ColumnId) -> &'a ArrayRef {
    let column = rows.column_by_name(&context.table().column(id).definition);
    column.expect("rows have the columns that their step planned")
}

fn total_of(total: Total, numbers: &Packed) -> NamedColumn {
    total.column((0..numbers.len()).map(|row| numbers.get(row).into()))
}

/// Cuts the values of some records into words, as the builder did.
struct Words<'a> {
    context: &'a StepContext<'a>,
    rows: &'a RecordBatch,
    /// The words of each measure that has been cut so far.
    of_columns: HashMap<ColumnId, Vec<Packed>>,
}

impl Words<'_> {
    fn of_measure(&mut self, id: ColumnId) -> Result<&[Packed]> {
        if !self.of_columns.contains_key(&id) {
            let words = cut_into_words(stored(self.context, self.rows, id), self.layout(id))?;
            self.of_columns.insert(id, words);
        }
        Ok(&self.of_columns[&id])
    }

    fn of_product(&mut self, product: &Product) -> Result<Vec<Packed>> {
        for &id in &product.columns {
            self.of_measure(id)?;
        }
        let mut operands = Vec::new();
        for id in &product.columns {
            operands.push(Operand {
                layout: self.layout(*id),
                words: &self.of_columns[id],
            });
        }
        let present: Vec<Packed> = product.present.iter().map(|&id| self.present(id)).collect();
        Ok(product_words(&operands, &present, self.rows.num_rows()))
    }

    /// A 1 for each record that has a value in a column, and a 0 for each that has NULL.
    fn present(&self, id: ColumnId) -> Packed {
        match stored(self.context, self.rows, id).logical_nulls() {
            Some(validity) => Packed::pack(validity.iter().map(u32::from), 1),
            None => Packed::pack(std::iter::repeat_n(1, self.rows.num_rows()), 1),
        }
    }

    fn layout(&self, id: ColumnId) -> Layout {
        let measure = self.context.table().column(id).measure;
        measure.expect("a summed column has a measure").layout
    }
}

/// Each word of each value. The words of NULL are all zero.
fn cut_into_words(array: &ArrayRef, layout: Layout) -> Result<Vec<Packed>> {
    let mut words = vec![Vec::with_capacity(array.len()); layout.words()];
    for value in Values::of(array).or_error()?.iter() {
        let number = values::number(array.data_type(), value);
        for (nth, own) in words.iter_mut().enumerate() {
            own.push(number.map_or(0, |number| layout.word(&number, nth)));
        }
    }
    Ok(words
        .into_iter()
        .map(|own| Packed::pack(own.into_iter(), u32::MAX))
        .collect())
}
