//! The cut points of a term.

use std::collections::BTreeSet;

use arrow::array::make_comparator;
use arrow::compute::SortOptions;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::Expr;
use pirql_protocol::catalog::{ColumnId, Table};
use pirql_protocol::limits::MAX_CUTS;

use super::bisect::changes;
use super::parts::monotone_parts;
use super::sampler::Sampler;
use crate::question::Term;

/// The most nodes in a term that is cut into bins. Each node may be evaluated on its own.
const MOST_NODES: usize = 4096;

/// Cut points such that the term, which reads only this column, has one value for each bin's records.
///
/// They ascend strictly, from above the column's least value to at most its greatest. The result is
/// `None` if no such points are found within `most`.
pub fn cuts(term: &Term, column: ColumnId, table: &Table, most: usize) -> Option<Vec<i128>> {
    let column = table.column(column);
    let most = most.min(MAX_CUTS);

    // Only a term whose value is fixed by the record has a definition.
    let reads_only_column = matches!(&term.columns[..], [only] if only.0 == column.definition);
    if !reads_only_column || term.definition.is_none() || nodes(&term.expr) > MOST_NODES {
        return None;
    }
    let sampler = Sampler::of(column)?;
    let spans = column.profile.as_ref()?.spans().ok()?;

    // No record lies in a gap, so one cut at its end serves for all the changes within it.
    let mut union: BTreeSet<i128> = spans.iter().skip(1).map(|&[start, _]| start).collect();
    for part in monotone_parts(&term.expr, &sampler) {
        let function = sampler.compile(&part)?;
        for &span in &spans {
            union.extend(changes(&function, span, most)?);
            if union.len() > most {
                return None;
            }
        }
    }
    let cuts = confirmed(&term.expr, &Vec::from_iter(union), &spans, &sampler)?;
    (cuts.len() <= most).then_some(cuts)
}

/// The cuts at which an expression does change. It is `None` if the expression fails in some bin.
///
/// DataFusion may rewrite the whole expression otherwise than its parts. So as a safeguard, the
/// result is also `None` unless the whole has equal values at the two ends of each bin.
fn confirmed(
    expr: &Expr,
    cuts: &[i128],
    spans: &[[i128; 2]],
    sampler: &Sampler,
) -> Option<Vec<i128>> {
    let [least, greatest] = sampler.ends();
    let mut starts = vec![least];
    let mut ends = Vec::new();
    for &cut in cuts {
        let around_gap = spans.windows(2).find(|pair| pair[1][0] == cut);
        ends.push(around_gap.map_or(cut - 1, |pair| pair[0][1]));
        starts.push(cut);
    }
    ends.push(greatest);

    let function = sampler.compile(expr)?;
    let at_starts = function.values(&starts)?;
    let at_ends = function.values(&ends)?;
    let compare = make_comparator(&at_starts, &at_ends, SortOptions::default()).ok()?;
    if (0..starts.len()).any(|bin| compare(bin, bin).is_ne()) {
        return None;
    }

    let mut needed = Vec::new();
    for (bin_below, &cut) in cuts.iter().enumerate() {
        if compare(bin_below + 1, bin_below).is_ne() {
            needed.push(cut);
        }
    }
    Some(needed)
}

fn nodes(expr: &Expr) -> usize {
    let mut count = 0;
    _ = expr.apply(|_| {
        count += 1;
        Ok(TreeNodeRecursion::Continue)
    });
    count
}
