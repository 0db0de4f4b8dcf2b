//! Walks down a plan, and cuts out each largest node that questions can answer.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DataFusionError};
use datafusion::logical_expr::logical_plan::builder::table_source;
use datafusion::logical_expr::{
    Distinct, Expr, Limit, LogicalPlan, LogicalPlanBuilder, Projection,
};
use pirql_error::{Result, raise};

use super::chain::Chain;
use super::expressions::Expressions;
use super::groups::{self, Grouped};
use super::needed::Needed;
use super::numbering::Numbering;
use super::pieces::{Cut, Feed, FeedKind, Output, Pieces, RowsOutput, cut_name, cut_read_by};
use super::subqueries::{can_filter, is_self_contained};
use super::{erase, feeds};
use crate::bind::Placeholder;
use crate::failure::{OrError, unwrap_error, wrap_error};
use crate::question::{ConstantId, FeedId, Question, TopByGroup, Wanted, WantedRows};

/// Cuts a bound plan, or refuses it if it needs a private table in a way that no question gives.
pub(crate) fn cut(plan: LogicalPlan) -> Result<Pieces> {
    let mut cutter = Cutter::default();
    let remainder = cutter.visit(plan, &Needed::All)?;
    cutter.mark_returned(&remainder);
    Ok(Pieces {
        questions: cutter.questions,
        cuts: cutter.cuts,
        feeds: cutter.feeds,
        expressions: cutter.expressions,
        remainder,
    })
}

#[derive(Default)]
struct Cutter {
    questions: Vec<Question>,
    cuts: Vec<Cut>,
    expressions: Expressions,
    /// The place of each cut, by what it stands for.
    known: HashMap<CutKey, usize>,
    feeds: Vec<Feed>,
    /// The cuts that have been met in the innermost feed that is being visited.
    cuts_met: Vec<usize>,
    /// The filter on row numbers that was just passed, on the way down to its private node.
    numbering: Option<Numbering>,
}

/// Nodes with the same key have the same rows, and are asked for once.
#[derive(PartialEq, Eq, Hash)]
struct CutKey {
    plan: LogicalPlan,
    /// Keeps apart equal nodes that were written separately.
    reference: Option<usize>,
    /// For a node that returns records, the places of the columns that are read.
    columns: Vec<usize>,
    numbering: Option<Numbering>,
}

/// A node that questions can answer. Its input is a [`Chain`].
enum PrivateNode<'a> {
    Groups {
        input: &'a LogicalPlan,
        by: Vec<Expr>,
        calls: &'a [Expr],
    },
    Rows {
        input: &'a LogicalPlan,
        limit: Option<&'a Limit>,
    },
}

impl<'a> PrivateNode<'a> {
    fn of(plan: &'a LogicalPlan) -> Option<Self> {
        match plan {
            LogicalPlan::Aggregate(node)
                if Chain::is(&node.input)
                    && node.group_expr.iter().all(is_self_contained)
                    && node.aggr_expr.iter().all(can_be_asked) =>
            {
                Some(Self::Groups {
                    input: &node.input,
                    by: node.group_expr.clone(),
                    calls: &node.aggr_expr,
                })
            }
            LogicalPlan::Distinct(Distinct::All(input)) if Chain::is(input) => {
                let by = input
                    .schema()
                    .columns()
                    .into_iter()
                    .map(Expr::Column)
                    .collect();
                Some(Self::Groups {
                    input,
                    by,
                    calls: &[],
                })
            }
            LogicalPlan::Limit(limit) if Chain::is(&limit.input) => Some(Self::Rows {
                input: &limit.input,
                limit: Some(limit),
            }),
            _ if Chain::is(plan) => Some(Self::Rows {
                input: plan,
                limit: None,
            }),
            _ => None,
        }
    }

    /// The places of the needed columns of a node that returns records. Groups are computed whole.
    fn read_columns(&self, needed: &Needed) -> Vec<usize> {
        let Self::Rows { input, .. } = self else {
            return Vec::new();
        };
        (0..input.schema().fields().len())
            .filter(|&at| needed.includes(input.schema(), at))
            .collect()
    }
}

