//! A scan's selections: its conditions, evaluated on every key of each factor.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, UInt32Array};
use arrow::datatypes::UInt32Type;
use pirql_math::{Selection, Slot};
use pirql_protocol::message::Arrangement;

use super::{Ask, Receipt, Selector};
use crate::evaluate::batch;
use crate::plan::{ScanFactor, ScanPlan};
use crate::{Error, Result};

impl Selector<'_> {
    pub(super) fn keys(&mut self, plan: &ScanPlan) -> (Ask, Receipt) {
        // A batched first factor answers at its index's slot, and the other factors must meet it there.
        let batched = plan
            .factors
            .first()
            .filter(|factor| factor.public.arrangement == Arrangement::Slots);
        let slot = Slot(batched.map_or(0, |factor| factor.index as u32));
        let slots: Vec<Slot> = if plan.slots == 1 {
            vec![slot]
        } else {
            (0..plan.slots).map(Slot).collect()
        };
        let mut selections: Vec<Vec<Selection>> = Vec::new();
        for factor in &plan.factors {
            let ones = self.matching_rows(factor).map_err(with_hint);
            selections.push(vec![Selection::new(slot, self.or_nothing(ones))]);
        }
        if selections.is_empty() {
            selections.push(vec![Selection::new(slot, [0])]);
        }
        selections[0].extend(
            slots
                .iter()
                .filter(|&&other| other != slot)
                .map(|&other| Selection::new(other, [])),
        );

        let receipt = Receipt::Scan {
            slot: if plan.slots == 1 { 0 } else { slot.0 as usize },
        };
        let vectors = selections.into_iter().map(|vector| vec![vector]).collect();
        (
            Ask {
                request: plan.request(),
                degree: plan.degree,
                slots,
                vectors,
            },
            receipt,
        )
    }

    /// The positions of a factor's vector whose keys meet its conditions.
    fn matching_rows(&self, factor: &ScanFactor) -> Result<Vec<u32>> {
        let keyword = self.snapshot.catalog.keyword(factor.public.keyword);
        let (table, index) = (
            self.snapshot.catalog.table(keyword.table),
            &keyword.indexes[factor.index],
        );
        let first = match factor.public.arrangement {
            Arrangement::EndToEnd => factor.index as u32 * keyword.height(),
            Arrangement::Slots => 0,
        };
        let keys = self
            .snapshot
            .index_keys(factor.public.keyword, factor.index)?;
        let rows: ArrayRef = Arc::new(UInt32Array::from_iter_values(first..first + index.keys));
        let names = index
            .columns
            .iter()
            .map(|&id| table.column(id).definition.clone());
        let keys = batch(
            rows.len(),
            [("#row".to_owned(), rows)]
                .into_iter()
                .chain(names.zip(keys)),
        )?;
        let matching = self.evaluator.filter(
            keys,
            factor
                .conditions
                .iter()
                .map(|&id| self.secrets.condition(id)),
        )?;
        Ok(matching
            .column(0)
            .as_primitive::<UInt32Type>()
            .values()
            .to_vec())
    }
}

fn with_hint(error: Error) -> Error {
    let Error::Evaluation { message } = error else {
        return error;
    };
    Error::evaluation(format_args!(
        "{message}\nA scan tries a condition on every value of its column, even those that other conditions exclude. \
         If one of those is the cause, use TRY_CAST or NULLIF."
    ))
}
