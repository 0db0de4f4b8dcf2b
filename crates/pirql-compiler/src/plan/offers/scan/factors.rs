//! Finds what could be a scan's factors, and turns a choice among them into vectors.

use std::cmp::Reverse;

use pirql_math::{Degree, Scheme};
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{ColumnId, Index, KeywordId};
use pirql_protocol::message::{Arrangement, Factor};
use pirql_protocol::slices::Slicing;

use crate::plan::step::{ScanFactor, SliceFactor};
use crate::plan::task::Task;
use crate::question::Condition;

/// Something that a vector could select from, in order to apply some conditions.
pub(super) struct Usable {
    over: Over,
    /// The conditions that it can apply, by their places in the branch.
    pub(super) conditions: Vec<usize>,
}

#[derive(Clone, Copy)]
enum Over {
    /// The keys of one of a keyword's indexes.
    Keys {
        keyword: KeywordId,
        index: usize,
    },
    Slices(Slicing),
}

/// All that could apply these conditions, in the order in which the search should try it.
///
/// Batched keywords come first, so that one of them is the first factor and can take the slots.
/// Then come the keywords with the most keys, whose columns would cost the most to group by. A
/// column that is `sliced` is filtered only by its slices, and those come last.
pub(super) fn usable(
    task: &Task<'_>,
    conditions: &[&Condition],
    sliced: &[Slicing],
) -> Vec<Usable> {
    let view = task
        .question
        .relation
        .filter
        .as_ref()
        .map(|filter| task.stored(filter));
    let mut tested = Vec::new();
    for condition in conditions {
        let columns = task.all_stored(&condition.columns);
        let is_sliced = sliced
            .iter()
            .any(|slicing| columns.contains(&slicing.column));
        tested.push(Tested {
            columns,
            is_view: condition.is_view,
            is_sliced,
        });
    }

    let mut ranked = Vec::new();
    for (id, keyword) in task.catalog.keywords_of(task.table_id()) {
        for (nth, index) in keyword.indexes.iter().enumerate() {
            // A partial index serves only its own view.
            if index.filter.is_some() && index.filter != view {
                continue;
            }
            let conditions: Vec<usize> = (0..tested.len())
                .filter(|&at| tested[at].is_applied_by(index))
                .collect();
            let order = (
                !keyword.is_batched(),
                Reverse(keyword.height()),
                id,
                Reverse(conditions.len()),
            );
            if !conditions.is_empty() {
                ranked.push((
                    order,
                    Usable {
                        over: Over::Keys {
                            keyword: id,
                            index: nth,
                        },
                        conditions,
                    },
                ));
            }
        }
    }
    ranked.sort_by_key(|(order, _)| *order);

    let mut usable: Vec<Usable> = ranked.into_iter().map(|(_, usable)| usable).collect();
    for &slicing in sliced {
        let conditions: Vec<usize> = (0..tested.len())
            .filter(|&at| tested[at].columns == [slicing.column])
            .collect();
        if !conditions.is_empty() {
            usable.push(Usable {
                over: Over::Slices(slicing),
                conditions,
            });
        }
    }
    usable
}

/// What one condition tests.
struct Tested {
    columns: Vec<ColumnId>,
    is_view: bool,
    is_sliced: bool,
}

impl Tested {
    /// An index applies a condition that reads only its key columns. A view's partial index also
    /// applies the view's filter, by having no other records.
    fn is_applied_by(&self, index: &Index) -> bool {
        let reads_only_keys = self
            .columns
            .iter()
            .all(|column| index.columns.contains(column));
        let is_on_keys = reads_only_keys && !self.columns.is_empty() && !self.is_sliced;
        is_on_keys || (self.is_view && index.filter.is_some())
    }
}

/// The factors that one choice gives, and what they leave to the client.
pub(super) struct Factors<'a> {
    pub(super) keyed: Vec<ScanFactor>,
    pub(super) sliced: Vec<SliceFactor>,
    /// The conditions that no factor applies.
    pub(super) residual: Vec<&'a Condition>,
    /// How many conditions are applied by batched keywords.
    pub(super) hidden_conditions: usize,
    /// How many selections the first factor's vector carries.
    pub(super) slots: u32,
    pub(super) degree: Degree,
}

impl<'a> Factors<'a> {
    /// Gives each condition to the first of the chosen factors that can apply it.
    pub(super) fn new(chosen: &[&Usable], conditions: &[&'a Condition], catalog: &Catalog) -> Self {
        // Servers multiply the factors' shares, so their degrees add. A scan with no factor still
        // sends one vector, whose single element selects every record.
        let degree = Degree(catalog.scheme.privacy() * chosen.len().max(1) as u32);
        let mut own = Self {
            keyed: Vec::new(),
            sliced: Vec::new(),
            residual: Vec::new(),
            hidden_conditions: 0,
            slots: 1,
            degree,
        };

        let mut unapplied: Vec<Option<&Condition>> = conditions.iter().copied().map(Some).collect();
        for usable in chosen {
            let mut applied = Vec::new();
            for &place in &usable.conditions {
                applied.extend(unapplied[place].take());
            }
            own.add(usable.over, &applied, catalog);
        }
        own.residual = unapplied.into_iter().flatten().collect();
        own.try_slots(catalog);
        own
    }

    fn add(&mut self, over: Over, applied: &[&Condition], catalog: &Catalog) {
        match over {
            Over::Slices(slicing) => {
                let conditions = applied.iter().map(|condition| condition.id).collect();
                self.sliced.push(SliceFactor {
                    slicing,
                    conditions,
                });
            }
            Over::Keys { keyword, index } => {
                if catalog.keyword(keyword).is_batched() {
                    self.hidden_conditions += applied.len();
                }
                // The keys of a partial index need no test for its view's filter.
                let is_partial = catalog.keyword(keyword).indexes[index].filter.is_some();
                let tested = applied
                    .iter()
                    .filter(|condition| !(condition.is_view && is_partial));
                self.keyed.push(ScanFactor {
                    public: Factor {
                        keyword,
                        arrangement: Arrangement::EndToEnd,
                    },
                    index,
                    conditions: tested.map(|condition| condition.id).collect(),
                });
            }
        }
    }

    /// Gives each index of the first factor's keyword a slot, if it has several and the degree has
    /// room. The vector is then as long as one index, and not as long as all of them end to end.
    fn try_slots(&mut self, catalog: &Catalog) {
        let Some(first) = self.keyed.first_mut() else {
            return;
        };
        let indexes = catalog.keyword(first.public.keyword).indexes.len() as u32;
        if indexes == 1 {
            return;
        }

        // The vector's degree grows with the slots that it fills. The servers' matrix is itself a
        // polynomial that equals index j at slot j, and its degree adds to the vector's.
        let slots = checked_slots(&catalog.scheme, indexes);
        let degree = Degree(
            self.degree
                .0
                .saturating_add(slots - 1)
                .saturating_add(indexes - 1),
        );
        if degree <= catalog.scheme.max_degree() {
            first.public.arrangement = Arrangement::Slots;
            self.slots = slots;
            self.degree = degree;
        }
    }
}

/// How many of a batched keyword's slots are filled and checked.
///
/// Two colluders could cancel their errors at one slot, and watch whether the client fails. So past
/// privacy 1, every slot is checked, and not only the wanted one.
fn checked_slots(scheme: &Scheme, indexes: u32) -> u32 {
    if scheme.privacy() == 1 { 1 } else { indexes }
}
