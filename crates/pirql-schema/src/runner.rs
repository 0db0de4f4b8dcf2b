//! Runs the query of a `CREATE TABLE ... AS` in the clear, with sorts and groups that spill.

use std::fmt;
use std::sync::Arc;

use datafusion::common::{DataFusionError, Result, resources_err};
use datafusion::execution::memory_pool::{MemoryPool, MemoryReservation, UnboundedMemoryPool};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use futures::{StreamExt, TryStreamExt, stream};
use pirql_build::BuildError;
use pirql_build::design::Batches;
use pirql_compiler::batch::typed_batch;
use pirql_compiler::evaluate::Evaluator;
use pirql_compiler::stack::with_room;
use tokio::runtime::Handle;

/// With less, an operator could not sort what it holds in order to spill it.
const LEAST_MEMORY: usize = 16 << 20;

/// Each spilled run that is being merged takes a file descriptor and a batch of memory.
const MERGED_AT_ONCE: usize = 32;

/// Runs the queries of a schema's tables.
#[derive(Clone)]
pub struct Runner {
    /// The runtime that DataFusion runs on.
    pub runtime: Handle,
    /// The bytes that each operator may hold before it spills.
    pub memory: usize,
}

impl Runner {
    /// A table's records, to be read on a thread outside the runtime.
    pub(crate) fn batches(&self, plan: LogicalPlan, table: String) -> Batches {
        let runtime = self.runtime.clone();
        let schema = Arc::clone(plan.schema().inner());
        let started = start(plan, self.memory.max(LEAST_MEMORY));
        let mut batches = stream::once(started).try_flatten().boxed();

        Box::new(std::iter::from_fn(move || {
            let next = with_room(usize::MAX, || runtime.block_on(batches.next()))?;
            Some(match next {
                Ok(batch) => typed_batch(&schema, batch.num_rows(), batch.columns().to_vec())
                    .map_err(|error| compute_error(&table, error.to_string())),
                Err(error) => Err(query_error(&table, &error)),
            })
        }))
    }
}

/// Starts a query in which each operator may hold this much memory.
async fn start(plan: LogicalPlan, memory: usize) -> Result<SendableRecordBatchStream> {
    let pool = Spilling {
        each: memory,
        total: UnboundedMemoryPool::default(),
    };
    let environment = RuntimeEnvBuilder::new()
        .with_memory_pool(Arc::new(pool))
        .with_max_temp_directory_size(u64::MAX)
        .with_max_spill_merge_fan_in(MERGED_AT_ONCE)
        .build_arc()?;

    let state = Evaluator::starting_now().state;
    let context = TaskContext::from(&state).with_runtime(environment);
    execute_stream(state.create_physical_plan(&plan).await?, context.into())
}

/// Tells a failure to spill, which a second try in memory may cure, from any other.
fn query_error(table: &str, error: &DataFusionError) -> BuildError {
    let root = error.find_root();
    let cause = root.message().into_owned();
    match root {
        DataFusionError::IoError(_) | DataFusionError::ResourcesExhausted(_) => {
            BuildError::QuerySpill {
                table: table.to_owned(),
                cause,
            }
        }
        _ => compute_error(table, cause),
    }
}

fn compute_error(table: &str, cause: String) -> BuildError {
    BuildError::Compute {
        table: table.to_owned(),
        what: "the records".to_owned(),
        cause,
    }
}

/// Limits only the operators that can spill. DataFusion's own pools would fail a large join
/// instead.
#[derive(Debug)]
struct Spilling {
    each: usize,
    total: UnboundedMemoryPool,
}

impl MemoryPool for Spilling {
    fn name(&self) -> &str {
        "spilling"
    }

    fn grow(&self, reservation: &MemoryReservation, additional: usize) {
        self.total.grow(reservation, additional);
    }

    fn shrink(&self, reservation: &MemoryReservation, shrink: usize) {
        self.total.shrink(reservation, shrink);
    }

    /// An operator that holds nothing has nothing to spill, and gets what it asks for.
    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        let held = reservation.size();
        if reservation.consumer().can_spill()
            && held > 0
            && held.saturating_add(additional) > self.each
        {
            return resources_err!(
                "{} needs more than {} bytes",
                reservation.consumer().name(),
                self.each
            );
        }
        self.total.try_grow(reservation, additional)
    }

    fn reserved(&self) -> usize {
        self.total.reserved()
    }
}

impl fmt::Display for Spilling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
