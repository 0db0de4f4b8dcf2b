//! From verified sums to the statement's result.
//!
//! Each step's answer becomes frames: batches with a row for each group or key, its count and its totals.
//! Frames become the rows of the nodes that were cut out, and DataFusion runs the remainder over those.

mod counted;
mod entries;
mod frame;
mod groups;
mod remainder;
mod rows;
mod sums;
mod tallies;

use arrow::array::RecordBatch;
use pirql_protocol::catalog::TableId;

use self::frame::Frame;
pub(crate) use self::remainder::run;
use crate::Result;
use crate::cut::{Output, Pieces};
use crate::evaluate::Evaluator;
use crate::exchange::Verified;
use crate::plan::{Method, Plan, Step};
use crate::select::Receipt;
use crate::snapshot::Snapshot;

/// All that is known once the exchange is over.
pub(crate) struct Finisher<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) evaluator: &'a Evaluator,
    pub(crate) pieces: &'a Pieces,
    pub(crate) plan: &'a Plan,
}

impl Finisher<'_> {
    /// The rows of each cut.
    pub(crate) fn cuts(
        &self,
        receipts: &[Receipt],
        verified: Vec<Verified>,
    ) -> Result<Vec<RecordBatch>> {
        let mut verified = verified.into_iter();
        let mut frames = Vec::new();
        for ((step, receipt), question) in self
            .plan
            .steps
            .iter()
            .zip(receipts)
            .zip(&self.pieces.questions)
        {
            let answer = if matches!(receipt, Receipt::Read) {
                None
            } else {
                verified.next()
            };
            frames.push(self.frames(
                question.relation.table,
                step,
                receipt,
                &answer.unwrap_or_default(),
            )?);
        }
        let rows = |cut: &crate::cut::Cut| match &cut.output {
            Output::Groups {
                questions,
                aggregates,
                sets,
            } => self.groups(&cut.schema, questions, aggregates, sets.as_deref(), &frames),
            Output::Rows { question, columns } => {
                self.rows(&cut.schema, *question, columns, &frames[*question])
            }
        };
        self.pieces.cuts.iter().map(rows).collect()
    }

    /// One step's frames, with only the rows that meet its conditions.
    fn frames(
        &self,
        table: TableId,
        step: &Step,
        receipt: &Receipt,
        answer: &Verified,
    ) -> Result<Vec<Frame>> {
        match (&step.method, receipt) {
            (Method::Scan(scan), Receipt::Scan { slot }) => self.tallies(step, scan, *slot, answer),
            (Method::Lookup(lookup), Receipt::Lookup(pages)) => {
                self.fetched(table, step, lookup, pages, &answer[0].1)
            }
            (Method::Read(entries), _) => self.read(table, step, entries),
            _ => unreachable!("a receipt is of its step's kind"),
        }
    }

    fn keep_matching(&self, step: &Step, batch: RecordBatch) -> Result<RecordBatch> {
        self.evaluator.filter(
            batch,
            step.residual
                .iter()
                .map(|&id| self.pieces.secrets.condition(id)),
        )
    }
}
