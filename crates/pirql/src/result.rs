//! What a statement returns.

use std::fmt;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use arrow::util::display::FormatOptions;
use arrow::util::pretty::pretty_format_batches_with_options;
use bytes::Bytes;
use pirql_compiler::plan::PlanKind;

use crate::stats::Stats;

/// A statement's rows, and what they cost. `Display` draws the rows as a table.
///
/// ```
/// # #[tokio::main]
/// # async fn main() -> pirql::Result<()> {
/// use pirql::arrow::array::AsArray;
/// use pirql::arrow::datatypes::Int64Type;
///
/// # let table = "CREATE TABLE t AS SELECT * FROM (VALUES ('UA', 11), ('DL', -4), ('UA', 20)) v (carrier, delay)";
/// # let client = pirql::Builder::new().schema(table).build().await?.client();
/// let result = client.query("SELECT SUM(delay) FROM t WHERE carrier = 'UA'").await?;
/// assert_eq!(result.batch().column(0).as_primitive::<Int64Type>().value(0), 31);
/// assert!(result.stats().bytes_up > 0 && result.stats().server_time <= result.stats().total_time);
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct QueryResult {
    pub(crate) batch: RecordBatch,
    pub(crate) stats: Stats,
    pub(crate) messages: Vec<Bytes>,
    pub(crate) warnings: Vec<String>,
}

impl QueryResult {
    /// The result of a statement that sent nothing, and whose plan has steps of these kinds.
    pub(crate) fn new(batch: RecordBatch, plan_kinds: Vec<PlanKind>) -> Self {
        Self {
            batch,
            stats: Stats::of_plan(plan_kinds),
            messages: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The result of a statement that returns no rows and sends nothing.
    pub(crate) fn of_nothing() -> Self {
        Self::new(RecordBatch::new_empty(Schema::empty().into()), Vec::new())
    }

    /// The same result with only its costs.
    pub(crate) fn without_rows(self) -> Self {
        Self {
            batch: Self::of_nothing().batch,
            ..self
        }
    }

    /// The rows. `SET`, `CREATE` and `DROP` give no columns.
    pub fn batch(&self) -> &RecordBatch {
        &self.batch
    }

    /// How the statement was answered.
    pub fn stats(&self) -> &Stats {
        &self.stats
    }

    /// Why the rows may not be what was meant, such as a `MAX` of text that is nearly all numbers.
    ///
    /// Each names the column and the way out. None depends on a secret constant or on the rows.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// The queries that were sent: those of the first round in the order of the servers' ids, then
/// those of the next round. More than `privacy` of one round together are the secret.
pub fn messages(result: &QueryResult) -> &[Bytes] {
    &result.messages
}

impl fmt::Display for QueryResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match pretty_format_batches_with_options(
            std::slice::from_ref(&self.batch),
            &FormatOptions::new().with_null("NULL"),
        ) {
            Ok(table) => table.fmt(f),
            Err(error) => write!(f, "({error})"),
        }
    }
}

/// Leaves out the rows and the shares.
impl fmt::Debug for QueryResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("QueryResult")
            .field("stats", &self.stats)
            .finish_non_exhaustive()
    }
}
