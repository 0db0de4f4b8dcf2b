//! Turns a chain's compact figures into columns, words and keywords like the stored ones.
//!
//! The arrays of a joined column are not in the data file. Each has a derived [`Blob`], whose
//! digest only names it, and a server gathers its numbers from those of the source.

use pirql_math::Packed;

use super::blob::{Array, Blob};
use super::document::Catalog;
use super::ids::{ColumnId, TableId, WordId};
use super::joins::{Chain, ForeignKey, JoinedColumn, Origin, Referring};
use super::keyword::{Index, Keyword, Matrix};
use super::naming::Naming;
use super::profile::{Pair, Profile};
use super::table::{Column, Measure, Table};
use super::validate::validate_joined_column;
use crate::digest::Digest;
use crate::limits::MAX_JOINED_COLUMNS;
use crate::reader::Malformed;

/// A table inherits pairs from the tables that it refers to while it has fewer than this many.
const MOST_PAIRS: usize = 1024;

const BAD_CHAIN: Malformed = Malformed("a chain of foreign keys does not fit its table");

impl Catalog {
    /// Checks a chain, and appends its columns and their words to a table.
    ///
    /// Every table on the chain must have all of its stored columns and valid foreign keys.
    pub fn add_chain(&mut self, id: TableId, chain: Chain) -> Result<(), Malformed> {
        let mut room = u64::MAX;
        self.add_chain_within(id, chain, &mut room)
    }

    /// As [`Catalog::add_chain`]. The text that the columns repeat is taken from `room`, so that a
    /// small catalog cannot expand into a huge one.
    pub(super) fn add_chain_within(
        &mut self,
        id: TableId,
        chain: Chain,
        room: &mut u64,
    ) -> Result<(), Malformed> {
        let hops = self.hops(id, &chain.keys).ok_or(BAD_CHAIN)?;
        let last_hop = *hops.last().ok_or(BAD_CHAIN)?;
        let last = self.table(last_hop.key.referenced);
        let table = self.table(id);
        check_chain(table, last, &chain)?;

        let mut columns = Vec::new();
        let mut words = Vec::new();
        for joined in &chain.columns {
            let source = joined.column.map(|source| last.column(source));
            *room = room
                .checked_sub(self.text_bytes(&hops, source))
                .ok_or(Malformed("the names of joined columns are too long"))?;

            let expansion = Expansion {
                id,
                table,
                place: table.columns.len() + columns.len(),
                last,
                source,
            };
            let naming = self.naming(&hops, source);
            let column = expansion.column(joined, naming, &mut words)?;
            validate_joined_column(table, &column)?;
            columns.push(column);
        }
        let pairs = inherited_pairs(table, last, &chain, &columns);
        let referring = referring(table, &chain, last_hop.key);

        let table = &mut self.tables[id.0 as usize];
        for joined in &chain.columns {
            table.joins.origins.push(Origin {
                chain: table.joins.chains.len(),
                column: joined.column,
            });
        }
        table.joins.words += words.len();
        table.joins.chains.push(chain);
        table.joins.referring.push(referring);
        table.columns.extend(columns);
        table.words.extend(words);
        if !pairs.is_empty() {
            table.pairs.extend(pairs);
            table.pairs.sort_by_key(|pair| pair.combinations);
        }
        Ok(())
    }

    /// Gives each joined column the keyword by which it can be a factor.
    pub(super) fn add_implied_keywords(&mut self) {
        for (id, table) in (0..).map(TableId).zip(&self.tables) {
            let columns = (0..).map(ColumnId).zip(&table.columns);
            for (column_id, column) in columns.skip(table.stored_columns().len()) {
                let index = Index {
                    name: column.name.clone(),
                    filter: None,
                    columns: vec![column_id],
                    keys: column.keys,
                };
                self.keywords.push(Keyword {
                    name: column.name.clone(),
                    table: id,
                    indexes: vec![index],
                    key_blob: column.key_blob,
                    matrix: Matrix::Single(column.codes),
                    lookup: None,
                });
            }
        }
    }
}

/// One joined column, on its way into a table.
struct Expansion<'a> {
    id: TableId,
    /// The table, without any column of this chain.
    table: &'a Table,
    /// The place that the column will have.
    place: usize,
    /// The table that the chain leads to.
    last: &'a Table,
    source: Option<&'a Column>,
}