impl Cutter {
    /// Returns the node with everything private in it or under it cut out.
    fn visit(&mut self, plan: LogicalPlan, needed: &Needed) -> Result<LogicalPlan> {
        let Some(node) = PrivateNode::of(&plan) else {
            check_runs_locally(&plan)?;
            if let Some(numbering) = Numbering::of(&plan) {
                self.numbering = Some(numbering);
            }
            return self.descend(plan, needed);
        };

        // The binder copies a subquery or a CTE to each place that names it.
        let key = CutKey {
            plan: plan.clone(),
            reference: reference_of(&plan),
            columns: node.read_columns(needed),
            numbering: self.numbering.take(),
        };
        if let Some(&nth) = self.known.get(&key) {
            return self.stand_in(&plan, nth);
        }

        let mut stage = 0;
        let fed = feeds::replace_subqueries(plan.clone(), &mut |kind, subquery| {
            let id = self.feed(kind, subquery).map_err(wrap_error)?;
            stage = stage.max(self.feeds[id.0].stage);
            Ok(id)
        });
        let fed = fed.map_err(unwrap_error)?.data;

        let output = match PrivateNode::of(&fed).expect("only expressions were replaced") {
            PrivateNode::Groups { input, by, calls } => {
                self.groups(&plan, input, &by, calls, stage)?
            }
            PrivateNode::Rows { input, limit } => self.rows(input, limit, &key, stage)?,
        };
        let nth = self.cuts.len();
        self.cuts.push(Cut {
            schema: cut_schema(&plan, &output),
            output,
        });
        self.known.insert(key, nth);
        self.stand_in(&plan, nth)
    }

    /// Visits the subqueries of a node that stays in the remainder, and then its inputs.
    fn descend(&mut self, plan: LogicalPlan, needed: &Needed) -> Result<LogicalPlan> {
        let below = needed.below(&plan)?;
        let plan = plan
            .map_subqueries(|subquery| self.visit_child(subquery, &below.of_subqueries))
            .map_err(unwrap_error)?;

        let mut of_inputs = below.of_inputs.iter();
        let plan = plan
            .data
            .map_children(|input| self.visit_child(input, of_inputs.next().unwrap_or(&Needed::All)))
            .map_err(unwrap_error)?;
        Ok(plan.data)
    }

    /// As [`Cutter::visit`], in the form that DataFusion's traversals take.
    fn visit_child(
        &mut self,
        child: LogicalPlan,
        needed: &Needed,
    ) -> Result<Transformed<LogicalPlan>, DataFusionError> {
        self.visit(child, needed)
            .map(Transformed::yes)
            .map_err(wrap_error)
    }

