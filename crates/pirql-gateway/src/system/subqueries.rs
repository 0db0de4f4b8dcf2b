//! Runs a plan, and each subquery in its expressions once for each row that it refers to.
//!
//! DataFusion runs a subquery only where it can turn it into a join. Tools put theirs anywhere, and
//! the system tables are small. So each becomes a function of the outer columns that it reads,
//! which writes their values into the subquery and runs that.

use std::collections::HashMap;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use arrow::array::{Array, ArrayRef, RecordBatch};
use arrow::compute::{cast, concat_batches};
use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema, Result, ScalarValue, exec_err};
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, LogicalPlan, Operator, ScalarFunctionArgs, ScalarUDF,
    ScalarUDFImpl, Signature, Subquery, TypeSignature, Volatility, lit,
};
use datafusion::physical_plan::execute_stream;
use futures::StreamExt;
use pirql_compiler::session::STATE;

use super::arrays::too_many_rows;
use super::namespace::external;
use crate::failure::{Failure, code};
use crate::limits::{MAX_SUBQUERY_RUNS, MAX_SYSTEM_MEMORY, MAX_SYSTEM_ROWS};

/// DataFusion with a bound on its memory, and with no disk to spill to.
static BOUNDED: LazyLock<SessionState> = LazyLock::new(|| {
    let no_disk = DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled);
    let runtime = RuntimeEnvBuilder::new()
        .with_memory_limit(MAX_SYSTEM_MEMORY, 1.0)
        .with_disk_manager_builder(no_disk)
        .build_arc();
    SessionStateBuilder::new_from_existing(STATE.clone())
        .with_runtime_env(runtime.expect("a runtime with no disk has nothing to fail on"))
        .build()
});

/// Runs one statement.
pub(super) struct Runner {
    state: SessionState,
    subquery_runs: AtomicUsize,
}

impl Runner {
    pub(super) fn new() -> Arc<Self> {
        let mut state = BOUNDED.clone();
        state.mark_start_execution();
        Arc::new(Self {
            state,
            subquery_runs: AtomicUsize::new(0),
        })
    }

    /// The same plan, with a function in the place of each subquery and with types that agree.
    pub(super) fn prepare(self: &Arc<Self>, plan: LogicalPlan) -> Result<LogicalPlan> {
        let replaced = plan.transform_up(|node| {
            let input = merge_schema(&node.inputs());
            map_parts(node, |part| self.replace(part, &input))
        });
        let options = self.state.config_options();
        self.state
            .analyzer()
            .execute_and_check(replaced?.data, options, |_, _| {})
    }

    pub(super) async fn run(self: &Arc<Self>, plan: LogicalPlan) -> Result<RecordBatch> {
        let physical = self
            .state
            .create_physical_plan(&self.prepare(plan)?)
            .await?;
        let mut stream = execute_stream(physical, self.state.task_ctx())?;
        let mut batches = Vec::new();
        let mut rows = 0;
        while let Some(batch) = stream.next().await.transpose()? {
            rows += batch.num_rows();
            if rows > MAX_SYSTEM_ROWS {
                return Err(external(too_many_rows()));
            }
            batches.push(batch);
        }
        Ok(concat_batches(&stream.schema(), &batches)?)
    }

    fn replace(self: &Arc<Self>, expr: Expr, input: &DFSchema) -> Result<Transformed<Expr>> {
        let (call, is_negated) = match expr {
            Expr::ScalarSubquery(subquery) => {
                (self.call(Use::Value, &subquery, None, input)?, false)
            }
            Expr::Exists(test) => (
                self.call(Use::Exists, &test.subquery, None, input)?,
                test.negated,
            ),
            Expr::InSubquery(test) => (
                self.call(Use::Contains, &test.subquery, Some(*test.expr), input)?,
                test.negated,
            ),
            other => return read_text_as_boolean(other, input),
        };
        Ok(Transformed::yes(if is_negated { !call } else { call }))
    }

