//! The order of merit among candidates, and among whole plans.
//!
//! A rank here is unrelated to a record's rank in a column's order, which `needs/ranking.rs` plans.

use std::cmp::Reverse;
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::settings::Settings;

/// The lowest rank is the best. Its fields are compared in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    /// How many conditions go to a batched keyword. More is better, even if that means a refusal,
    /// since a cheaper plan that showed which index they ask would undo the keyword.
    hidden_conditions: Reverse<usize>,
    is_too_large: bool,
    /// In bytes with one server: the price in the cost model, the downloads, and the surcharges.
    pub(super) cost: u64,
}

impl Rank {
    /// The rank of a statement, from those of the steps that send queries and the cost of its reads.
    pub(super) fn of_statement(
        steps: &[Rank],
        reads: u64,
        is_too_large: bool,
        settings: &Settings,
    ) -> Self {
        let hidden_conditions = steps.iter().map(|own| own.hidden_conditions.0).sum();
        let costs = steps.iter().map(|own| own.cost);
        let cost = match settings.scramble {
            Some(_) => costs.fold(reads, u64::wrapping_add),
            None => costs.fold(reads, u64::saturating_add),
        };
        Self::new(settings, hidden_conditions, is_too_large, cost)
    }

    /// Whether some condition goes to a batched keyword.
    pub(super) fn hides_conditions(&self) -> bool {
        self.hidden_conditions.0 > 0
    }

    /// Whether no plan that costs at least so much could be better.
    pub(super) fn beats_any_above(&self, cost: u64) -> bool {
        !self.is_too_large && self.cost <= cost
    }

    pub(super) fn new(
        settings: &Settings,
        hidden_conditions: usize,
        is_too_large: bool,
        mut cost: u64,
    ) -> Self {
        // Tests scramble the costs, so that every kind of plan is tried on a small table.
        if let Some(seed) = settings.scramble {
            let mut hasher = DefaultHasher::new();
            (seed, cost).hash(&mut hasher);
            cost = hasher.finish() | 1 << 63;
        }
        Self {
            hidden_conditions: Reverse(hidden_conditions),
            is_too_large,
            cost,
        }
    }
}
