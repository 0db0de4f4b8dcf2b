//! Upper bounds on how many combinations of some columns' keys occur.

use super::ids::ColumnId;
use super::table::Table;

impl Table {
    /// An upper bound on how many combinations of these columns' keys occur.
    ///
    /// Each known pair among them counts as its combinations, and each other column as its keys.
    /// All that a foreign key joins counts at most as the records that the key reaches, and adds
    /// nothing to the key's own columns.
    pub fn most_combinations(&self, columns: &[ColumnId]) -> u64 {
        let mut bound = self.bound_by_pairs(columns);
        if !self.joins.chains.is_empty() {
            bound = bound.min(self.bound_from(None, columns));
        }
        bound.min(self.records.into())
    }

    /// A bound for those of the columns that come from a chain's last table or from beyond it,
    /// among the records that reach that table. With no chain, it is for all columns and records.
    fn bound_from(&self, chain: Option<usize>, columns: &[ColumnId]) -> u64 {
        let mut listed = Vec::new();
        for &id in columns {
            let is_here = match self.origin(id) {
                Some(origin) => Some(origin.chain) == chain && origin.column.is_some(),
                None => chain.is_none(),
            };
            if is_here {
                listed.push(id);
            }
        }

        let mut bound = 1u64;
        let mut uncounted = listed.clone();
        let keys = chain.map_or(&[][..], |chain| &self.joins.chains[chain].keys);
        for (next, longer) in self.joins.chains.iter().enumerate() {
            if longer.keys[..longer.keys.len() - 1] == *keys {
                let own = self.bound_through(next, columns, &listed, &mut uncounted);
                bound = bound.saturating_mul(own);
            }
        }
        bound.saturating_mul(self.bound_by_pairs(&uncounted))
    }

    /// What a chain's last key adds to the `listed` columns of the table that has the key.
    ///
    /// If the result counts some of the key's own columns, they are removed from `uncounted`.
    fn bound_through(
        &self,
        chain: usize,
        columns: &[ColumnId],
        listed: &[ColumnId],
        uncounted: &mut Vec<ColumnId>,
    ) -> u64 {
        let Some(referring) = &self.joins.referring[chain] else {
            return self.bound_beyond(chain, columns);
        };
        let is_determined = referring.columns.iter().all(|id| listed.contains(id));
        let beyond = if is_determined {
            1
        } else {
            self.bound_beyond(chain, columns)
        };

        // The combinations of a composite key bound any of its columns, with all that it joins.
        let mut own = uncounted.clone();
        own.retain(|id| referring.columns.contains(id));
        let apart = self.bound_by_pairs(&own).saturating_mul(beyond);
        if apart <= referring.combinations {
            return beyond;
        }
        uncounted.retain(|id| !own.contains(id));
        referring.combinations
    }

    /// A bound for those of the columns that are reached through a chain, with its matched column.
    fn bound_beyond(&self, chain: usize, columns: &[ColumnId]) -> u64 {
        let own = &self.joins.chains[chain];
        let mut origins = columns.iter().filter_map(|&id| self.origin(id));
        if !origins.any(|origin| self.joins.chains[origin.chain].keys.starts_with(&own.keys)) {
            return 1;
        }

        let matched = self.joined_column(chain, None);
        let matched = matched.expect("every chain has its matched column");
        let matched_keys = u64::from(self.column(matched).keys);

        // Records that reach nothing differ only in the matched column, where they are not true.
        let unmatched = matched_keys.saturating_sub((own.reached > 0).into());
        let values = self.bound_from(Some(chain), columns);
        values.min(own.reached.into()) + unmatched
    }

    fn bound_by_pairs(&self, columns: &[ColumnId]) -> u64 {
        let mut bound = 1u64;
        let mut unpaired = columns.to_vec();
        for pair in &self.pairs {
            if pair.columns.iter().all(|id| unpaired.contains(id)) {
                unpaired.retain(|id| !pair.columns.contains(id));
                bound = bound.saturating_mul(pair.combinations.into());
            }
        }
        for id in unpaired {
            // A column that a listed column determines adds no combination.
            if !self.is_determined(id, columns) {
                bound = bound.saturating_mul(self.column(id).keys.into());
            }
        }
        bound
    }

    /// Whether the key of one of the `others` fixes the key of a column that has fewer keys.
    fn is_determined(&self, id: ColumnId, others: &[ColumnId]) -> bool {
        self.pairs.iter().any(|pair| {
            let other = match pair.columns {
                [first, second] if first == id => second,
                [first, second] if second == id => first,
                _ => return false,
            };
            // Of two columns that fix each other, only the later one counts as determined.
            let keys = self.column(other).keys;
            others.contains(&other)
                && pair.combinations == keys
                && (keys > self.column(id).keys || other < id)
        })
    }
}
