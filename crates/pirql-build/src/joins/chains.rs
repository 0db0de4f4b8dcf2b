//! Chooses the joined columns that a table gets.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use pirql_protocol::catalog::{ColumnId, ForeignKeyId, TableId};
use pirql_protocol::limits::{MAX_CHAIN_KEYS, MAX_JOINED_COLUMNS};

use super::web::{Key, Path, Web};

/// Columns that no design names are joined to a table while it has fewer joined columns than this.
/// Each adds about 300 bytes to the catalog, which every client downloads.
const MOST_UNNAMED: usize = 256;

/// The sources of a table's joined columns, by the chain of keys that leads to them.
///
/// Every chain also has a matched column. A chain's prefixes are all here too, and sort before it.
#[derive(Default)]
pub(super) struct Chosen {
    pub(super) chains: BTreeMap<Vec<ForeignKeyId>, BTreeSet<ColumnId>>,
    /// Whether a limit left out some column.
    pub(super) is_cut: bool,
    /// How many joined columns there are, matched ones included.
    pub(super) count: usize,
}

/// Chooses the `named` columns, and then others along the shortest chains, until a limit is
/// reached.
pub(super) fn choose(web: &Web, table: TableId, named: &[Path]) -> Chosen {
    let mut chosen = Chosen::default();
    for path in named {
        chosen.add(path, MAX_JOINED_COLUMNS);
    }

    let mut waiting = VecDeque::from([Vec::new()]);
    while let Some(beginning) = waiting.pop_front() {
        for keys in extensions(web, table, &beginning) {
            let sources = web.columns(web.end_of(table, &keys)).len() as u32;
            for source in (0..sources).map(ColumnId) {
                let path = Path {
                    keys: keys.clone(),
                    column: Some(source),
                };
                if !chosen.add(&path, MOST_UNNAMED) {
                    return chosen;
                }
            }
            waiting.push_back(keys);
        }
    }
    chosen
}

impl Chosen {
    /// Adds a joined column, unless there would then be more than `most`. Says whether it is there.
    fn add(&mut self, path: &Path, most: usize) -> bool {
        let beginnings = (1..=path.keys.len()).map(|length| &path.keys[..length]);
        let new_chains = beginnings
            .clone()
            .filter(|keys| !self.chains.contains_key(*keys))
            .count();
        let sources = self.chains.get(&path.keys);
        let is_new_source = path
            .column
            .is_some_and(|source| sources.is_none_or(|sources| !sources.contains(&source)));

        let added = new_chains + usize::from(is_new_source);
        if added > 0 && self.count + added > most {
            self.is_cut = true;
            return false;
        }
        self.count += added;
        for keys in beginnings {
            self.chains.entry(keys.to_vec()).or_default();
        }
        let sources = self.chains.entry(path.keys.clone()).or_default();
        sources.extend(path.column);
        true
    }
}

/// The chains that are one key longer than `beginning`. The new key must not be in the chain
/// already, and must not just undo the last one.
fn extensions(web: &Web, table: TableId, beginning: &[ForeignKeyId]) -> Vec<Vec<ForeignKeyId>> {
    let mut longer = Vec::new();
    if beginning.len() == MAX_CHAIN_KEYS {
        return longer;
    }

    let followed = web.follow(table, beginning);
    let next_keys = web.keys(web.end_of(table, beginning));
    for (id, key) in (0..).map(ForeignKeyId).zip(next_keys) {
        let is_repeated = followed.iter().any(|&earlier| std::ptr::eq(earlier, key));
        let goes_back = followed.last().is_some_and(|last| {
            let before = web.end_of(table, &beginning[..beginning.len() - 1]);
            key.referenced == before && is_inverse(key, last)
        });
        if !is_repeated && !goes_back {
            longer.push([beginning, &[id]].concat());
        }
    }
    longer
}

/// Whether two keys between the same tables pair the same columns, in opposite directions.
fn is_inverse(one: &Key, other: &Key) -> bool {
    let forth: BTreeSet<_> = one.columns.iter().zip(&one.referenced_columns).collect();
    let back: BTreeSet<_> = other
        .referenced_columns
        .iter()
        .zip(&other.columns)
        .collect();
    forth == back
}
