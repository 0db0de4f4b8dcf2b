//! Cuts a bound plan in three: public questions, their secret constants, and a remainder to run locally.
//!
//! Each aggregate, or each set of rows, over one private table becomes a [`Cut`] of one or more
//! [`Question`]s. A question holds no secret constant, only handles into [`Secrets`], and questions are all
//! of the statement that the planner is given.

mod aggregate;
mod casts;
mod chain;
mod condition;
mod definition;
mod question;
mod secrets;

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DataFusionError, NullEquality};
use datafusion::logical_expr::logical_plan::builder::table_source;
use datafusion::logical_expr::{
    Distinct, Expr, Limit, LogicalPlan, LogicalPlanBuilder, Projection,
};

pub(crate) use self::chain::Chain;
pub(crate) use self::condition::{Comparison, Condition, Form, Test};
pub(crate) use self::definition::{column, definition};
pub(crate) use self::question::{
    Aggregate, AggregateKind, Cut, GroupSet, Output, Question, SortTerm, Term, Wanted,
};
pub(crate) use self::secrets::{ConditionId, ConstantId, Secrets};
use crate::error::OrError;
use crate::{Error, Result};

/// A statement, cut.
pub(crate) struct Pieces {
    pub(crate) questions: Vec<Question>,
    pub(crate) cuts: Vec<Cut>,
    pub(crate) secrets: Secrets,
    /// The plan with a scan of [`cut_name`] in the place of each cut.
    pub(crate) remainder: LogicalPlan,
}

pub(crate) fn cut(plan: LogicalPlan) -> Result<Pieces> {
    let mut cutter = Cutter::default();
    let remainder = cutter.visit(plan, None)?;
    Ok(Pieces {
        questions: cutter.questions,
        cuts: cutter.cuts,
        secrets: cutter.secrets,
        remainder,
    })
}

/// The name under which the remainder reads the nth cut.
pub(crate) fn cut_name(nth: usize) -> String {
    format!("#cut{nth}")
}

#[derive(Default)]
struct Cutter {
    questions: Vec<Question>,
    cuts: Vec<Cut>,
    secrets: Secrets,
}

/// The names of the columns that the nodes above use. `None` is all of them.
type Needed<'a> = Option<&'a HashSet<String>>;

impl Cutter {
    fn visit(&mut self, plan: LogicalPlan, needed: Needed<'_>) -> Result<LogicalPlan> {
        let output = match &plan {
            LogicalPlan::Aggregate(node) if Chain::is(&node.input) => self.groups(
                &Chain::of(&node.input)?,
                &node.group_expr,
                &node.aggr_expr,
                &plan,
            )?,
            LogicalPlan::Distinct(Distinct::All(input)) if Chain::is(input) => {
                let columns: Vec<Expr> = input
                    .schema()
                    .columns()
                    .into_iter()
                    .map(Expr::Column)
                    .collect();
                self.groups(&Chain::of(input)?, &columns, &[], &plan)?
            }
            LogicalPlan::Limit(limit) if Chain::is(&limit.input) => {
                self.rows(&limit.input, Some(limit), needed)?
            }
            _ if Chain::is(&plan) => self.rows(&plan, None, needed)?,
            // EXCEPT and INTERSECT are bound as the only joins in which NULL equals NULL.
            LogicalPlan::Join(join) if join.null_equality == NullEquality::NullEqualsNull => {
                return self.descend(plan, needed);
            }
            LogicalPlan::Join(_) | LogicalPlan::AsOfJoin(_)
                if plan.inputs().into_iter().any(Chain::is) =>
            {
                return Err(Error::refused(
                    "a private table cannot be joined before it is aggregated; aggregate each side first, or join when \
                     building, with CREATE TABLE joined AS SELECT ... FROM a JOIN b ON ... in the schema file",
                ));
            }
            LogicalPlan::Ddl(_) | LogicalPlan::Dml(_) => {
                return Err(Error::refused(
                    "a statement cannot change the database; put CREATE TABLE ... AS in the schema file",
                ));
            }
            _ => return self.descend(plan, needed),
        };
        self.stand_in(&plan, output)
    }