    /// Finds the questions whose every record is a row of the result of this part of the remainder.
    fn mark_returned(&mut self, plan: &LogicalPlan) {
        match plan {
            LogicalPlan::TableScan(scan) => {
                if let Some(nth) = cut_read_by(scan, self.cuts.len())
                    && let Wanted::Rows(wanted) =
                        &mut self.questions[self.cuts[nth].questions()[0]].wanted
                {
                    wanted.is_returned = true;
                }
            }
            LogicalPlan::Sort(sort) if sort.fetch.is_some() => {}
            LogicalPlan::Projection(_)
            | LogicalPlan::SubqueryAlias(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Window(_)
            | LogicalPlan::Union(_) => {
                for input in plan.inputs() {
                    self.mark_returned(input);
                }
            }
            _ => {}
        }
    }

    /// Cuts a subquery whose result is part of a private table's filter.
    fn feed(&mut self, kind: FeedKind, subquery: &LogicalPlan) -> Result<FeedId> {
        let needed = match kind {
            FeedKind::Exists => Needed::nothing(),
            FeedKind::Scalar | FeedKind::List => Needed::All,
        };
        let met_outside = std::mem::take(&mut self.cuts_met);
        let remainder = self.visit(feeds::narrowed(kind, subquery).or_error()?, &needed)?;
        let cuts = std::mem::replace(&mut self.cuts_met, met_outside);
        for &nth in &cuts {
            for &question in self.cuts[nth].questions() {
                self.questions[question].feeds_filter = true;
            }
        }

        let questions: Vec<usize> = cuts
            .iter()
            .map(|&nth| self.cuts[nth].questions()[0])
            .collect();
        let stages = questions.iter().map(|&nth| self.questions[nth].stage + 1);
        let bound = feeds::bound_of(&remainder, &self.cuts);
        self.feeds.push(Feed {
            kind,
            remainder,
            cuts,
            stage: stages.max().unwrap_or(0),
            bound,
        });
        Ok(FeedId(self.feeds.len() - 1))
    }

    fn groups(
        &mut self,
        plan: &LogicalPlan,
        input: &LogicalPlan,
        by: &[Expr],
        calls: &[Expr],
        stage: usize,
    ) -> Result<Output> {
        // The results of the calls are the node's last columns.
        let fields = plan.schema().fields();
        let grouped = Grouped {
            chain: &Chain::of(input)?,
            by,
            calls,
            results: &fields[fields.len() - calls.len()..],
            stage,
        };
        groups::ask(&grouped, &mut self.questions, &mut self.expressions).map(Output::Groups)
    }

    fn rows(
        &mut self,
        input: &LogicalPlan,
        limit: Option<&Limit>,
        key: &CutKey,
        stage: usize,
    ) -> Result<Output> {
        let chain = Chain::of(input)?;
        let mut outputs = Vec::new();
        for &at in &key.columns {
            outputs.push(chain.term_of(chain.outputs[at].clone())?);
        }

        let mut order = Vec::new();
        for sort in &chain.order {
            order.push(chain.sort_term_of(sort.clone())?);
        }

        let skip = self.constant(limit.and_then(|limit| limit.skip.as_deref()));
        let fetch = self.constant(limit.and_then(|limit| limit.fetch.as_deref()));
        let mut top_by_group = None;
        if let Some(numbering) = &key.numbering {
            top_by_group = Some(self.top_by_group(&chain, numbering)?);
        }
        self.questions.push(Question {
            relation: Arc::clone(&chain.relation),
            conditions: erase::conditions_of(&chain, &mut self.expressions)?,
            wanted: Wanted::Rows(WantedRows {
                outputs,
                order,
                skip,
                fetch,
                top_by_group,
                is_returned: false,
            }),
            feeds_filter: false,
            stage,
        });
        Ok(Output::Rows(RowsOutput {
            question: self.questions.len() - 1,
            columns: key.columns.clone(),
        }))
    }

    fn top_by_group(&mut self, chain: &Chain, numbering: &Numbering) -> Result<TopByGroup> {
        let mut partition = Vec::new();
        for expr in &numbering.partition {
            partition.push(chain.term_of(chain.inline(expr)?)?);
        }
        let mut order = Vec::new();
        for sort in &numbering.order {
            order.push(chain.sort_term_of(sort.with_expr(chain.inline(&sort.expr)?))?);
        }
        let bound = self.expressions.add_constant(numbering.bound.clone());
        Ok(TopByGroup {
            partition,
            order,
            bound,
        })
    }

    fn constant(&mut self, expr: Option<&Expr>) -> Option<ConstantId> {
        Some(self.expressions.add_constant(expr?.clone()))
    }

    /// A scan of the nth cut's rows, under the column names of the node that it replaces.
    fn stand_in(&mut self, plan: &LogicalPlan, nth: usize) -> Result<LogicalPlan> {
        self.cuts_met.push(nth);
        let schema = &self.cuts[nth].schema;
        let scan =
            LogicalPlanBuilder::scan(cut_name(nth), table_source(schema), None).or_error()?;

        let mut renamed = Vec::new();
        for (own, (qualifier, field)) in schema.fields().iter().zip(plan.schema().iter()) {
            let column = Expr::Column(Column::new_unqualified(own.name()));
            renamed.push(column.alias_qualified(qualifier.cloned(), field.name()));
        }
        let projection =
            Projection::try_new(renamed, scan.build().or_error()?.into()).or_error()?;
        Ok(LogicalPlan::Projection(projection))
    }
}

/// Tells which written reference to a table a private node reads, by the address of the copy of the
/// table that the reference was bound to.
///
/// It is `None` if the node has a placeholder, which says as well where the node was written. That
/// also serves for a named window, whose text is bound anew for each use.
fn reference_of(plan: &LogicalPlan) -> Option<usize> {
    let mut has_placeholder = false;
    _ = plan.apply_expressions(|expr| {
        has_placeholder |= expr.exists(|part| Ok(Placeholder::of_expr(part).is_some()))?;
        Ok(TreeNodeRecursion::Continue)
    });
    match plan {
        _ if has_placeholder => None,
        LogicalPlan::TableScan(scan) => Some(Arc::as_ptr(&scan.source).addr()),
        _ => reference_of(plan.inputs().first()?),
    }
}

/// The schema of a cut's rows. Its columns are named by their places, since a node's names can
/// repeat under different tables.
fn cut_schema(plan: &LogicalPlan, output: &Output) -> SchemaRef {
    let mut fields = Vec::new();
    for (at, field) in plan.schema().fields().iter().enumerate() {
        // A column that nothing reads is filled with NULL.
        let is_unread = match output {
            Output::Rows(rows) => rows.columns.binary_search(&at).is_err(),
            Output::Groups(_) => false,
        };
        fields.push(Field::new(
            format!("c{at}"),
            field.data_type().clone(),
            field.is_nullable() || is_unread,
        ));
    }
    Schema::new(fields).into()
}

/// Whether a call of an aggregate has subqueries only in its `FILTER`, and they can feed it.
fn can_be_asked(call: &Expr) -> bool {
    match call {
        Expr::Alias(alias) => can_be_asked(&alias.expr),
        Expr::AggregateFunction(call) => {
            let params = &call.params;
            let order = params.order_by.iter().map(|sort| &sort.expr);
            params.args.iter().chain(order).all(is_self_contained)
                && params.filter.as_deref().is_none_or(can_filter)
        }
        other => is_self_contained(other),
    }
}

/// Refuses a node that cannot stay in the remainder.
fn check_runs_locally(plan: &LogicalPlan) -> Result<()> {
    match plan {
        LogicalPlan::Ddl(_) | LogicalPlan::Dml(_) => Err(raise::refused(
            "a statement cannot change the database; put CREATE TABLE ... AS in the schema file",
        )),
        _ => Ok(()),
    }
}
