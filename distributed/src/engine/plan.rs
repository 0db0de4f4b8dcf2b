//! A task as a leaf of a DataFusion plan. Its one row is the worker's reply.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use datafusion::arrow::array::{AsArray, BinaryArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, exec_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, Partitioning, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};

/// Does tasks, on a worker.
#[async_trait]
pub(crate) trait Performer: Send + Sync {
    /// Turns the bytes of a task into those of its reply. The future is dropped if the caller goes.
    async fn perform(&self, task: Bytes) -> Bytes;
}

/// The leaf. It prints nothing of its task, which can hold shares.
pub(super) struct TaskExec {
    task: Bytes,
    /// Only a worker has one.
    performer: Option<Arc<dyn Performer>>,
    properties: Arc<PlanProperties>,
}

/// Writes a leaf as its task's bytes. On a worker, it gives each leaf that it reads the performer.
pub(super) struct TaskCodec(pub(super) Option<Arc<dyn Performer>>);

impl TaskExec {
    pub(super) fn new(task: Bytes, performer: Option<Arc<dyn Performer>>) -> Self {
        let schema = Schema::new(vec![Field::new("reply", DataType::Binary, false)]);
        let properties = PlanProperties::new(
            EquivalenceProperties::new(schema.into()),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Final,
            Boundedness::Bounded,
        );
        Self {
            task,
            performer,
            properties: properties.into(),
        }
    }
}

/// The reply in the result of a plan, if that has one.
pub(super) fn reply_in(batches: &[RecordBatch]) -> Option<Bytes> {
    let [batch] = batches else {
        return None;
    };
    let replies = batch.columns().first()?.as_binary_opt::<i32>()?;
    let reply = replies.iter().next()??;
    Some(Bytes::copy_from_slice(reply))
}

impl ExecutionPlan for TaskExec {
    fn name(&self) -> &str {
        "TaskExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(&self, _: usize, _: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let Some(performer) = self.performer.clone() else {
            return exec_err!("a task can run only on a worker");
        };
        let task = self.task.clone();
        let schema = self.schema();
        let batch = async move {
            let reply = performer.perform(task).await;
            let column = Arc::new(BinaryArray::from_iter_values([reply]));
            Ok(RecordBatch::try_new(schema, vec![column])?)
        };

        let stream = futures::stream::once(batch);
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            stream,
        )))
    }
}

impl PhysicalExtensionCodec for TaskCodec {
    fn try_decode(
        &self,
        bytes: &[u8],
        _: &[Arc<dyn ExecutionPlan>],
        _: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let task = Bytes::copy_from_slice(bytes);
        Ok(Arc::new(TaskExec::new(task, self.0.clone())))
    }

    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        bytes: &mut Vec<u8>,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(leaf) = node.downcast_ref::<TaskExec>() else {
            return exec_err!("{} is not a task", node.name());
        };
        bytes.extend_from_slice(&leaf.task);
        Ok(())
    }
}

impl DisplayAs for TaskExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl fmt::Debug for TaskExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl fmt::Debug for TaskCodec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("TaskCodec")
    }
}

#[cfg(test)]
mod tests {
    use datafusion::physical_plan::displayable;

    use super::*;

    #[test]
    fn a_plan_prints_nothing_of_its_task() {
        let leaf = TaskExec::new(Bytes::from("shares"), None);
        assert_eq!(format!("{leaf:?}"), "TaskExec");
        assert_eq!(displayable(&leaf).indent(true).to_string(), "TaskExec\n");
    }
}