    /// A call whose arguments are the input's columns that a subquery reads, and then any subject
    /// that is looked for in it.
    fn call(
        self: &Arc<Self>,
        used: Use,
        subquery: &Subquery,
        subject: Option<Expr>,
        input: &DFSchema,
    ) -> Result<Expr> {
        let mut outer = Vec::new();
        subquery.subquery.apply_with_subqueries(|node| {
            node.apply_expressions(|expr| {
                expr.apply(|part| {
                    if let Expr::OuterReferenceColumn(_, column) = part
                        && input.has_column(column)
                        && !outer.contains(column)
                    {
                        outer.push(column.clone());
                    }
                    Ok(TreeNodeRecursion::Continue)
                })
            })
        })?;

        let arguments = outer.iter().cloned().map(Expr::Column).chain(subject);
        let arguments = arguments.collect();
        // DataFusion never moves a volatile test ahead of the other tests. Calling the function
        // volatile thus has it run last, on the fewest rows.
        let any = vec![TypeSignature::Nullary, TypeSignature::VariadicAny];
        let function = SubqueryFunction {
            runner: Arc::clone(self),
            plan: Arc::clone(&subquery.subquery),
            outer,
            used,
            signature: Signature::one_of(any, Volatility::Volatile),
            results: Mutex::default(),
        };
        Ok(ScalarUDF::from(function).call(arguments))
    }
}

/// Makes the text of a test such as `attnotnull = 't'` a boolean, as Postgres does.
fn read_text_as_boolean(mut expr: Expr, input: &DFSchema) -> Result<Transformed<Expr>> {
    if let Expr::BinaryExpr(test) = &mut expr
        && matches!(test.op, Operator::Eq | Operator::NotEq)
        && let Expr::Literal(text, _) = &mut *test.right
        && text.data_type().is_string()
        && matches!(test.left.get_type(input), Ok(DataType::Boolean))
    {
        *text = text.cast_to(&DataType::Boolean)?;
        return Ok(Transformed::yes(expr));
    }
    Ok(Transformed::no(expr))
}

/// Changes the parts of a node's expressions, each after those inside it. Its columns keep their
/// names.
fn map_parts(
    node: LogicalPlan,
    mut change: impl FnMut(Expr) -> Result<Transformed<Expr>>,
) -> Result<Transformed<LogicalPlan>> {
    let names = NamePreserver::new(&node);
    node.map_expressions(|expr| {
        let name = names.save(&expr);
        let changed = expr.transform_up(&mut change)?;
        Ok(changed.update_data(|changed| name.restore(changed)))
    })
}

/// Writes values into a plan, in the place of the outer columns that it reads.
fn fill(plan: LogicalPlan, values: &HashMap<Column, ScalarValue>) -> Result<LogicalPlan> {
    let filled = plan.transform_up(|node| {
        // To a subquery of this node, the node's own input hides the columns from further out.
        let input = merge_schema(&node.inputs());
        let mut unhidden = values.clone();
        unhidden.retain(|column, _| !input.has_column(column));

        map_parts(node, |mut part| {
            let subquery = match &mut part {
                Expr::OuterReferenceColumn(_, column) if let Some(value) = values.get(column) => {
                    return Ok(Transformed::yes(lit(value.clone())));
                }
                Expr::ScalarSubquery(subquery) => subquery,
                Expr::Exists(test) => &mut test.subquery,
                Expr::InSubquery(test) => &mut test.subquery,
                _ => return Ok(Transformed::no(part)),
            };
            subquery.subquery = fill((*subquery.subquery).clone(), &unhidden)?.into();
            Ok(Transformed::yes(part))
        })
    });
    Ok(filled?.data)
}

/// What an expression wants of a subquery.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Use {
    Value,
    Exists,
    Contains,
}

