//! Stores the outcome of an example's condition, for each record, as a boolean column.

use std::any::Any;
use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BooleanArray, RecordBatch, UInt32Array};
use arrow::datatypes::{DataType, Field, Schema, UInt32Type};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DataFusionError, TableReference};
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::planner::ContextProvider;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableScan, ident};
use pirql_build::design::{Computed, Reads};
use pirql_compiler::batch::in_batches;
use pirql_compiler::bind::Namespace;
use pirql_compiler::joins::StoredCondition;
use pirql_compiler::question::{Relation, RelationColumn, Term};
use pirql_values::Definition;

use crate::computed::plain_name;
use crate::flat;
use crate::recipe::SubqueryRecipe;
use crate::runner::Runner;

/// The column that numbers the records. No definition begins with `#`.
const RECORD: &str = "#record";

/// The columns that a condition reads, as a relation of its table.
pub(crate) fn relation_of(condition: &StoredCondition, table: &str) -> Arc<Relation> {
    let mut columns = Vec::new();
    for field in condition.columns.fields() {
        columns.push(RelationColumn {
            name: field.name().clone(),
            definition: Definition(field.name().clone()),
            data_type: field.data_type().clone(),
            nullable: true,
        });
    }
    Relation::new(table.to_owned(), condition.table, None, columns)
}

/// The term of a condition that has no subquery, and so is computed like any other.
pub(crate) fn term_of(condition: &StoredCondition) -> Term {
    let fields = condition.columns.fields().iter();
    Term {
        expr: unnormalize_col(condition.expr.clone()).is_true(),
        definition: Some(condition.definition.clone()),
        columns: fields.map(|own| Definition(own.name().clone())).collect(),
        data_type: DataType::Boolean,
    }
}

/// A condition that has a subquery.
#[derive(Clone)]
pub(crate) struct Subquery {
    pub(crate) condition: StoredCondition,
    /// The rows that the subquery reads.
    pub(crate) plaintext: Namespace,
}

impl Subquery {
    /// What people call its column.
    pub(crate) fn name(&self) -> String {
        let fields = self.condition.columns.fields().iter();
        let names: Vec<&str> = fields.map(|field| plain_name(field.name())).collect();
        format!("a subquery on {}", names.join(" and "))
    }

    /// Whether it has the same outcomes as another. A name can stand for several tables in turn.
    pub(crate) fn is_same_as(&self, other: &StoredCondition) -> bool {
        self.condition.definition == other.definition
            && self.condition.tables_read() == other.tables_read()
    }

    /// Its column. DataFusion runs the condition as a join, so it is given all records at once.
    pub(crate) fn column(&self, runner: &Runner) -> Computed {
        let fields = self.condition.columns.fields();
        let read = fields.iter().map(|field| Definition(field.name().clone()));

        let own = self.clone();
        let runner = runner.clone();
        Computed {
            name: self.name(),
            definition: self.condition.definition.clone(),
            data_type: DataType::Boolean,
            reads: Reads::WholeColumns(read.collect()),
            evaluate: Arc::new(move |records| own.outcomes(records, &runner)),
            required: false,
        }
    }

    /// What a recipe keeps of it. `table_of` gives the table of a relation, both by their names.
    pub(crate) fn recipe(&self, table_of: &dyn Fn(&str) -> String) -> SubqueryRecipe {
        let mut tables = BTreeSet::new();
        _ = self.condition.expr.apply(|part| {
            let subquery = match part {
                Expr::ScalarSubquery(subquery) => subquery,
                Expr::Exists(test) => &test.subquery,
                Expr::InSubquery(test) => &test.subquery,
                _ => return Ok(TreeNodeRecursion::Continue),
            };
            subquery.subquery.apply_with_subqueries(|node| {
                if let LogicalPlan::TableScan(scan) = node
                    && let Some(relation) = relation_in(scan)
                {
                    tables.insert(table_of(&relation.name));
                }
                Ok(TreeNodeRecursion::Continue)
            })
        });
        SubqueryRecipe {
            name: self.name(),
            definition: self.condition.definition.clone(),
            tables,
        }
    }

    /// Whether the condition is true, for each record.
    fn outcomes(&self, records: &RecordBatch, runner: &Runner) -> Result<ArrayRef, String> {
        let plan = self
            .passing(records)
            .map_err(|error| error.message().into_owned())?;
        let mut passes = vec![false; records.num_rows()];
        for batch in runner.batches(plan, "a subquery".to_owned()) {
            let batch = batch.map_err(|error| error.to_string())?;
            for &record in batch.column(0).as_primitive::<UInt32Type>().values() {
                passes[record as usize] = true;
            }
        }
        Ok(Arc::new(BooleanArray::from(passes)))
    }

    /// A query for the numbers of the records that meet the condition.
    fn passing(&self, records: &RecordBatch) -> Result<LogicalPlan, DataFusionError> {
        let mut fields = records.schema().fields().to_vec();
        let mut columns = records.columns().to_vec();
        fields.push(Field::new(RECORD, DataType::UInt32, false).into());
        columns.push(Arc::new(UInt32Array::from_iter_values(
            0..records.num_rows() as u32,
        )));
        let numbered = RecordBatch::try_new(Schema::new(fields).into(), columns)?;
        let table = MemTable::try_new(numbered.schema(), vec![in_batches(&numbered)])?;

        let plan =
            LogicalPlanBuilder::scan(self.label(), provider_as_source(Arc::new(table)), None)?
                .filter(self.condition.expr.clone())?
                .project([ident(RECORD)])?
                .build()?;
        let with_rows = plan.transform_up_with_subqueries(|node| match &node {
            LogicalPlan::TableScan(scan) if let Some(own) = self.with_rows(scan)? => {
                Ok(Transformed::yes(own))
            }
            _ => Ok(Transformed::no(node)),
        });
        Ok(with_rows?.data)
    }

    /// The name by which the condition refers to its own table.
    fn label(&self) -> TableReference {
        let mut qualifiers = self.condition.columns.iter().filter_map(|(own, _)| own);
        qualifiers.next().cloned().unwrap_or_else(|| RECORD.into())
    }

    /// A scan of a private table or view, as one of its rows in the clear.
    fn with_rows(&self, scan: &TableScan) -> Result<Option<LogicalPlan>, DataFusionError> {
        let Some(relation) = relation_in(scan) else {
            return Ok(None);
        };
        let rows = self
            .plaintext
            .get_table_source(TableReference::bare(&*relation.name))?;

        // The rows may have further columns, which cannot be stored.
        let mut stored = Vec::new();
        for field in relation.schema.fields() {
            stored.push(flat::column_of(&rows.schema(), field.name()));
        }
        let plan =
            LogicalPlanBuilder::scan(scan.table_name.clone(), rows, None)?.project(stored)?;
        plan.build().map(Some)
    }
}

/// The private table or view that a scan reads, if it reads one.
fn relation_in(scan: &TableScan) -> Option<&Relation> {
    let source: &dyn Any = &*scan.source;
    source.downcast_ref()
}
