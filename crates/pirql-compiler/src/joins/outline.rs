//! Takes a plan apart into a block.

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::{DFSchema, DFSchemaRef, NullEquality, plan_err};
use datafusion::logical_expr::{Expr, Join, JoinType, LogicalPlan, Operator, lit};

use super::Result;
use super::block::{Block, Input, Other, OuterJoin, Private};
use super::columns::{Label, has_subquery, reads_outer_query, substitute};
use super::conditions::conjuncts;
use super::facts::Facts;
use crate::cut::{Size, TOO_LARGE, relation_of};
use crate::limits::{MAX_DEPTH, MAX_NODES};

/// A plan as a block, and an expression over the block's columns for each of the plan's own.
#[derive(Clone)]
pub(super) struct Outline {
    pub(super) block: Block,
    pub(super) outputs: Vec<Expr>,
    /// The plan's columns.
    pub(super) visible: DFSchemaRef,
}

/// Outlines plans, and gives each of their inputs a label of its own.
pub(super) struct Outliner<'a> {
    pub(super) facts: &'a Facts<'a>,
    /// How many correlated subqueries lie around the plans. Their labels must differ from ours.
    pub(super) depth: usize,
    labels: usize,
}

impl<'a> Outliner<'a> {
    pub(super) fn new(facts: &'a Facts<'a>, depth: usize) -> Self {
        Self {
            facts,
            depth,
            labels: 0,
        }
    }

    /// Whether a node is one of those that blocks are made of.
    pub(super) fn takes_apart(plan: &LogicalPlan) -> bool {
        match plan {
            LogicalPlan::TableScan(_) => relation_of(plan).is_some(),
            LogicalPlan::SubqueryAlias(_) => true,
            LogicalPlan::Filter(filter) => !filter.predicate.is_volatile(),
            LogicalPlan::Projection(projection) => projection.expr.iter().all(can_be_inlined),
            LogicalPlan::Join(join) => is_ordinary(join),
            _ => false,
        }
    }

    pub(super) fn outline(&mut self, plan: &LogicalPlan) -> Result<Outline> {
        let mut outline = match plan {
            _ if !Self::takes_apart(plan) => return Ok(self.opaque(plan)),
            LogicalPlan::Join(join) => return self.join(join),
            _ if let Some(relation) = relation_of(plan) => {
                let private = Private::new(self.label(&relation.name), relation);
                let columns = private.relation.definitions.iter();
                return Ok(Outline {
                    outputs: columns.map(|own| private.column(own).into()).collect(),
                    block: Block::of_one(Input::Private(private)),
                    visible: plan.schema().clone(),
                });
            }
            _ => self.outline(plan.inputs()[0])?,
        };

        match plan {
            LogicalPlan::Filter(filter) => {
                for predicate in outline.inline([&filter.predicate])? {
                    let own = conjuncts(predicate, &self.facts.markers)?;
                    outline.block.conditions.extend(own);
                }
            }
            LogicalPlan::Projection(projection) => {
                outline.outputs = outline.inline(&projection.expr)?;
            }
            _ => {}
        }
        outline.visible = plan.schema().clone();
        Ok(outline)
    }

    /// A plan as the only input of a block.
    fn opaque(&mut self, plan: &LogicalPlan) -> Outline {
        let other = Other {
            label: self.label(""),
            plan: plan.clone(),
            filters: Vec::new(),
        };
        let places = 0..plan.schema().fields().len();
        Outline {
            outputs: places.map(|place| other.column(place).into()).collect(),
            block: Block::of_one(Input::Other(other)),
            visible: plan.schema().clone(),
        }
    }

    fn join(&mut self, join: &Join) -> Result<Outline> {
        let pads_left = matches!(join.join_type, JoinType::Right | JoinType::Full);
        let pads_right = matches!(join.join_type, JoinType::Left | JoinType::Full);
        let left = self.side(&join.left, pads_left)?;
        let right = self.side(&join.right, pads_right)?;

        let mut both = Outline {
            block: left.block.clone(),
            outputs: [left.outputs, right.outputs].concat(),
            visible: join.schema.clone(),
        };
        both.block.extend(right.block.clone());

        let mut written = Vec::new();
        for (left_key, right_key) in &join.on {
            written.push(left_key.clone().eq(right_key.clone()));
        }
        written.extend(join.filter.clone());
        let mut on = Vec::new();
        for condition in both.inline(&written)? {
            on.extend(conjuncts(condition, &self.facts.markers)?);
        }

        let (kind, left, right) = match join.join_type {
            JoinType::Inner => {
                both.block.conditions.extend(on);
                return Ok(both);
            }
            JoinType::Right => (JoinType::Left, right.block, left.block),
            kind => (kind, left.block, right.block),
        };
        both.block = Block::of_one(Input::Outer(Box::new(OuterJoin {
            kind,
            left,
            right,
            on,
        })));
        Ok(both)
    }

