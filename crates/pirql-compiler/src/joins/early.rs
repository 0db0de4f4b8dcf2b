//! Aggregates one private input of a block before it is joined.
//!
//! In `SELECT team, SUM(weight * distance) FROM flights JOIN watch ON tailnum = tail GROUP BY team`,
//! flights with one `tailnum` join the same rows. So the servers can sum `distance` by `tailnum`,
//! and the client joins those sums, multiplies them by `weight`, and adds them up by `team`.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchemaRef};
use datafusion::logical_expr::utils::grouping_set_to_exprlist;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan};

use super::Result;
use super::block::{Block, Early, Input, Named, Private};
use super::calls::{Splitter, count_of_rows};
use super::columns::{Label, columns_read, has_node, labels_read, reads_outer_query};
use super::emit;
use super::facts::Facts;
use super::outline::Outline;

/// What is left of an aggregate for after the joins.
pub(super) struct Later {
    /// The expressions over the joined rows that the groups and the calls read.
    pub(super) inputs: Vec<Expr>,
    groups: Vec<Expr>,
    calls: Vec<Expr>,
    /// For each call of the first aggregate, its value in terms of `calls`.
    results: Vec<Expr>,
    /// The first aggregate's columns.
    schema: DFSchemaRef,
}

/// Has one private input of an aggregate's block aggregated early. It is `None`, and the outline is
/// unchanged, if that is needless or if some call cannot be split.
pub(super) fn aggregate(
    outline: &mut Outline,
    node: &Aggregate,
    facts: &Facts<'_>,
) -> Result<Option<Later>> {
    let mut exprs = node.group_expr.iter().chain(&node.aggr_expr);
    if exprs.any(|expr| expr.is_volatile() || reads_outer_query(expr))
        || (is_one_table(&outline.block) && !has_misplaced_test(node))
    {
        return Ok(None);
    }
    let calls = outline.inline(&node.aggr_expr)?;
    let Some(input) = choose(&outline.block, &calls, facts) else {
        return Ok(None);
    };

    let mut splitter = Splitter::new(&outline.block, input, facts)?;
    let mut results = Vec::new();
    for call in &calls {
        let Some(result) = splitter.split(call)? else {
            return Ok(None);
        };
        results.push(result);
    }

    let written = grouping_set_to_exprlist(&node.group_expr)?;
    let mut columns = Vec::new();
    for group in outline.inline(written.iter().copied())? {
        columns.push(splitter.group(group));
    }
    let mut groups = Vec::new();
    for group in &node.group_expr {
        let renamed = group.clone().transform_down(|part| {
            Ok(match written.iter().position(|&own| *own == part) {
                Some(nth) => Transformed::yes(columns[nth].clone()),
                None => Transformed::no(part),
            })
        });
        groups.push(renamed?.data);
    }

    let label = input.label.clone();
    let split = splitter.finish();
    install(&mut outline.block, &label, split.early, &split.inputs);
    Ok(Some(Later {
        inputs: split.inputs,
        groups,
        calls: split.calls,
        results,
        schema: node.schema.clone(),
    }))
}

/// Has one private input give each combination of its columns once, for a reader of the outline to
/// which duplicates make no difference.
pub(super) fn drop_duplicates(outline: &mut Outline, facts: &Facts<'_>) {
    if is_one_table(&outline.block) {
        return;
    }
    let Some(input) = choose(&outline.block, &outline.outputs, facts) else {
        return;
    };
    let label = input.label.clone();
    install(
        &mut outline.block,
        &label,
        Early::default(),
        &outline.outputs,
    );
}

/// Whether an aggregate has an `IN` or an `EXISTS` in a group or an argument.
///
/// Neither a question nor DataFusion can evaluate one there. After an early aggregate, it is one
/// of the late part's inputs, where DataFusion can.
pub(super) fn has_misplaced_test(node: &Aggregate) -> bool {
    let mut exprs: Vec<&Expr> = node.group_expr.iter().collect();
    for mut call in &node.aggr_expr {
        while let Expr::Alias(alias) = call {
            call = &alias.expr;
        }
        if let Expr::AggregateFunction(call) = call {
            exprs.extend(&call.params.args);
        }
    }
    let is_test = |part: &Expr| matches!(part, Expr::InSubquery(_) | Expr::Exists(_));
    exprs.into_iter().any(|expr| has_node(expr, is_test))
}

/// Whether a block is just one private input, whose questions then do all the work.
fn is_one_table(block: &Block) -> bool {
    block.only_private().is_some() && block.conditions.is_empty()
}

/// The input to aggregate early: the largest, or else the one that these expressions read.
fn choose<'a>(block: &'a Block, exprs: &[Expr], facts: &Facts<'_>) -> Option<&'a Private> {
    let read: BTreeSet<Label> = exprs.iter().flat_map(labels_read).collect();
    let mut inputs = Vec::new();
    for leaf in block.leaves() {
        if let Input::Private(private) = leaf {
            inputs.push(private);
        }
    }
    inputs.into_iter().max_by_key(|input| {
        (
            facts.records(input.relation.table),
            read.contains(&input.label),
        )
    })
}

/// Gives an input its early aggregate, grouped also by each of its columns that is read later.
fn install(block: &mut Block, label: &Label, mut early: Early, read_later: &[Expr]) {
    let exprs = block.shared_conditions().into_iter().chain(read_later);
    let columns: BTreeSet<Column> = exprs.flat_map(columns_read).collect();
    let Some(Input::Private(input)) = block.leaf_mut(label) else {
        unreachable!("the label is that of a private input")
    };

    for definition in input.columns.keys() {
        let column = input.column(definition);
        if columns.contains(&column) {
            early.groups.push(Named {
                expr: column.clone().into(),
                name: column,
            });
        }
    }
    if early.groups.is_empty() {
        early.count = Some(early.add_call(label, count_of_rows(None)));
    }
    input.early = Some(early);
}

impl Later {
    /// The whole aggregate, given the block's rows.
    pub(super) fn above(self, rows: LogicalPlan) -> Result<LogicalPlan> {
        let inputs = emit::projection(rows, self.inputs)?;
        let node = Aggregate::try_new(Arc::new(inputs), self.groups, self.calls)?;

        // The groups come first, and then the id of the grouping set if there is one.
        let mut outputs: Vec<Expr> = node.schema.columns().into_iter().map(Expr::from).collect();
        outputs.truncate(outputs.len() - node.aggr_expr.len());
        outputs.extend(self.results);
        emit::named_as(LogicalPlan::Aggregate(node), outputs, &self.schema)
    }
}