    fn descend(&mut self, plan: LogicalPlan, needed: Needed<'_>) -> Result<LogicalPlan> {
        let mut below = match plan {
            LogicalPlan::Projection(_) | LogicalPlan::Aggregate(_) => Some(HashSet::new()),
            LogicalPlan::Filter(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Window(_)
            | LogicalPlan::Limit(_)
            | LogicalPlan::Subquery(_)
            | LogicalPlan::Union(_) => needed.cloned(),
            LogicalPlan::SubqueryAlias(ref alias) if have_same_names(&plan, &alias.input) => {
                needed.cloned()
            }
            LogicalPlan::Distinct(Distinct::On(_)) => Some(HashSet::new()),
            _ => None,
        };
        // EXISTS reads none of its subquery's columns.
        let mut in_subqueries = Some(HashSet::new());
        let collect = |expr: &Expr| {
            in_subqueries.take_if(|_| {
                expr.exists(|expr| Ok(chain::is_subquery(expr) && !matches!(expr, Expr::Exists(_))))
                    .unwrap_or(true)
            });
            below.iter_mut().for_each(|names| {
                names.extend(expr.column_refs().iter().map(|column| column.name.clone()))
            });
            below.take_if(|_| {
                expr.exists(|expr| Ok(chain::is_subquery(expr)))
                    .unwrap_or(true)
            });
            Ok(TreeNodeRecursion::Continue)
        };
        plan.apply_expressions(collect).or_error()?;
        // A union takes its names from its first input, and matches the others to it by position.
        let by_position = matches!(plan, LogicalPlan::Union(_)).then(|| Arc::clone(plan.schema()));
        let needed_of = |child: &LogicalPlan| match (&by_position, &below) {
            (Some(union), Some(names)) => {
                let pairs = union.fields().iter().zip(child.schema().fields());
                Some(
                    pairs
                        .filter(|(own, _)| names.contains(own.name()))
                        .map(|(_, field)| field.name().clone())
                        .collect(),
                )
            }
            _ => below.clone(),
        };
        let mut visit = |child, needed: Needed<'_>| match self.visit(child, needed) {
            Ok(child) => Ok(Transformed::yes(child)),
            Err(error) => Err(DataFusionError::External(error.into())),
        };
        let rewritten = plan.map_subqueries(|subquery| visit(subquery, in_subqueries.as_ref()));
        match rewritten.and_then(|plan| {
            plan.data.map_children(|child| {
                let needed = needed_of(&child);
                visit(child, needed.as_ref())
            })
        }) {
            Ok(plan) => Ok(plan.data),
            Err(DataFusionError::External(error)) => Err(error
                .downcast()
                .map_or_else(Error::evaluation, |error| *error)),
            Err(error) => Err(error).or_error(),
        }
    }

    fn rows(
        &mut self,
        input: &LogicalPlan,
        limit: Option<&Limit>,
        needed: Needed<'_>,
    ) -> Result<Output> {
        let chain = Chain::of(input)?;
        let used = |field: &Field| needed.is_none_or(|names| names.contains(field.name()));
        let columns: Vec<usize> = (0..chain.outputs.len())
            .filter(|&at| used(input.schema().field(at)))
            .collect();
        let outputs = columns
            .iter()
            .map(|&at| chain.term_of(chain.outputs[at].clone()))
            .collect::<Result<_>>()?;
        let order = chain
            .order
            .iter()
            .map(|sort| chain.sort_term_of(sort.clone()))
            .collect::<Result<_>>()?;
        let mut hide =
            |expr: Option<&Expr>| expr.map(|expr| self.secrets.hide_constant(expr.clone()));
        let (skip, fetch) = (
            hide(limit.and_then(|limit| limit.skip.as_deref())),
            hide(limit.and_then(|limit| limit.fetch.as_deref())),
        );
        let conditions = chain.conditions(&mut self.secrets)?;
        let question = self.ask(
            &chain,
            conditions,
            Wanted::Rows {
                outputs,
                order,
                skip,
                fetch,
            },
        );
        Ok(Output::Rows { question, columns })
    }

    fn ask(&mut self, chain: &Chain, conditions: Vec<Condition>, wanted: Wanted) -> usize {
        self.questions.push(Question {
            relation: Arc::clone(&chain.relation),
            conditions,
            wanted,
        });
        self.questions.len() - 1
    }

    /// A scan of the cut's result, under the names of the node that it replaces.
    fn stand_in(&mut self, plan: &LogicalPlan, output: Output) -> Result<LogicalPlan> {
        let field = |(at, field): (usize, &Arc<Field>)| {
            let unused = matches!(&output, Output::Rows { columns, .. } if columns.binary_search(&at).is_err());
            Field::new(
                format!("c{at}"),
                field.data_type().clone(),
                field.is_nullable() || unused,
            )
        };
        let schema = SchemaRef::new(Schema::new(
            plan.schema()
                .fields()
                .iter()
                .enumerate()
                .map(field)
                .collect::<Vec<_>>(),
        ));
        let scan = LogicalPlanBuilder::scan(cut_name(self.cuts.len()), table_source(&schema), None)
            .and_then(|scan| scan.build());
        let rename = |(own, (qualifier, field)): (&Arc<Field>, (Option<&_>, &Arc<Field>))| {
            Expr::Column(Column::new_unqualified(own.name()))
                .alias_qualified(qualifier.cloned(), field.name())
        };
        let names = schema
            .fields()
            .iter()
            .zip(plan.schema().iter())
            .map(rename)
            .collect();
        self.cuts.push(Cut { schema, output });
        scan.and_then(|scan| Projection::try_new(names, scan.into()))
            .map(LogicalPlan::Projection)
            .or_error()
    }
}

/// An alias renames columns whose names would clash.
fn have_same_names(a: &LogicalPlan, b: &LogicalPlan) -> bool {
    a.schema()
        .fields()
        .iter()
        .zip(b.schema().fields())
        .all(|(a, b)| a.name() == b.name())
}