impl Expansion<'_> {
    /// Makes the column. Its words are appended to `words`, which will follow the table's.
    fn column(
        &self,
        joined: &JoinedColumn,
        naming: Naming,
        words: &mut Vec<Array>,
    ) -> Result<Column, Malformed> {
        let (keys, key_blob, range) = match (&joined.keys, self.source) {
            (Some(own), _) => (own.count, Blob::derived(own.length, own.digest), &own.range),
            (None, Some(source)) => (source.keys, source.key_blob, &profile_of(source)?.range),
            (None, None) => return Err(BAD_CHAIN),
        };
        let gaps = match (&joined.keys, self.source) {
            (None, Some(source)) => profile_of(source)?.gaps.clone(),
            _ => Vec::new(),
        };
        let first_column = self.table.columns.first().ok_or(BAD_CHAIN)?;
        let profile = Profile {
            values: joined.values,
            most_per_key: joined.most_per_key,
            range: range.clone(),
            gaps,
            value_bytes: joined.value_bytes,
            longest: joined.longest.clone(),
            slice_bits: profile_of(first_column)?.slice_bits,
            fences: joined.fences,
            coded: false,
            chunks: Vec::new(),
        };

        let mut present = None;
        if joined.values < self.table.records {
            present = Some(self.next_word(words));
            words.push(self.array("present", 1));
        }
        let mut measure = None;
        if let Some(source) = self.source.and_then(|source| source.measure) {
            measure = Some(Measure {
                layout: source.layout,
                first: self.next_word(words),
            });
            for (nth, word) in source.words().enumerate() {
                let width = self.last.words[word.0 as usize].width;
                words.push(self.array(&format!("word {nth}"), width));
            }
        }

        let data_type = self.source.map_or("Boolean", |source| &source.data_type);
        Ok(Column {
            name: naming.name,
            definition: naming.definition,
            data_type: data_type.to_owned(),
            keys,
            key_blob,
            codes: self.array("codes", Packed::width_for(keys.saturating_sub(1)) as u8),
            present,
            measure,
            profile: Some(profile),
        })
    }

    fn next_word(&self, words: &[Array]) -> WordId {
        WordId((self.table.words.len() + words.len()) as u32)
    }

    /// One of the column's arrays, under a digest that no other array has.
    fn array(&self, part: &str, width: u8) -> Array {
        let name = format!("{part} of column {} of table {}", self.place, self.id.0);
        let length = u64::from(self.table.records) * u64::from(width);
        Array {
            width,
            blob: Blob::derived(length, Digest::of(name.as_bytes())),
        }
    }
}

/// Checks that a chain is new, follows its own beginning, and lists each of its columns once.
fn check_chain(table: &Table, last: &Table, chain: &Chain) -> Result<(), Malformed> {
    if table.joins.origins.len() + chain.columns.len() > MAX_JOINED_COLUMNS {
        return Err(Malformed("a table has too many joined columns"));
    }

    let beginning = &chain.keys[..chain.keys.len() - 1];
    let follows_beginning = beginning.is_empty() || table.chain_of(beginning).is_some();
    let is_new = table.chain_of(&chain.keys).is_none();

    // `None` sorts first, so the matched column leads and the sources ascend.
    let sources: Vec<Option<ColumnId>> = chain.columns.iter().map(|own| own.column).collect();
    let is_in_order =
        sources.first() == Some(&None) && sources.is_sorted_by(|low, high| low < high);
    let stored = last.stored_columns().len();
    let are_stored = sources.iter().flatten().all(|id| (id.0 as usize) < stored);

    let reaches_enough = chain.reached <= last.records.min(table.records);
    if follows_beginning && is_new && is_in_order && are_stored && reaches_enough {
        Ok(())
    } else {
        Err(BAD_CHAIN)
    }
}

/// The columns by which a chain's last key refers, if the table has them all.
fn referring(table: &Table, chain: &Chain, key: &ForeignKey) -> Option<Referring> {
    let beginning = &chain.keys[..chain.keys.len() - 1];
    if beginning.is_empty() {
        return Some(Referring {
            columns: key.columns.clone(),
            combinations: key.combinations.into(),
        });
    }

    let parent = table.chain_of(beginning)?;
    let mut columns = Vec::new();
    for &source in &key.columns {
        columns.push(table.joined_column(parent, Some(source))?);
    }
    // A record that the beginning leads nowhere is NULL in all of them.
    Some(Referring {
        columns,
        combinations: u64::from(key.combinations) + 1,
    })
}

/// Bounds for pairs of a chain's columns, from the pairs of their sources.
fn inherited_pairs(table: &Table, last: &Table, chain: &Chain, columns: &[Column]) -> Vec<Pair> {
    // Unless the matched column is true throughout, some records are NULL in both columns.
    let has_unmatched = columns[0].keys > u32::from(chain.reached > 0);

    let mut pairs = Vec::new();
    for pair in last.pairs.iter().take(MOST_PAIRS) {
        if table.pairs.len() + pairs.len() >= MOST_PAIRS {
            break;
        }
        let places = pair.columns.map(|source| {
            let found = chain
                .columns
                .binary_search_by_key(&Some(source), |own| own.column);
            found.ok()
        });
        let [Some(first), Some(second)] = places else {
            continue;
        };

        let mut combinations = pair.combinations.saturating_add(has_unmatched.into());
        for (source, place) in pair.columns.into_iter().zip([first, second]) {
            // A source that determines the other still does, except that its NULL can now go with
            // two keys: that of the referenced records where it is NULL, and NULL.
            let source = last.column(source);
            if source.keys == pair.combinations {
                let splits_null = has_unmatched && source.present.is_some();
                combinations = combinations.min(columns[place].keys + u32::from(splits_null));
            }
        }

        let product = u64::from(columns[first].keys) * u64::from(columns[second].keys);
        if u64::from(combinations) < product {
            pairs.push(Pair {
                columns: [first, second]
                    .map(|place| ColumnId((table.columns.len() + place) as u32)),
                combinations,
            });
        }
    }
    pairs
}

fn profile_of(column: &Column) -> Result<&Profile, Malformed> {
    let profile = column.profile.as_ref();
    profile.ok_or(Malformed("a table that is joined has no profiles"))
}
