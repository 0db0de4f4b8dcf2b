//! Offers to download a question's columns whole, and to answer it at the client.
//!
//! That is perfectly private, and always possible. It is the plan of last resort.

use crate::plan::candidate::Candidate;
use crate::plan::needs::Needs;
use crate::plan::step::{Method, Step};
use crate::plan::task::Task;

pub(in crate::plan) fn candidate(task: &Task<'_>, needs: &Needs<'_>) -> Candidate {
    // Sums of products take far less memory than each combination of their columns' values would.
    let frames = needs.local(true);
    let columns = task.row_columns(frames.shapes.iter().flat_map(|shape| shape.inputs(task)));
    let step = Step {
        subject: task.subject,
        stage: task.question.stage,
        method: Method::ReadColumns {
            table: task.table_id(),
            columns,
        },
        shapes: frames.shapes,
        sources: frames.sources,
    };
    Candidate::new(task, step, 0)
}
