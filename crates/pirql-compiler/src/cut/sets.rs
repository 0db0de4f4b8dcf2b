//! Lists the sets of a `ROLLUP`, a `CUBE` or `GROUPING SETS`.

use datafusion::logical_expr::{Expr, GroupingSet};
use pirql_error::{Result, raise};

/// A cube of this many columns has 4,096 sets.
const MOST_CUBED: usize = 12;

/// A set's id has a bit for each column, and needs room above them for a count.
const MOST_COLUMNS: usize = 48;

/// One grouping set.
pub(crate) struct GroupSet {
    /// For each of the node's group terms, whether this set groups by it.
    pub(crate) kept: Vec<bool>,
    /// DataFusion's id for the set. It has a bit for each term that is left out, and above those
    /// bits, the number of times that the same set was listed before.
    pub(crate) id: u64,
}

/// The expressions that one set groups by.
type Members<'a> = Vec<&'a Expr>;

/// The sets of a `GROUP BY`, or `None` for a plain one. `listed` has each of its expressions once.
pub(super) fn grouping_sets(by: &[Expr], listed: &[&Expr]) -> Result<Option<Vec<GroupSet>>> {
    let [Expr::GroupingSet(written)] = by else {
        return Ok(None);
    };
    let all = expand(written)?;
    if listed.len() > MOST_COLUMNS {
        return Err(raise::refused(format!(
            "grouping sets take at most {MOST_COLUMNS} columns; split the statement"
        )));
    }

    let mut sets = Vec::new();
    for (nth, members) in all.iter().enumerate() {
        let kept: Vec<bool> = listed.iter().map(|expr| members.contains(expr)).collect();
        let repeats = all[..nth]
            .iter()
            .filter(|earlier| *earlier == members)
            .count();
        let mut id = repeats as u64;
        for &is_kept in &kept {
            id = (id << 1) | u64::from(!is_kept);
        }
        sets.push(GroupSet { kept, id });
    }
    Ok(Some(sets))
}

fn expand(written: &GroupingSet) -> Result<Vec<Members<'_>>> {
    let mut all = Vec::new();
    match written {
        GroupingSet::GroupingSets(sets) => {
            for set in sets {
                all.push(set.iter().collect());
            }
        }
        GroupingSet::Rollup(columns) => {
            for length in (0..=columns.len()).rev() {
                all.push(columns[..length].iter().collect());
            }
        }
        GroupingSet::Cube(columns) if columns.len() > MOST_CUBED => {
            return Err(raise::refused(format!(
                "CUBE takes at most {MOST_CUBED} columns; list the GROUPING SETS"
            )));
        }
        // Each number's bits say which columns to leave out.
        GroupingSet::Cube(columns) => {
            for left_out in 0..1usize << columns.len() {
                let kept = (0..columns.len()).filter(|nth| left_out & (1 << nth) == 0);
                all.push(kept.map(|nth| &columns[nth]).collect());
            }
        }
    }
    Ok(all)
}
