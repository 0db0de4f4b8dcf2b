//! Where a table's records come from.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::common::DataFusionError;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::datasource::{MemTable, ViewTable};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, LogicalPlan, Volatility};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, SplitMetrics};
use datafusion::physical_plan::stream::{BatchSplitStream, RecordBatchStreamAdapter};
use datafusion::physical_plan::streaming::PartitionStream;
use futures::stream;
use pirql_build::BuildError;
use pirql_build::design::Batches;
use pirql_compiler::batch::typed_batch;
use pirql_compiler::failure::OrError;
use pirql_error::{Result, raise};
use pirql_read::{Precedent, ReadOptions, Source};

use crate::runner::Runner;

/// Where a table's records come from.
pub enum Input {
    /// A file, a folder or a glob.
    File(Arc<Source>),
    /// At least one batch, all with the same schema.
    Batches(Vec<RecordBatch>),
    /// A query, which runs in the clear on the builder's own machine.
    Query(Box<LogicalPlan>),
    /// A file whose columns were declared.
    Declared {
        /// The file, folder or glob.
        source: Arc<Source>,
        /// For each declared column, its place among the file's.
        places: Vec<usize>,
        /// The query that picks those columns, and casts each to its type.
        plan: Box<LogicalPlan>,
    },
}

impl Input {
    /// The input of a table that is given as batches, which must agree on their columns' names and
    /// types. A column may be NULL in the table if it may in any batch.
    pub fn of_batches(table: &str, batches: Vec<RecordBatch>) -> Result<Self> {
        let Some(first) = batches.first() else {
            return Err(raise::input(format_args!(
                "table {table} has no batch, and so no schema; give it at least an empty one"
            )));
        };
        if !batches.iter().all(|batch| have_same_columns(batch, first)) {
            return Err(raise::input(format_args!(
                "the batches of table {table} differ; give them all the same columns and types"
            )));
        }

        let mut fields = Vec::new();
        for (at, field) in first.schema_ref().fields().iter().enumerate() {
            let nullable = batches
                .iter()
                .any(|batch| batch.schema_ref().field(at).is_nullable());
            fields.push(Field::new(
                field.name(),
                field.data_type().clone(),
                nullable,
            ));
        }
        let schema = SchemaRef::new(Schema::new(fields));

        let mut uniform = Vec::new();
        for batch in &batches {
            uniform.push(typed_batch(
                &schema,
                batch.num_rows(),
                batch.columns().to_vec(),
            )?);
        }
        Ok(Input::Batches(uniform))
    }

    /// The columns of the records.
    pub fn schema(&self) -> SchemaRef {
        match self {
            Input::File(source) => source.schema(),
            Input::Batches(batches) => batches[0].schema(),
            Input::Query(plan) | Input::Declared { plan, .. } => Arc::clone(plan.schema().inner()),
        }
    }

    /// The files that the records are read from, unless a query makes them or they were given.
    pub(crate) fn source(&self) -> Option<&Source> {
        match self {
            Input::File(source) | Input::Declared { source, .. } => Some(source),
            Input::Batches(_) | Input::Query(_) => None,
        }
    }

    /// How further records are read. `options` are for a table that came from no file.
    pub(crate) fn precedent(&self, options: &ReadOptions) -> Precedent {
        let schema = self.schema();
        match self {
            Input::File(source) => source.precedent(),
            Input::Declared { source, places, .. } => source.precedent().declared(places, &schema),
            Input::Batches(_) | Input::Query(_) => Precedent::new(&schema, options),
        }
    }

    /// Whether it gives the same records each time that it is read.
    pub(crate) fn is_repeatable(&self) -> bool {
        match self {
            Input::File(_) | Input::Batches(_) => true,
            Input::Query(plan) | Input::Declared { plan, .. } => !can_vary(plan),
        }
    }

    /// The records, for DataFusion.
    pub(crate) fn provider(&self) -> Result<Arc<dyn TableProvider>> {
        Ok(match self {
            Input::File(source) => {
                let partition = FilePartition {
                    schema: source.schema(),
                    source: Arc::clone(source),
                };
                Arc::new(
                    StreamingTable::try_new(source.schema(), vec![Arc::new(partition)])
                        .or_error()?,
                )
            }
            Input::Batches(batches) => {
                Arc::new(MemTable::try_new(self.schema(), vec![batches.clone()]).or_error()?)
            }
            Input::Query(plan) | Input::Declared { plan, .. } => {
                Arc::new(ViewTable::new(*plan.clone(), None))
            }
        })
    }

    /// The records, for the builder, which reads them on a thread outside the runtime.
    pub(crate) fn batches(&self, table: String, runner: &Runner) -> Batches {
        match self {
            Input::File(source) => Box::new(
                source
                    .batches()
                    .map(|batch| batch.map_err(|error| BuildError::Input(error.into()))),
            ),
            Input::Batches(batches) => Box::new(batches.clone().into_iter().map(Ok)),
            Input::Query(plan) | Input::Declared { plan, .. } => {
                runner.batches(*plan.clone(), table)
            }
        }
    }
}

/// Whether a plan calls a function such as `random()` or `now()`. The binder has written out the
/// queries of the tables that it reads.
fn can_vary(plan: &LogicalPlan) -> bool {
    let is_changing = |part: &Expr| match part {
        Expr::ScalarFunction(call) => Ok(call.func.signature().volatility != Volatility::Immutable),
        _ => Ok(false),
    };
    let mut found = false;
    _ = plan.apply_with_subqueries(|node| {
        node.apply_expressions(|expr| {
            found |= expr.exists(is_changing)?;
            Ok(TreeNodeRecursion::Continue)
        })
    });
    found
}

fn have_same_columns(one: &RecordBatch, other: &RecordBatch) -> bool {
    let mut pairs = one
        .schema_ref()
        .fields()
        .iter()
        .zip(other.schema_ref().fields());
    one.num_columns() == other.num_columns()
        && pairs
            .all(|(one, other)| one.name() == other.name() && one.data_type() == other.data_type())
}

/// A file as the one partition of a table that DataFusion streams.
#[derive(Debug)]
struct FilePartition {
    schema: SchemaRef,
    source: Arc<Source>,
}

impl PartitionStream for FilePartition {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    /// A text file's batches can be long, and an operator's memory grows with them.
    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let batches = self
            .source
            .batches()
            .map(|batch| batch.map_err(|error| DataFusionError::Execution(error.to_string())));
        let batches = Box::pin(RecordBatchStreamAdapter::new(
            Arc::clone(&self.schema),
            stream::iter(batches),
        ));
        let metrics = SplitMetrics::new(&ExecutionPlanMetricsSet::new(), 0);
        Box::pin(BatchSplitStream::new(
            batches,
            context.session_config().batch_size(),
            metrics,
        ))
    }
}
