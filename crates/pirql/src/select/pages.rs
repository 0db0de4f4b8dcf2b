//! A lookup's selections: the pages that its probes fall in, found among the fences.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Float64Type};
use pirql_build::values::{self, Values};
use pirql_math::{Selection, Slot};
use pirql_protocol::{Reader, Value};

use super::{Ask, Receipt, Selector};
use crate::cut::{ConstantId, Test};
use crate::error::OrError;
use crate::evaluate::guarded;
use crate::plan::{LookupPlan, Probe, Reach};
use crate::{Error, Result};

/// Pages of one index, numbered from its first.
#[derive(Default)]
pub(crate) struct Pages {
    /// Ascending. The nth takes the nth slot, counting through the vectors; the slots after them are dummies.
    pub(crate) fetched: Vec<u32>,
    /// Pairs of fetched pages. Every key between them matches, none is fetched, and the second page's first
    /// key stands for them all.
    pub(crate) edges: Vec<(u32, u32)>,
}

impl Selector<'_> {
    pub(super) fn pages(&mut self, plan: &LookupPlan) -> (Ask, Receipt) {
        let pages = guarded(|| self.locate_all(plan));
        let pages = self.or_nothing(pages);
        let first = plan
            .entries
            .lookup(&self.snapshot.catalog)
            .first_page(plan.entries.index);
        let slots: Vec<Slot> = (0..plan.slots).map(Slot).collect();
        let mut wanted = pages.fetched.iter().map(|page| first + page);
        let vector = |_| {
            slots
                .iter()
                .map(|&slot| Selection::new(slot, wanted.next()))
                .collect()
        };
        let vectors = vec![(0..plan.vectors).map(vector).collect()];
        (
            Ask {
                request: plan.request(),
                degree: plan.degree,
                slots,
                vectors,
            },
            Receipt::Lookup(pages),
        )
    }

    fn locate_all(&self, plan: &LookupPlan) -> Result<Pages> {
        let keyword = self.snapshot.catalog.keyword(plan.entries.keyword);
        let columns = &keyword.indexes[plan.entries.index].columns;
        let section = &plan.entries.lookup(&self.snapshot.catalog).sections[plan.entries.index];
        let fences = Value::read_many(
            &mut Reader::new(&section.fences),
            section.pages as usize * columns.len(),
        );
        let fences = fences.map_err(Error::inconsistent)?;
        let fences: Vec<&[Value]> = fences.chunks(columns.len()).collect();
        let types: Vec<&DataType> = columns
            .iter()
            .map(|&id| self.snapshot.data_type(keyword.table, id))
            .collect();

        let (mut fetched, mut edges) = (Vec::new(), Vec::new());
        for probe in &plan.probes {
            let Some(pages) = self.locate(probe, &fences, &types)? else {
                continue;
            };
            match probe.reach {
                Reach::Edges if pages.start() + 1 < *pages.end() => edges.push(pages.into_inner()),
                _ => fetched.extend(pages),
            }
        }
        let pages = Pages::counting_once(fetched, edges);
        let fits = pages.fetched.len() <= (plan.vectors * plan.slots) as usize;
        if fits {
            Ok(pages)
        } else {
            Err(Error::inconsistent(
                "a key prefix has more pages than it may",
            ))
        }
    }

    /// From the last page that starts before the probe's keys, to the last that starts no later than they end.
    fn locate(
        &self,
        probe: &Probe,
        fences: &[&[Value<'_>]],
        types: &[&DataType],
    ) -> Result<Option<RangeInclusive<u32>>> {
        let mut tests = Vec::new();
        for (nth, &test) in probe.prefix.iter().chain(&probe.bounds).enumerate() {
            let column = nth.min(probe.prefix.len());
            let constant = match test {
                Test::Null | Test::NotNull => None,
                Test::Equal(id) | Test::Above { bound: id, .. } | Test::Below { bound: id, .. } => {
                    match self.constant(id)? {
                        // No key compares with NULL.
                        None => return Ok(None),
                        constant => constant,
                    }
                }
            };
            tests.push((column, test, constant));
        }
        // Where a fence lies: before the probe's keys, among them, or after them.
        let place = |fence: &[Value<'_>], side: Ordering| -> Result<bool> {
            for (column, test, constant) in &tests {
                let order = match constant {
                    Some(constant) => constant.compare(fence[*column], types[*column])?,
                    None => fence[*column].cmp(&Value::Null),
                };
                let outside = match *test {
                    Test::Null | Test::Equal(_) if order.is_ne() => return Ok(order == side),
                    Test::Null | Test::Equal(_) => false,
                    _ if fence[*column] == Value::Null => side.is_gt(),
                    Test::NotNull => false,
                    Test::Above { inclusive, .. } => {
                        side.is_lt() && (order.is_lt() || order.is_eq() && !inclusive)
                    }
                    Test::Below { inclusive, .. } => {
                        side.is_gt() && (order.is_gt() || order.is_eq() && !inclusive)
                    }
                };
                if outside {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        let Some(last) =
            count_while(fences, |fence| Ok(!place(fence, Ordering::Greater)?))?.checked_sub(1)
        else {
            return Ok(None);
        };
        let whole_key = probe.prefix.len() == types.len();
        let first = if whole_key {
            last
        } else {
            count_while(fences, |fence| place(fence, Ordering::Less))?.saturating_sub(1)
        };
        Ok((first <= last).then_some(first..=last))
    }

    /// `None` for NULL.
    fn constant(&self, id: ConstantId) -> Result<Option<Constant>> {
        let array = self.evaluator.constant(self.secrets.constant(id))?;
        let (data_type, values) = (
            values::value_type(array.data_type()).clone(),
            Values::of(&array).or_error()?,
        );
        let lowest = data_type.is_floating() && {
            let float = values::cast(&array, &DataType::Float64)
                .or_error()?
                .as_primitive::<Float64Type>()
                .value(0);
            float.is_nan() && float.is_sign_negative()
        };
        Ok((values.get(0) != Value::Null).then_some(Constant {
            data_type,
            values,
            lowest,
        }))
    }
}

impl Pages {
    /// Joins ranges that overlap, and drops the pages that a range's totals already count.
    fn counting_once(mut fetched: Vec<u32>, mut edges: Vec<(u32, u32)>) -> Self {
        edges.sort_unstable();
        edges.dedup_by(|next, joined| {
            let overlaps = next.0 < joined.1;
            joined.1 = if overlaps {
                joined.1.max(next.1)
            } else {
                joined.1
            };
            overlaps
        });
        fetched.retain(|&page| {
            edges[..edges.partition_point(|&(low, _)| low < page)]
                .last()
                .is_none_or(|&(_, high)| high <= page)
        });
        fetched.extend(edges.iter().flat_map(|&(low, high)| [low, high]));
        fetched.sort_unstable();
        fetched.dedup();
        Self { fetched, edges }
    }
}

struct Constant {
    data_type: DataType,
    values: Values,
    /// DataFusion orders a NaN with its sign bit set, as 0.0 / 0.0 gives, below every key.
    lowest: bool,
}

impl Constant {
    /// How a key compares with this, once it is cast as the condition casts it.
    fn compare(&self, key: Value<'_>, key_type: &DataType) -> Result<Ordering> {
        let key_type = values::value_type(key_type);
        if self.lowest || key == Value::Null {
            Ok(Ordering::Greater)
        } else if *key_type == self.data_type || values::is_text_or_binary(key_type) {
            Ok(key.cmp(&self.values.get(0)))
        } else {
            let cast = values::to_array(key_type, &[key])
                .and_then(|key| Values::of(&values::cast(&key, &self.data_type)?));
            Ok(cast.or_error()?.get(0).cmp(&self.values.get(0)))
        }
    }
}

/// How many leading fences pass a test that none passes after the first to fail it.
fn count_while(
    fences: &[&[Value<'_>]],
    test: impl Fn(&[Value<'_>]) -> Result<bool>,
) -> Result<u32> {
    let mut failure = None;
    let count = fences.partition_point(|fence| {
        test(fence)
            .map_err(|error| failure = Some(error))
            .unwrap_or(false)
    });
    failure.map_or(Ok(count as u32), Err)
}
