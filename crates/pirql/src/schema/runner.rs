//! Runs the query of a `CREATE TABLE ... AS` in the clear, as a stream whose sorts and groups spill.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::{DataFusionError, Result, resources_err};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryPool, MemoryReservation, UnboundedMemoryPool};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use futures::{StreamExt, TryStreamExt, stream};
use pirql_build::BuildError;
use pirql_build::design::Batches;
use tokio::runtime::Handle;

use crate::evaluate::{Evaluator, typed_batch};
use crate::stack::with_room;

/// With less, an operator could not sort what it holds in order to spill it.
const LEAST_MEMORY: usize = 16 << 20;

/// Each spilled run that is being merged takes a file descriptor and a batch of memory.
const MERGED_AT_ONCE: usize = 32;

pub(crate) struct Runner {
    pub(crate) runtime: Handle,
    /// The bytes that each operator may hold before it spills.
    pub(crate) memory: usize,
}

impl Runner {
    /// A table's records, to be read on a thread outside the runtime.
    pub(super) fn batches(&self, plan: LogicalPlan, table: String) -> Batches {
        let (runtime, schema) = (self.runtime.clone(), Arc::clone(plan.schema().inner()));
        let pool = Spilling {
            each: self.memory.max(LEAST_MEMORY),
            total: UnboundedMemoryPool::default(),
        };
        let start = async move {
            let state = Evaluator::new().state;
            let environment = RuntimeEnvBuilder::new().with_memory_pool(Arc::new(pool));
            let environment = environment
                .with_max_temp_directory_size(u64::MAX)
                .with_max_spill_merge_fan_in(MERGED_AT_ONCE)
                .build_arc()?;
            let context = TaskContext::from(&state).with_runtime(environment);
            execute_stream(state.create_physical_plan(&plan).await?, context.into())
        };
        let mut batches = stream::once(start).try_flatten().boxed();
        Box::new(std::iter::from_fn(move || {
            let batch = with_room(usize::MAX, || runtime.block_on(batches.next()))?;
            let failed = |cause: String| BuildError::Compute {
                table: table.clone(),
                what: "the records".to_owned(),
                cause,
            };
            let named = |batch: RecordBatch| {
                typed_batch(&schema, batch.num_rows(), batch.columns().to_vec())
            };
            Some(match batch {
                Ok(batch) => named(batch).map_err(|error| failed(error.to_string())),
                Err(error) => {
                    let cause = error.find_root().message().into_owned();
                    Err(match error.find_root() {
                        DataFusionError::IoError(_) | DataFusionError::ResourcesExhausted(_) => {
                            BuildError::QuerySpill {
                                table: table.clone(),
                                cause,
                            }
                        }
                        _ => failed(cause),
                    })
                }
            })
        }))
    }
}

/// Limits only the operators that can spill. DataFusion's own pools would fail a large join instead.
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
