//! What a statement returns.

use std::fmt;
use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::util::display::FormatOptions;
use arrow::util::pretty::pretty_format_batches_with_options;
use bytes::Bytes;
use pirql_compiler::plan::PlanKind;
use pirql_error::Fault;
use pirql_exchange::NewerVersion;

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
}

impl QueryResult {
    /// The result of a plan with steps of these kinds, whose costs are still to be filled in.
    pub(crate) fn new(batch: RecordBatch, plan_kinds: Vec<PlanKind>) -> Self {
        let names: Vec<String> = plan_kinds.iter().map(PlanKind::to_string).collect();
        let plan = if names.is_empty() {
            "none".to_owned()
        } else {
            names.join("+")
        };
        Self {
            batch,
            stats: Stats {
                plan,
                plan_kinds,
                ..Stats::default()
            },
            messages: Vec::new(),
        }
    }

    /// The rows. `SET` gives no columns.
    pub fn batch(&self) -> &RecordBatch {
        &self.batch
    }

    /// How the statement was answered.
    pub fn stats(&self) -> &Stats {
        &self.stats
    }
}

/// The query that each server was sent, if any was. More than `privacy` of them together are the secret.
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

/// The cost of one statement.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Stats {
    /// `lookup`, `scan` or `read`, several joined by `+`, or `none` where no private table was read. Later
    /// releases may add kinds.
    pub plan: String,
    /// The kinds that [`Stats::plan`] names, each once. It is empty for `none`.
    pub plan_kinds: Vec<PlanKind>,
    /// The bytes of the query to one server.
    pub bytes_up: u64,
    /// The bytes of the answer from one server.
    pub bytes_down: u64,
    /// The bytes of keys and pages that had to be downloaded first. They are then cached.
    pub bytes_downloaded: u64,
    /// The time of the slowest server whose answer was used.
    pub server_time: Duration,
    /// The time from parsing to the result.
    pub total_time: Duration,
    /// What a server computed on, if it said.
    pub backend: Option<String>,
    /// The servers that were seen to fail or lie. A fault that comes after enough others have answered is
    /// named by the next statement, or by [`Client::flush`](crate::Client::flush).
    pub faults: Vec<Fault>,
    /// Set if the result may be out of date, because more than `privacy` servers have a newer
    /// version of the database than the one that it came from.
    pub newer_version: Option<NewerVersion>,
}