    /// One side of a join. Outputs are computed after all joins, so those of a side that can be
    /// padded must be NULL wherever their columns are. Any other side is left whole.
    fn side(&mut self, plan: &LogicalPlan, is_padded: bool) -> Result<Outline> {
        let outline = self.outline(plan)?;
        if is_padded && !outline.outputs.iter().all(passes_null_on) {
            return Ok(self.opaque(plan));
        }
        Ok(outline)
    }

    /// A label has its table's name, so that scans of different tables never look equal.
    fn label(&mut self, table: &str) -> Label {
        self.labels += 1;
        Label::bare(format!("#{}.{} {table}", self.depth, self.labels))
    }
}

impl Outline {
    /// Replaces the outputs by one constant, for a reader that only asks whether there is a row.
    pub(super) fn forget_outputs(&mut self) -> Result<()> {
        let field = Field::new("#any", DataType::Boolean, false);
        self.visible = DFSchema::try_from(Schema::new(vec![field]))?.into();
        self.outputs = vec![lit(true)];
        Ok(())
    }

    /// Rewrites expressions over the plan's columns as ones over the block's.
    pub(super) fn inline<'e>(
        &self,
        exprs: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<Vec<Expr>> {
        let sizes: Vec<Size> = self.outputs.iter().map(Size::of).collect();
        let mut nodes = 0;
        let mut inlined = Vec::new();
        for expr in exprs {
            // A stack of subqueries that each use a column twice doubles it at each level.
            for (column, uses) in expr.column_refs_counts() {
                if let Some(place) = self.visible.maybe_index_of_column(column) {
                    nodes += uses * sizes[place].nodes;
                    if nodes > MAX_NODES || sizes[place].depth > MAX_DEPTH {
                        return plan_err!("{TOO_LARGE}");
                    }
                }
            }

            // Only a subquery needs the types of the columns.
            let schema = if has_subquery(expr) {
                self.block.schema()?
            } else {
                DFSchema::empty()
            };
            inlined.push(substitute(expr.clone(), &schema, &|column| {
                let place = self.visible.maybe_index_of_column(column)?;
                Some(self.outputs[place].clone())
            })?);
        }
        Ok(inlined)
    }
}

/// Whether an expression means the same wherever it is written out, and however often.
pub(super) fn can_be_inlined(expr: &Expr) -> bool {
    !expr.is_volatile() && !has_subquery(expr) && !reads_outer_query(expr)
}

/// Whether a join is neither lateral, nor a semi-join, nor one that stands for a set operation.
fn is_ordinary(join: &Join) -> bool {
    use JoinType::{Full, Inner, Left, Right};

    matches!(join.join_type, Inner | Left | Right | Full)
        && join.null_equality == NullEquality::NullEqualsNothing
        && !join.filter.as_ref().is_some_and(Expr::is_volatile)
        && !is_lateral(&join.right)
}

/// Whether the right side of a join can read the columns of the left.
pub(crate) fn is_lateral(side: &LogicalPlan) -> bool {
    match side {
        LogicalPlan::Subquery(_) => true,
        LogicalPlan::SubqueryAlias(_) | LogicalPlan::Projection(_) => is_lateral(side.inputs()[0]),
        _ => false,
    }
}

/// Whether an expression is surely NULL if all of the columns that it reads are.
pub(super) fn passes_null_on(expr: &Expr) -> bool {
    use Operator::{Divide, Minus, Multiply, Plus};

    match expr {
        Expr::Column(_) => true,
        Expr::Cast(cast) => passes_null_on(&cast.expr),
        Expr::Negative(operand) => passes_null_on(operand),
        Expr::BinaryExpr(binary) if matches!(binary.op, Plus | Minus | Multiply | Divide) => {
            passes_null_on(&binary.left) || passes_null_on(&binary.right)
        }
        _ => false,
    }
}
