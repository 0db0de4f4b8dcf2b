//! Scans a fold in the place of its table's records. The answer is the same, bit for bit.

use pirql_kernels::{Backend, Columns, Factor, Index, Scan};
use pirql_math::Vectors;
use pirql_protocol::catalog::{Array, ColumnId, Fold, FoldedSum, TableId};
use pirql_protocol::message::{self, Sums, Tally};
use pirql_protocol::store::Database;

use crate::AnswerError;
use crate::grouping::Groupings;

/// What one pass of a scan reads of a fold.
pub(crate) struct FoldedScan<'a> {
    database: &'a Database,
    fold: &'a Fold,
    /// The codes and the number of keys of each factor's column, and of each group column.
    factors: Vec<(Array, u32)>,
    groups: Vec<(Array, u32)>,
    /// The count, then each of the tally's words.
    sums: Vec<&'a FoldedSum>,
}

impl<'a> FoldedScan<'a> {
    /// Picks the smallest fold that has every column and word of the pass, if any does.
    pub(crate) fn find(
        database: &'a Database,
        id: TableId,
        factors: &[message::Factor],
        tally: &Tally,
    ) -> Option<Self> {
        let (catalog, table) = (database.catalog(), database.catalog().table(id));
        let over = |fold: &'a Fold| {
            let coded = |id: ColumnId| {
                let own = fold.columns.iter().find(|own| own.column == id)?;
                Some((own.codes, table.column(id).keys))
            };
            // Only a column's own index has the column's codes for its rows.
            let factor = |factor: &message::Factor| match &catalog.keyword(factor.keyword).indexes[..]
            {
                [index] if index.filter.is_none() && index.columns.len() == 1 => {
                    coded(index.columns[0]).filter(|&(_, keys)| keys == index.keys)
                }
                _ => None,
            };
            let word = |id| {
                fold.words
                    .iter()
                    .find(|own| own.word == id)
                    .map(|own| &own.sum)
            };
            Some(Self {
                database,
                fold,
                factors: factors.iter().map(factor).collect::<Option<_>>()?,
                groups: tally
                    .groups
                    .iter()
                    .copied()
                    .map(coded)
                    .collect::<Option<_>>()?,
                sums: [Some(&fold.count)]
                    .into_iter()
                    .chain(tally.words.iter().copied().map(word))
                    .collect::<Option<_>>()?,
            })
        };
        table
            .folds
            .iter()
            .filter_map(over)
            .min_by_key(|scan| scan.fold.records)
    }

    pub(crate) fn run(
        &self,
        backend: &dyn Backend,
        groupings: &Groupings,
        shares: &[Vectors],
    ) -> Result<Sums, AnswerError> {
        let (database, mut indexes) = (self.database, Vec::new());
        for (nth, vectors) in shares.iter().enumerate() {
            let codes = self
                .factors
                .get(nth)
                .map(|(codes, _)| database.array(codes))
                .transpose()?;
            let index = Index::new(
                vectors.length(),
                self.fold.records as usize,
                codes.map_or(Columns::All, Columns::Single),
            );
            indexes.push(index.ok_or_else(|| database.damaged("a fold's codes are not its keys"))?);
        }
        let factor = |(index, vectors)| Factor {
            index,
            weights: None,
            vectors,
        };
        let factors: &Vec<_> = &indexes.iter().zip(shares).map(factor).collect();
        let words: &Vec<_> = &self
            .sums
            .iter()
            .flat_map(|sum| sum.arrays())
            .map(|array| database.array(array))
            .collect::<Result<_, _>>()?;
        let grouping = groupings.get(database, &self.groups)?;
        let halves = backend.scan(&Scan {
            factors,
            groups: grouping.as_ref().map(|grouping| &grouping.groups),
            words,
        })?;
        // The constant 1 counted the fold's own records, and is dropped.
        let lengths: Vec<usize> = self.sums.iter().map(|sum| sum.arrays().count()).collect();
        let labels = grouping
            .map(|grouping| grouping.labels.clone())
            .unwrap_or_default();
        Ok(Sums {
            labels,
            vectors: halves.join_words(1, &lengths),
        })
    }
}
