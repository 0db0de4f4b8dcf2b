//! Gathers the matching records of a read into a frame, and keeps no more of them than it needs.

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch, UInt32Array, UInt64Array};
use arrow::compute::take_record_batch;
use arrow::datatypes::{SchemaRef, UInt64Type};
use datafusion::logical_expr::EmitTo;
use datafusion::physical_plan::aggregates::group_values::{GroupValues, new_group_values};
use datafusion::physical_plan::aggregates::order::GroupClustering;
use pirql_error::Result;

use crate::batch::typed_batch;
use crate::failure::OrError;
use crate::plan::FrameShape;
use crate::question::{SortTerm, Wanted};
use crate::secret::finish::answers::records;
use crate::secret::finish::frame::{Frame, StepContext, Total};
use crate::secret::finish::grouping::GroupNumbers;
use crate::secret::finish::order::sort_keys;
use crate::secret::finish::stack::Stack;

/// Makes one frame from batch after batch of records.
pub(in crate::secret::finish) struct Gatherer<'a> {
    context: &'a StepContext<'a>,
    shape: &'a FrameShape,
    state: State<'a>,
}

enum State<'a> {
    Merging(Merged),
    Pruning(Firsts<'a>),
}

impl<'a> Gatherer<'a> {
    /// `no_rows` has the columns that the batches will have.
    pub(in crate::secret::finish) fn new(
        context: &'a StepContext<'a>,
        shape: &'a FrameShape,
        no_rows: &RecordBatch,
    ) -> Result<Self> {
        let empty = records::shaped(context, shape, no_rows)?;
        let state = match &context.question.wanted {
            Wanted::Groups(_) if shape.best_by.is_empty() => {
                State::Merging(Merged::new(empty.schema())?)
            }
            Wanted::Groups(_) => State::Pruning(Firsts::new(empty, &shape.best_by, 1, false)),
            Wanted::Rows(wanted) => {
                let count = context.secrets.rows_used(wanted)?;
                State::Pruning(match &wanted.top_by_group {
                    Some(top) => Firsts::new(empty, &top.order, count, true),
                    None => Firsts::new(empty, &wanted.order, count, false),
                })
            }
        };
        Ok(Self {
            context,
            shape,
            state,
        })
    }

    pub(in crate::secret::finish) fn add(&mut self, rows: &RecordBatch) -> Result<()> {
        let shaped = records::shaped(self.context, self.shape, rows)?;
        match &mut self.state {
            State::Merging(merged) => merged.add(&shaped),
            State::Pruning(firsts) => firsts.add(self.context, shaped),
        }
    }

    pub(in crate::secret::finish) fn finish(self) -> Result<Frame> {
        match self.state {
            State::Merging(merged) => merged.finish(),
            State::Pruning(firsts) => Frame::of_parts(&firsts.parts),
        }
    }
}

/// Rows in which the records that share all of a frame's values are merged, by adding their totals.
struct Merged {
    schema: SchemaRef,
    /// How many of the columns are values. The totals follow them.
    shared: usize,
    /// Numbers the combinations of values. It is `None` if there are no values.
    combinations: Option<Box<dyn GroupValues>>,
    /// For each total, its sum in each combination.
    totals: Vec<Vec<u64>>,
}

impl Merged {
    fn new(schema: SchemaRef) -> Result<Self> {
        let shared = schema.index_of(&Total::Records.name()).or_error()?;
        let mut combinations = None;
        if shared > 0 {
            let values = schema.project(&Vec::from_iter(0..shared)).or_error()?;
            combinations =
                Some(new_group_values(values.into(), &GroupClustering::None).or_error()?);
        }
        let totals = vec![Vec::new(); schema.fields().len() - shared];
        Ok(Self {
            schema,
            shared,
            combinations,
            totals,
        })
    }

    fn add(&mut self, rows: &RecordBatch) -> Result<()> {
        if rows.num_rows() == 0 {
            return Ok(());
        }
        let (values, totals) = rows.columns().split_at(self.shared);
        let mut ids = vec![0; rows.num_rows()];
        let mut count = 1;
        if let Some(combinations) = &mut self.combinations {
            combinations.intern(values, &mut ids).or_error()?;
            count = combinations.len();
        }

        // Fewer than 2^32 words of 32 bits cannot overflow.
        for (sums, own) in self.totals.iter_mut().zip(totals) {
            sums.resize(count, 0);
            for (&id, &number) in ids.iter().zip(own.as_primitive::<UInt64Type>().values()) {
                sums[id] += number;
            }
        }
        Ok(())
    }

    fn finish(self) -> Result<Frame> {
        let count = self.totals[0].len();
        if count == 0 {
            return Ok(Frame {
                batch: RecordBatch::new_empty(self.schema),
            });
        }
        let mut columns = Vec::new();
        if let Some(mut combinations) = self.combinations {
            columns = combinations.emit(EmitTo::All).or_error()?;
        }
        for sums in self.totals {
            columns.push(Arc::new(UInt64Array::from(sums)));
        }
        Ok(Frame {
            batch: typed_batch(&self.schema, count, columns)?,
        })
    }
}

/// Rows that include the first few records of each group, in some order.
struct Firsts<'a> {
    order: &'a [SortTerm],
    count: usize,
    /// Whether the records that tie with the last of them are kept too.
    with_ties: bool,
    parts: Vec<RecordBatch>,
    /// How many rows there may be before they are pruned again.
    room: usize,
}

impl<'a> Firsts<'a> {
    fn new(empty: RecordBatch, order: &'a [SortTerm], count: u64, with_ties: bool) -> Self {
        let count = usize::try_from(count).unwrap_or(usize::MAX);
        Self {
            order,
            count,
            with_ties,
            parts: vec![empty],
            room: count.saturating_mul(2),
        }
    }

    fn add(&mut self, context: &StepContext<'_>, rows: RecordBatch) -> Result<()> {
        self.parts.push(rows);
        if self.parts.iter().map(RecordBatch::num_rows).sum::<usize>() <= self.room {
            return Ok(());
        }

        let frame = Frame::of_parts(&self.parts)?;
        let kept = self.first_rows(context, &frame)?;
        self.room = kept.len().saturating_mul(2);
        self.parts = vec![take_record_batch(&frame.batch, &UInt32Array::from(kept)).or_error()?];
        Ok(())
    }

    /// The rows to keep, ascending.
    fn first_rows(&self, context: &StepContext<'_>, frame: &Frame) -> Result<Vec<u32>> {
        let mut numbers = GroupNumbers::new(context.question.wanted.partition().iter().collect())?;
        let ids = numbers.assign(context.evaluator(), frame)?;
        let mut groups = vec![Vec::new(); numbers.count()];
        for (row, &id) in (0u32..).zip(&ids) {
            groups[id as usize].push(row);
        }

        let keys = sort_keys(context.evaluator(), self.order, &Stack::of_one(frame))?;
        let mut kept = Vec::new();
        for mut rows in groups {
            if let Some(keys) = &keys
                && (1..rows.len()).contains(&self.count)
            {
                let (_, last, later) = rows.select_nth_unstable_by_key(self.count - 1, |&row| {
                    (keys.row(row as usize), row)
                });
                if self.with_ties {
                    let last = keys.row(*last as usize);
                    kept.extend(later.iter().filter(|&&row| keys.row(row as usize) == last));
                }
            }
            rows.truncate(self.count);
            kept.extend(rows);
        }
        kept.sort_unstable();
        Ok(kept)
    }
}
