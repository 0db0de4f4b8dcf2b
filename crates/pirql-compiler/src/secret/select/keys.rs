//! A scan's selections: its conditions, evaluated on every key or fence of each factor.

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch, UInt32Array};
use arrow::datatypes::UInt32Type;
use pirql_error::{Error, Result, raise};
use pirql_math::{Selection, Slot};
use pirql_protocol::catalog::TableId;
use pirql_protocol::client::{Ask, Run};
use pirql_protocol::message::{Arrangement, Tally};

use super::slices::SliceSet;
use crate::batch::{NamedColumn, batch};
use crate::plan::{Branch, ScanFactor, SliceFactor};
use crate::question::ConditionId;
use crate::secret::secrets::Secrets;
use crate::snapshot::Snapshot;

/// The positions in a factor's vector whose keys meet the factor's conditions.
#[derive(Default)]
pub(super) struct Matches(Vec<u32>);

pub(super) fn matching(
    factor: &ScanFactor,
    secrets: &Secrets<'_>,
    snapshot: &Snapshot,
) -> Result<Matches> {
    let keyword = snapshot.catalog().keyword(factor.public.keyword);
    let table = snapshot.catalog().table(keyword.table);
    let index = &keyword.indexes[factor.index];
    let first = match factor.public.arrangement {
        Arrangement::EndToEnd => factor.index as u32 * keyword.height(),
        Arrangement::Slots => 0,
    };

    // Each key takes its position along through the filter.
    let positions = UInt32Array::from_iter_values(first..first + index.keys);
    let mut columns = vec![NamedColumn::new("#position", Arc::new(positions))];
    let keys = snapshot.index_keys(factor.public.keyword, factor.index)?;
    for (&id, array) in index.columns.iter().zip(keys) {
        columns.push(NamedColumn::new(&table.column(id).definition, array));
    }

    let keys = batch(index.keys as usize, columns)?;
    passing(keys, &factor.conditions, secrets)
}

/// The slices, other than the edges, whose records all meet a factor's conditions.
pub(super) fn inner_slices(
    table: TableId,
    factor: &SliceFactor,
    edges: &SliceSet,
    secrets: &Secrets<'_>,
    snapshot: &Snapshot,
) -> Result<Matches> {
    let fences = snapshot.fences(table, factor.slicing)?;
    let positions = UInt32Array::from_iter_values(0..fences.len() as u32);
    let column = snapshot
        .catalog()
        .table(table)
        .column(factor.slicing.column);
    let slices = batch(
        fences.len(),
        vec![
            NamedColumn::new("#position", Arc::new(positions)),
            NamedColumn::new(&column.definition, fences),
        ],
    )?;

    let Matches(mut inner) = passing(slices, &factor.conditions, secrets)?;
    inner.retain(|slice| !edges.contains(slice));
    Ok(Matches(inner))
}

/// The positions, which are in the first column, of the keys that meet some conditions.
fn passing(
    keys: RecordBatch,
    conditions: &[ConditionId],
    secrets: &Secrets<'_>,
) -> Result<Matches> {
    let passed = secrets.filter(keys, conditions).map_err(with_hint)?;
    let positions = passed.column(0).as_primitive::<UInt32Type>();
    Ok(Matches(positions.values().to_vec()))
}

/// The ask of a scan, given its tallies and the matches of each of its factors.
pub(super) fn ask(plan: &Branch, tallies: Vec<Tally>, mut matches: Vec<Matches>) -> Ask {
    // A scan with no factor has one vector of one element, which selects every record.
    if matches.is_empty() {
        matches.push(Matches(vec![0]));
    }

    let wanted = wanted_slot(plan);
    let slots: Vec<Slot> = match plan.slots {
        1 => vec![wanted],
        all => (0..all).map(Slot).collect(),
    };

    let mut runs = Vec::new();
    for Matches(positions) in matches {
        let mut vector = vec![Selection::new(wanted, positions)];
        // The first factor selects nothing at the other slots that are checked.
        if runs.is_empty() {
            let others = slots.iter().filter(|&&slot| slot != wanted);
            vector.extend(others.map(|&slot| Selection::new(slot, [])));
        }
        runs.push(Run {
            vectors: vec![vector],
        });
    }
    Ask {
        request: plan.request_with(tallies),
        degree: plan.degree,
        slots,
        runs,
    }
}

/// The place of the wanted slot among those that are opened.
pub(super) fn opened_slot(plan: &Branch) -> usize {
    if plan.slots == 1 {
        0
    } else {
        wanted_slot(plan).0 as usize
    }
}

/// A first factor in slots answers at the slot of its index, and the others must meet it there.
fn wanted_slot(plan: &Branch) -> Slot {
    match plan.factors.first() {
        Some(first) if first.public.arrangement == Arrangement::Slots => Slot(first.index as u32),
        _ => Slot(0),
    }
}

fn with_hint(error: Error) -> Error {
    let Error::Evaluation { message, .. } = error else {
        return error;
    };
    raise::evaluation(format_args!(
        "{message}\nA scan tries a condition on every value of its column, even those that other \
         conditions exclude. If one of those is the cause, use TRY_CAST or NULLIF."
    ))
}
