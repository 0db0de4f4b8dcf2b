//! One tally of a scan's answer, as a batch with a row for each group.

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::take;
use pirql_error::{Result, raise};
use pirql_math::Packed;
use pirql_protocol::Value;
use pirql_protocol::client::VerifiedPass;
use pirql_protocol::message::{Bins, Derived, Tally};
use pirql_protocol::slices::Slicing;

use super::fetched::slice_column;
use super::records::summed_words;
use crate::batch::{NamedColumn, batch};
use crate::failure::OrError;
use crate::plan::FrameShape;
use crate::question::Term;
use crate::secret::finish::frame::{StepContext, Total};

/// The opened sums of one tally, which gives a frame of some shape.
pub(super) struct GroupSums<'a> {
    context: &'a StepContext<'a>,
    tally: &'a Tally,
    labels: &'a [Packed],
    /// Group after group: the count of its selected records, and then each of its other sums.
    sums: &'a [u64],
    /// How many sums each group has.
    width: usize,
    /// The groups in which any record was selected. Servers return all the others too.
    matched: Vec<usize>,
}

impl<'a> GroupSums<'a> {
    /// The sums that lie at the nth of the opened slots.
    pub(super) fn new(
        context: &'a StepContext<'a>,
        tally: &'a Tally,
        pass: &'a VerifiedPass,
        slot: usize,
    ) -> Self {
        let sums = pass.opened.words(0, slot);
        let width = tally.sums(context.table());
        let matched = (0..sums.len() / width)
            .filter(|group| sums[group * width] > 0)
            .collect();
        Self {
            context,
            tally,
            labels: &pass.labels,
            sums,
            width,
            matched,
        }
    }

    /// The matched groups, with all that they are grouped by and then the totals of a frame.
    pub(super) fn groups(&self, shape: &FrameShape) -> Result<RecordBatch> {
        let mut columns = self.grouped_by(shape)?;
        columns.extend(self.totals(shape));
        batch(self.matched.len(), columns)
    }

    /// The answer names each group by its codes, which are places among keys, slices or bins.
    fn grouped_by(&self, shape: &FrameShape) -> Result<Vec<NamedColumn>> {
        let context = self.context;
        let (of_stored, of_derived) = self.labels.split_at(self.tally.groups.len());
        let mut columns = Vec::new();
        for (&id, label) in self.tally.groups.iter().zip(of_stored) {
            columns.push(context.named(id, context.decode(id, &self.codes(label))?));
        }

        // The bins come first, in the order of the frame's terms.
        for (nth, (derived, label)) in self.tally.derived.iter().zip(of_derived).enumerate() {
            let codes = self.codes(label);
            match derived {
                Derived::Bins(bins) if nth < shape.terms.len() => {
                    columns.push(self.binned(&shape.terms[nth], bins, &codes)?)
                }
                // These are common cuts, which only choose the value that stands for a slice's.
                Derived::Bins(_) => {}
                Derived::Slices(slicing) => {
                    if !self.tally.groups.contains(&slicing.column) {
                        let values = self.stand_for_values(shape, *slicing, &codes)?;
                        columns.push(context.named(slicing.column, values));
                    }
                    columns.push(slice_column(*slicing, codes));
                }
            }
        }
        Ok(columns)
    }

    /// For groups that do not have a sliced column's values, the least that each group can have:
    /// its slice's fence, or the common cut below it.
    fn stand_for_values(
        &self,
        shape: &FrameShape,
        slicing: Slicing,
        slices: &UInt32Array,
    ) -> Result<ArrayRef> {
        if shape.common.is_some()
            && shape.ranked == Some(slicing)
            && let Some(Derived::Bins(bins)) = self.tally.derived.last()
            && let Some(label) = self.labels.last()
        {
            return self.least_of_bins(bins, &self.codes(label));
        }
        let context = self.context;
        let fences = context.snapshot.fences(context.segment(), slicing)?;
        take(&fences, slices, None).or_error()
    }

    /// A term has one value in each bin, and so is evaluated on the least value that the bin holds.
    fn binned(&self, term: &Term, bins: &Bins, codes: &UInt32Array) -> Result<NamedColumn> {
        let least = self.least_of_bins(bins, codes)?;
        let rows = batch(codes.len(), vec![self.context.named(bins.column, least)])?;
        let definition = term
            .definition
            .as_ref()
            .expect("a binned term has a definition");
        Ok(NamedColumn::new(
            &definition.0,
            self.context.evaluator().term(term, &rows)?,
        ))
    }

    fn least_of_bins(&self, bins: &Bins, codes: &UInt32Array) -> Result<ArrayRef> {
        let profile = self.context.table().column(bins.column).profile.as_ref();
        let range = profile.and_then(|profile| profile.integer_range().ok()?);
        let range = range.ok_or_else(|| raise::inconsistent("a binned column has no range"))?;

        let mut values = Vec::new();
        for &bin in codes.values() {
            values.push(match bin {
                0 => Value::Integer(*range.start()),
                _ if bin == bins.null_bin() => Value::Null,
                _ => Value::Integer(bins.cuts[bin as usize - 1]),
            });
        }
        self.context.array(bins.column, &values)
    }

    fn totals(&self, shape: &FrameShape) -> Vec<NamedColumn> {
        let table = self.context.table();
        let mut columns = vec![self.column_at(0, Total::Records)];
        for word in summed_words(shape, table) {
            let place = self.tally.words.binary_search(&word.id);
            columns.push(self.column_at(
                1 + place.expect("a tally sums its frames' words"),
                word.total,
            ));
        }

        for (place, product) in shape.products.iter().enumerate() {
            let earlier = self.tally.products.iter().take_while(|own| *own != product);
            let first =
                1 + self.tally.words.len() + earlier.map(|own| own.words(table)).sum::<usize>();
            for word in 0..product.words(table) {
                columns.push(self.column_at(first + word, Total::Product { place, word }));
            }
        }
        columns
    }

    fn codes(&self, label: &Packed) -> UInt32Array {
        UInt32Array::from_iter_values(self.matched.iter().map(|&group| label.get(group)))
    }

    fn column_at(&self, position: usize, total: Total) -> NamedColumn {
        total.column(
            self.matched
                .iter()
                .map(|group| self.sums[group * self.width + position]),
        )
    }
}
