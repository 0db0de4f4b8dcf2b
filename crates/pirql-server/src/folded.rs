//! Scans a fold in the place of its table's records, whether the build stored it or the server
//! derived it. The answer is the same, bit for bit.

use pirql_kernels::{Backend, Columns, Factor, Index, Scan};
use pirql_math::Vectors;
use pirql_protocol::catalog::{Array, Fold, FoldedSum, TableId};
use pirql_protocol::cost;
use pirql_protocol::message::{self, Sums, Tally};
use pirql_protocol::slices::Slicing;
use pirql_protocol::store::Database;

use crate::AnswerError;
use crate::derived::{self, Deriver, StoredCodes};

/// Makes one pass of a scan over a fold. `shares` has the vectors of each factor.
pub(crate) fn scan_fold(
    backend: &dyn Backend,
    fold: &derived::Fold,
    shares: &[Vectors],
) -> Result<Sums, AnswerError> {
    Ok(scan_fold_together(backend, fold, &[shares])?.remove(0))
}

/// As [`scan_fold`] for several requests of one shape, which may share the pass.
pub(crate) fn scan_fold_together(
    backend: &dyn Backend,
    fold: &derived::Fold,
    requests: &[&[Vectors]],
) -> Result<Vec<Sums>, AnswerError> {
    let mut all_factors = Vec::new();
    for shares in requests {
        let factors = fold
            .indexes
            .iter()
            .zip(*shares)
            .map(|(index, vectors)| Factor {
                index,
                weights: None,
                vectors,
            });
        all_factors.push(Vec::from_iter(factors));
    }
    let scans = all_factors.iter().map(|factors| Scan {
        factors,
        groups: fold.groups.as_ref(),
        words: &fold.halves,
    });

    // The kernel's first sum counts the fold's own records, and is dropped. The low and high halves
    // of each of the other sums are joined.
    let mut answers = Vec::new();
    for halves in backend.scans(&Vec::from_iter(scans))? {
        answers.push(Sums {
            labels: fold.labels.clone(),
            vectors: halves.join_words(1, &fold.lengths),
        });
    }
    Ok(answers)
}

/// What one pass of a scan reads of a stored fold.
pub(crate) struct FoldedScan<'a> {
    database: &'a Database,
    table: TableId,
    fold: &'a Fold,
    /// The codes of each factor's column.
    factors: Vec<&'a Array>,
    /// The codes of each group column.
    groups: Vec<StoredCodes>,
    /// The count, then each of the tally's words.
    sums: Vec<&'a FoldedSum>,
}

impl<'a> FoldedScan<'a> {
    /// Finds a stored fold that can answer the tally. It is the one that the cost model assumes.
    pub(crate) fn find(
        database: &'a Database,
        id: TableId,
        factors: &[message::Factor],
        sliced: &[Slicing],
        tally: &Tally,
    ) -> Option<Self> {
        let catalog = database.catalog();
        let fold = cost::fold_for(catalog, id, factors, sliced, tally)?;

        let mut factor_codes = Vec::new();
        for factor in factors {
            factor_codes.push(fold.codes(cost::sole_column(catalog, factor.keyword)?)?);
        }
        let mut groups = Vec::new();
        for &column in &tally.groups {
            groups.push(StoredCodes {
                array: *fold.codes(column)?,
                keys: catalog.table(id).column(column).keys,
            });
        }
        let mut sums = vec![&fold.count];
        for &word in &tally.words {
            sums.push(fold.sum(word)?);
        }
        Some(Self {
            database,
            table: id,
            fold,
            factors: factor_codes,
            groups,
            sums,
        })
    }

    /// Loads the arrays that the pass reads. `shares` has the vectors of each factor.
    pub(crate) fn load(
        &self,
        deriver: &Deriver,
        shares: &[Vectors],
    ) -> Result<derived::Fold, AnswerError> {
        let mut halves = Vec::new();
        for array in self.sums.iter().flat_map(|sum| sum.arrays()) {
            halves.push(self.database.array(array)?);
        }
        let grouping = deriver.grouping(self.table, &self.groups, &[])?;
        Ok(derived::Fold {
            indexes: self.indexes(shares)?,
            groups: grouping.as_ref().map(|own| own.groups.clone()),
            labels: grouping.map_or_else(Vec::new, |own| own.labels.clone()),
            halves,
            lengths: self.sums.iter().map(|sum| sum.arrays().count()).collect(),
        })
    }

    /// Each factor's index of the fold's records. A scan with no factor gets one index, whose
    /// single key every record has.
    fn indexes(&self, shares: &[Vectors]) -> Result<Vec<Index>, AnswerError> {
        let mut indexes = Vec::new();
        for (nth, vectors) in shares.iter().enumerate() {
            let columns = match self.factors.get(nth) {
                Some(codes) => Columns::Single(self.database.array(codes)?),
                None => Columns::All,
            };
            let index = Index::new(vectors.length(), self.fold.records as usize, columns);
            indexes.push(
                index.ok_or_else(|| self.database.damaged("a fold's codes are not its keys"))?,
            );
        }
        Ok(indexes)
    }
}