struct SubqueryFunction {
    runner: Arc<Runner>,
    plan: Arc<LogicalPlan>,
    outer: Vec<Column>,
    used: Use,
    signature: Signature,
    /// The subquery's rows, for each list of the outer columns' values so far.
    results: Mutex<HashMap<Vec<ScalarValue>, RecordBatch>>,
}

impl SubqueryFunction {
    fn rows(&self, values: &[ScalarValue]) -> Result<RecordBatch> {
        let mut results = self.results.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(rows) = results.get(values) {
            return Ok(rows.clone());
        }
        if self.runner.subquery_runs.fetch_add(1, Ordering::Relaxed) >= MAX_SUBQUERY_RUNS {
            return Err(external(Failure::new(
                code::PROGRAM_LIMIT_EXCEEDED,
                format!("subqueries would run more than {MAX_SUBQUERY_RUNS} times; use a join"),
            )));
        }

        let bound = self.outer.iter().cloned().zip(values.iter().cloned());
        let plan = fill((*self.plan).clone(), &bound.collect())?;
        // The plan waits for no input, so it can be run by blocking. tokio's budget is turned off,
        // since a yield to the runtime would wait for this very task.
        let run = tokio::task::coop::unconstrained(self.runner.run(plan));
        let rows = pollster::block_on(run)?;
        results.insert(values.to_vec(), rows.clone());
        Ok(rows)
    }

    fn value(&self, arguments: &[ScalarValue]) -> Result<ScalarValue> {
        let (outer, subject) = arguments.split_at(self.outer.len());
        let rows = self.rows(outer)?;
        match (self.used, rows.num_rows()) {
            (Use::Exists, count) => Ok((count > 0).into()),
            (Use::Contains, 0) => Ok(false.into()),
            (Use::Contains, _) => contains(rows.column(0), &subject[0]),
            (Use::Value, 0) => self.return_type(&[])?.try_into(),
            (Use::Value, 1) => {
                ScalarValue::try_from_array(rows.column(0), 0)?.cast_to(&self.return_type(&[])?)
            }
            (Use::Value, _) => exec_err!("a subquery that gives one value has several rows"),
        }
    }
}

/// Whether a value is among some others. That is unknown if only a NULL could be it.
fn contains(candidates: &ArrayRef, subject: &ScalarValue) -> Result<ScalarValue> {
    if subject.is_null() {
        return Ok(ScalarValue::Boolean(None));
    }
    let candidates = cast(candidates, &subject.data_type())?;
    let equal = arrow::compute::kernels::cmp::eq(&candidates, &subject.to_scalar()?)?;
    let is_found = equal.true_count() > 0;
    let is_known = is_found || equal.null_count() == 0;
    Ok(ScalarValue::Boolean(is_known.then_some(is_found)))
}

impl ScalarUDFImpl for SubqueryFunction {
    fn name(&self) -> &str {
        "subquery"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(match (self.used, self.plan.schema().fields().first()) {
            (Use::Value, Some(field)) => field.data_type().clone(),
            _ => DataType::Boolean,
        })
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let mut columns = Vec::new();
        for argument in &call.args {
            columns.push(argument.to_array(call.number_rows)?);
        }

        let mut values = Vec::new();
        for row in 0..call.number_rows {
            let mut arguments = Vec::new();
            for column in &columns {
                arguments.push(ScalarValue::try_from_array(column, row)?);
            }
            values.push(self.value(&arguments)?);
        }
        if values.is_empty() {
            return Ok(arrow::array::new_empty_array(call.return_type()).into());
        }
        Ok(ScalarValue::iter_to_array(values)?.into())
    }
}

// DataFusion compares and prints functions.

impl fmt::Debug for SubqueryFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl PartialEq for SubqueryFunction {
    fn eq(&self, other: &Self) -> bool {
        self.used == other.used && self.plan == other.plan
    }
}

impl Eq for SubqueryFunction {}

impl Hash for SubqueryFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.used.hash(state);
    }
}
