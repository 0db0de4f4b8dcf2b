//! The first round of a scan, as frames.
//!
//! Each matching record belongs to one branch, and is counted there once. If it lies at an edge of
//! a column that the branch slices, it is a row of the first such column's fetch. Otherwise it is
//! in the servers' sums.

use arrow::array::RecordBatch;
use pirql_error::Result;
use pirql_protocol::client::Verified;
use pirql_protocol::message::Derived;

use super::tallies::GroupSums;
use super::{fetched, records};
use crate::batch::{NamedColumn, batch};
use crate::failure::OrError;
use crate::plan::ScanPlan;
use crate::secret::finish::frame::{Frame, StepContext, Total};
use crate::secret::select::Receipt;

pub(in crate::secret::finish) struct Scanned<'a> {
    context: &'a StepContext<'a>,
    scan: &'a ScanPlan,
    receipt: &'a Receipt,
    /// They begin with one for each branch.
    answers: &'a [Verified],
    /// The matching records that the sums leave out.
    edge_rows: Vec<RecordBatch>,
}

impl<'a> Scanned<'a> {
    pub(in crate::secret::finish) fn new(
        context: &'a StepContext<'a>,
        scan: &'a ScanPlan,
        receipt: &'a Receipt,
        answers: &'a [Verified],
    ) -> Result<Self> {
        let mut fetched_rows = Vec::new();
        for (nth, edges) in scan.edges.iter().enumerate() {
            let answer = &answers[scan.branches.len() + nth];
            fetched_rows.push(fetched::rows(
                context,
                &edges.fetch,
                &receipt.slices[nth],
                answer,
            )?);
        }

        let mut edge_rows = Vec::new();
        for branch in &scan.branches {
            for (nth, &slicing) in branch.edged.iter().enumerate() {
                let mut rows = fetched_rows[scan.edges_of(slicing)].clone();
                for &earlier in &branch.edged[..nth] {
                    rows =
                        fetched::outside(&rows, earlier, &receipt.slices[scan.edges_of(earlier)])?;
                }
                edge_rows.push(context.secrets.filter(rows, &branch.conditions)?);
            }
        }
        Ok(Self {
            context,
            scan,
            receipt,
            answers,
            edge_rows,
        })
    }

    /// The step's nth frame.
    pub(in crate::secret::finish) fn frame(&self, nth: usize) -> Result<Frame> {
        let mut parts = Vec::new();
        for branch in 0..self.scan.branches.len() {
            parts.push(self.summed(branch, nth)?);
        }
        for rows in &self.edge_rows {
            parts.push(records::shaped(
                self.context,
                &self.context.step.shapes[nth],
                rows,
            )?);
        }
        Frame::of_parts(&parts)
    }

    /// The part of a frame that the servers summed for one branch.
    fn summed(&self, place: usize, frame: usize) -> Result<RecordBatch> {
        let branch = &self.scan.branches[place];
        let shape = &self.context.step.shapes[frame];
        let pass = branch.tally_of_frame[frame];
        let tally = &self.receipt.tallies[place][pass];
        let sums = GroupSums::new(
            self.context,
            tally,
            &self.answers[place].passes[pass],
            self.receipt.slots[place],
        );
        let mut groups = sums.groups(shape)?;

        // A factor selects no edge. Where the servers grouped by slice instead, the edges go here.
        for &slicing in &branch.edged {
            if tally.derived.contains(&Derived::Slices(slicing)) {
                groups = fetched::outside(
                    &groups,
                    slicing,
                    &self.receipt.slices[self.scan.edges_of(slicing)],
                )?;
            }
        }
        let groups = self.context.secrets.filter(groups, &branch.residual)?;

        let mut columns = records::shared_columns(self.context, shape, &groups)?;
        let schema = groups.schema();
        let first_total = schema.index_of(&Total::Records.name()).or_error()?;
        for (field, array) in schema
            .fields()
            .iter()
            .zip(groups.columns())
            .skip(first_total)
        {
            columns.push(NamedColumn::new(field.name(), array.clone()));
        }
        batch(groups.num_rows(), columns)
    }
}
