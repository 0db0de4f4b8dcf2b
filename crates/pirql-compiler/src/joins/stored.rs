//! Replaces a condition that has no secret constant by the column that stores its outcome.
//!
//! `l_commitdate < l_receiptdate` would cost a group for each pair of dates, and a correlated
//! subquery would cost its whole table. As a stored boolean column, each costs two keys.

use std::collections::BTreeSet;

use arrow::datatypes::Metadata;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, NullEquality};
use datafusion::logical_expr::{Distinct, Expr, LogicalPlan};
use pirql_protocol::catalog::TableId;
use pirql_values::Definition;

use super::Result;
use super::block::Private;
use super::columns::{columns_read, has_subquery, reads_outer_query, subquery_of};
use crate::cut::{definition_head, is_order_free, relation_of};

/// A condition of an example, which a build should store as a boolean column.
#[derive(Clone)]
pub struct StoredCondition {
    /// The table whose records it tests.
    pub table: TableId,
    /// The definition of the column. The column is false where the condition is NULL.
    pub definition: Definition,
    /// The condition. Its subqueries scan [relations](crate::question::Relation).
    pub expr: Expr,
    /// The stored columns that it reads. Each is named by its definition, and qualified as the
    /// condition qualifies it.
    pub columns: DFSchema,
}

impl StoredCondition {
    /// The column that would store a condition on one private input. It is `None` if the condition
    /// has a secret constant, or is no dearer than such a column would be.
    pub(super) fn of(condition: &Expr, input: &Private, schema: &DFSchema) -> Result<Option<Self>> {
        let read = columns_read(condition);
        let is_cheap = read.is_empty() || (read.len() == 1 && !has_subquery(condition));
        if is_cheap || reads_outer_query(condition) {
            return Ok(None);
        }
        let mut writer = Writer::default();
        if writer.expr(condition, None).is_none() {
            return Ok(None);
        }

        let mut fields = Vec::new();
        for column in &read {
            let (label, field) = schema.qualified_field_from_column(column)?;
            fields.push((label.cloned(), field.clone()));
        }
        Ok(Some(Self {
            table: input.relation.table,
            definition: Definition(format!("(IsTrue {})", writer.text)),
            expr: condition.clone(),
            columns: DFSchema::new_with_metadata(fields, Metadata::default())?,
        }))
    }

    /// Whether it has a subquery, and so cannot be computed from one record alone.
    pub fn has_subquery(&self) -> bool {
        has_subquery(&self.expr)
    }

    /// The tables that its subqueries read, directly or through a view.
    pub fn tables_read(&self) -> BTreeSet<TableId> {
        let mut tables = BTreeSet::new();
        _ = self.expr.apply(|part| match subquery_of(part) {
            Some(own) => own.subquery.apply(|node| {
                tables.extend(relation_of(node).map(|relation| relation.table));
                Ok(TreeNodeRecursion::Continue)
            }),
            None => Ok(TreeNodeRecursion::Continue),
        });
        tables
    }
}

/// A subquery, without the list of what it selects if only an `EXISTS` holds it.
fn deciding_part<'a>(holder: &Expr, subquery: &'a LogicalPlan) -> &'a LogicalPlan {
    match (holder, subquery) {
        (Expr::Exists(_), LogicalPlan::Projection(selected)) => &selected.input,
        _ => subquery,
    }
}

/// Writes the definition of a condition. It does not depend on any alias.
///
/// Each method gives `None` for something whose value the stored tables do not fix.
#[derive(Default)]
struct Writer {
    text: String,
}

impl Writer {
    /// Within a subquery, `input` has the columns of the node's input, which are written by place.
    fn expr(&mut self, expr: &Expr, input: Option<&DFSchema>) -> Option<()> {
        let head = match (expr, input) {
            (Expr::Alias(alias), _) => return self.expr(&alias.expr, input),
            (Expr::Column(column), Some(input)) => {
                return self.push(&format!("${}", input.maybe_index_of_column(column)?));
            }
            (Expr::Column(column), None) | (Expr::OuterReferenceColumn(_, column), Some(_)) => {
                return self.push(&column.name);
            }
            (Expr::ScalarSubquery(_), None) => "value".to_owned(),
            (Expr::Exists(test), None) => format!("exists {}", !test.negated),
            (Expr::InSubquery(test), None) => format!("among {}", !test.negated),
            (Expr::AggregateFunction(call), Some(_)) => {
                let name = call.func.name();
                let params = &call.params;
                let head = format!("aggregate {name} {} {}", params.distinct, params.args.len());
                is_order_free(call).then_some(head)?
            }
            _ => definition_head(expr)?,
        };

        self.push(&format!("({head}"));
        let mut children = Vec::new();
        _ = expr.apply_children(|child| {
            children.push(child);
            Ok(TreeNodeRecursion::Continue)
        });
        self.list(children, input)?;
        if let Some(subquery) = subquery_of(expr) {
            self.plan(deciding_part(expr, &subquery.subquery))?;
        }
        self.push(")")
    }

    fn plan(&mut self, plan: &LogicalPlan) -> Option<()> {
        let head = match plan {
            LogicalPlan::SubqueryAlias(alias) => return self.plan(&alias.input),
            LogicalPlan::TableScan(_) => format!("scan {:?}", relation_of(plan)?.name),
            LogicalPlan::Filter(_) => "filter".to_owned(),
            LogicalPlan::Projection(_) => "select".to_owned(),
            LogicalPlan::Distinct(Distinct::All(_)) => "distinct".to_owned(),
            LogicalPlan::Aggregate(node) => format!("group {}", node.group_expr.len()),
            LogicalPlan::Join(join) if join.null_equality == NullEquality::NullEqualsNothing => {
                format!("join {} {}", join.join_type, join.on.len())
            }
            _ => return None,
        };
        self.push(&format!(" ({head}"));

        let mut columns = DFSchema::empty();
        for input in plan.inputs() {
            columns = columns.join(input.schema()).ok()?;
            self.plan(input)?;
        }
        self.list(&plan.expressions(), Some(&columns))?;
        self.push(")")
    }

    fn list<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Expr>,
        input: Option<&DFSchema>,
    ) -> Option<()> {
        for expr in exprs {
            self.push(" ");
            self.expr(expr, input)?;
        }
        Some(())
    }

    fn push(&mut self, text: &str) -> Option<()> {
        self.text.push_str(text);
        Some(())
    }
}
