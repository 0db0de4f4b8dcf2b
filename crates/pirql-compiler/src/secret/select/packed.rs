//! Spreads the selections of some pages over the slots of vectors, and fills the rest with dummies.

use pirql_math::{Selection, Slot};
use pirql_protocol::client::{Ask, Run};
use pirql_protocol::message::Request;

use super::slices::SliceSet;
use crate::plan::{FetchPlan, Packing};

/// The ask of a fetch of these slices.
pub(in crate::secret) fn fetch_ask(plan: &FetchPlan, slices: &SliceSet) -> Ask {
    ask(plan.request(), plan.packing, slices.iter().copied())
}

/// The pages take the slots in order, vector after vector. Slots that are left select nothing.
pub(super) fn ask(request: Request, packing: Packing, mut pages: impl Iterator<Item = u32>) -> Ask {
    let slots: Vec<Slot> = (0..packing.slots).map(Slot).collect();
    let mut vectors = Vec::new();
    for _ in 0..packing.vectors {
        let mut vector = Vec::new();
        for &slot in &slots {
            let page_or_dummy = pages.next();
            vector.push(Selection::new(slot, page_or_dummy));
        }
        vectors.push(vector);
    }
    Ask {
        request,
        degree: packing.degree,
        slots,
        runs: vec![Run { vectors }],
    }
}
