//! Turns each step's answer into frames, and the frames into the rows of each cut.

use arrow::array::RecordBatch;
use pirql_error::Result;
use pirql_protocol::client::Verified;

use super::frame::{Answered, Frame, StepContext};
use super::{entries, groups, rows, tallies};
use crate::cut::{Cut, Output, Pieces};
use crate::plan::{Method, Plan};
use crate::secret::secrets::Secrets;
use crate::secret::select::Receipt;
use crate::snapshot::Snapshot;

/// All that the client knew of a statement before its answers came.
pub(in crate::secret) struct Finisher<'a> {
    pub(in crate::secret) snapshot: &'a Snapshot,
    pub(in crate::secret) secrets: &'a Secrets<'a>,
    pub(in crate::secret) pieces: &'a Pieces,
    pub(in crate::secret) plan: &'a Plan,
}

impl Finisher<'_> {
    /// The rows of each cut. There is a receipt for each step, and an answer for each ask.
    pub(in crate::secret) fn cuts(
        &self,
        receipts: &[Receipt],
        answers: Vec<Verified>,
    ) -> Result<Vec<RecordBatch>> {
        let mut answers = answers.into_iter();
        let mut answered = Vec::new();
        for (nth, receipt) in receipts.iter().enumerate() {
            let context = StepContext {
                snapshot: self.snapshot,
                secrets: self.secrets,
                question: &self.pieces.questions[nth],
                step: &self.plan.steps[nth],
            };
            let answer = match receipt {
                Receipt::Read => None,
                _ => answers.next(),
            };
            let frames = frames(&context, receipt, answer)?;
            answered.push(Answered { context, frames });
        }

        let mut batches = Vec::new();
        for Cut { schema, output } in &self.pieces.cuts {
            batches.push(match output {
                Output::Groups(output) => groups::rows(schema, output, &answered)?,
                Output::Rows(output) => {
                    rows::rows(schema, &output.columns, &answered[output.question])?
                }
            });
        }
        Ok(batches)
    }
}

/// One step's frames, with only the rows that meet its conditions.
fn frames(
    context: &StepContext<'_>,
    receipt: &Receipt,
    answer: Option<Verified>,
) -> Result<Vec<Frame>> {
    match (&context.step.method, receipt, answer) {
        (Method::Scan(scan), Receipt::Scan { slot }, Some(answer)) => {
            tallies::frames(context, scan, *slot, &answer)
        }
        (Method::Lookup(lookup), Receipt::Lookup(pages), Some(answer)) => {
            entries::fetched_frames(context, lookup, pages, &answer.passes[0].opened)
        }
        (Method::Read(entries), Receipt::Read, None) => entries::read_frames(context, entries),
        _ => unreachable!("a step's receipt and answer are of the step's own kind"),
    }
}
