//! Gives a scan's tallies the common cuts for which its plan has stand-ins. They are public.

use std::collections::BTreeSet;

use pirql_error::Result;
use pirql_protocol::Value;
use pirql_protocol::message::{Derived, Tally};
use pirql_values::values::Values;

use crate::failure::OrError;
use crate::plan::Branch;
use crate::snapshot::Snapshot;

/// The tallies of a branch, as they are sent.
pub(super) fn tallies(branch: &Branch, snapshot: &Snapshot) -> Result<Vec<Tally>> {
    let mut tallies = branch.tallies.clone();
    for pending in &branch.pending_cuts {
        let mut cuts = BTreeSet::new();
        for &(segment, slicing) in pending.common.sources.iter() {
            let fences = snapshot.fences(segment, slicing)?;
            for fence in Values::of(&fences).or_error()?.iter() {
                if let Value::Integer(cut) = fence {
                    cuts.insert(cut);
                }
            }
        }

        let Some(Derived::Bins(bins)) = tallies[pending.tally].derived.last_mut() else {
            unreachable!("the bins of common cuts are a tally's last column")
        };
        bins.cuts = cuts.into_iter().collect();
    }
    Ok(tallies)
}
