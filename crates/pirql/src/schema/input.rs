//! Where a table's records come from.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::common::DataFusionError;
use datafusion::datasource::{MemTable, ViewTable};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, SplitMetrics};
use datafusion::physical_plan::stream::{BatchSplitStream, RecordBatchStreamAdapter};
use datafusion::physical_plan::streaming::PartitionStream;
use futures::stream;
use pirql_build::design::Batches;
use pirql_build::read::Source;

use super::Runner;
use crate::error::OrError;
use crate::evaluate::typed_batch;
use crate::{Error, Result};

pub(crate) enum Input {
    File(Arc<Source>),
    /// At least one.
    Batches(Vec<RecordBatch>),
    /// Runs in the clear, on the builder's own machine.
    Query(Box<LogicalPlan>),
}

impl Input {
    pub(crate) fn of_batches(table: &str, batches: Vec<RecordBatch>) -> Result<Self> {
        if batches.is_empty() {
            return Err(Error::input(format_args!(
                "table {table} has no batch, and so no schema; give it at least an empty one"
            )));
        }
        // A column may be NULL in the table if it may in any batch.
        let columns = |batch: &RecordBatch| -> Vec<_> {
            batch
                .schema_ref()
                .fields()
                .iter()
                .map(|field| (field.name().clone(), field.data_type().clone()))
                .collect()
        };
        let first = columns(&batches[0]);
        if batches.iter().any(|batch| columns(batch) != first) {
            return Err(Error::input(format_args!(
                "the batches of table {table} differ; give them all the same columns and types"
            )));
        }
        let nullable = |at| {
            batches
                .iter()
                .any(|batch| batch.schema_ref().field(at).is_nullable())
        };
        let fields = first
            .into_iter()
            .enumerate()
            .map(|(at, (name, data_type))| Field::new(name, data_type, nullable(at)));
        let schema = SchemaRef::new(Schema::new(fields.collect::<Vec<_>>()));
        let uniform =
            |batch: &RecordBatch| typed_batch(&schema, batch.num_rows(), batch.columns().to_vec());
        batches
            .iter()
            .map(uniform)
            .collect::<Result<_>>()
            .map(Input::Batches)
    }

    pub(super) fn schema(&self) -> SchemaRef {
        match self {
            Input::File(source) => source.schema(),
            Input::Batches(batches) => batches[0].schema(),
            Input::Query(plan) => Arc::clone(plan.schema().inner()),
        }
    }

    /// The records, for DataFusion.
    pub(super) fn provider(&self) -> Result<Arc<dyn TableProvider>> {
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
            Input::Query(plan) => Arc::new(ViewTable::new(*plan.clone(), None)),
        })
    }

    /// The records, for the builder, which reads them on a thread outside the runtime.
    pub(super) fn batches(&self, table: String, runner: &Runner) -> Batches {
        match self {
            Input::File(source) => Box::new(source.batches().map(|batch| Ok(batch?))),
            Input::Batches(batches) => Box::new(batches.clone().into_iter().map(Ok)),
            Input::Query(plan) => runner.batches(*plan.clone(), table),
        }
    }
}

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
