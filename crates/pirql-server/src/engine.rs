//! Turns the bytes of a query into the bytes of its answer. No sockets, no clock.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use pirql_kernels::{Backend, Columns, Factor, Index, KernelError, Pages, Scan};
use pirql_math::{ServerId, Vectors, slot_weights};
use pirql_protocol::catalog::{KeywordId, Matrix, TableId};
use pirql_protocol::message::{self, Answer, Arrangement, Header, Query, Request, Sums, Tally};
use pirql_protocol::store::{Database, StoreError};
use pirql_protocol::{Digest, Malformed};

use crate::folded::FoldedScan;
use crate::grouping::Groupings;

/// One database, ready to answer as any of its servers. Between queries it keeps only public groups.
pub struct Engine {
    database: Arc<Database>,
    backend: Arc<dyn Backend>,
    /// One for each keyword, checked when first used.
    indexes: Vec<OnceLock<Index>>,
    groupings: Groupings,
}

/// Why a query gets no answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum AnswerError {
    #[error("the query is malformed: {0}")]
    Malformed(#[from] Malformed),
    #[error(
        "the query was planned for database {0}, which is not served here; fetch the catalog again"
    )]
    UnknownDigest(Digest),
    #[error(
        "the query is for {wanted}, and this is {own}; list the servers in the order of their ids"
    )]
    WrongServer { wanted: ServerId, own: ServerId },
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Kernel(#[from] KernelError),
}

impl Engine {
    /// Serves a database on a back end.
    pub fn new(database: Arc<Database>, backend: Arc<dyn Backend>) -> Self {
        let indexes = database
            .catalog()
            .keywords
            .iter()
            .map(|_| OnceLock::new())
            .collect();
        Self {
            database,
            backend,
            indexes,
            groupings: Groupings::default(),
        }
    }

    /// The database that is served.
    pub fn database(&self) -> &Arc<Database> {
        &self.database
    }

    /// What does the work.
    pub fn backend(&self) -> &Arc<dyn Backend> {
        &self.backend
    }

    /// Answers untrusted bytes as server `own`.
    pub fn answer(&self, own: ServerId, message: &[u8]) -> Result<Bytes, AnswerError> {
        let query = self.decode(own, message)?;
        let answer = |(request, shares): &(Request, Vec<Vectors>)| match request {
            Request::Lookup { keyword, .. } => self.lookups(*keyword, &[&shares[0]]),
            Request::Scan {
                table,
                factors,
                tallies,
            } => tallies
                .iter()
                .map(|tally| self.tally(own, *table, factors, shares, tally))
                .collect(),
        };
        Ok(encode(
            &query,
            query
                .requests
                .iter()
                .map(answer)
                .collect::<Result<_, _>>()?,
        ))
    }

    /// The keys or pages with this digest, if the catalog has them.
    pub fn download(&self, digest: Digest) -> Result<Option<Bytes>, StoreError> {
        let blob = self
            .database
            .catalog()
            .downloads()
            .find(|blob| blob.digest == digest);
        blob.map(|blob| self.database.blob(blob)).transpose()
    }

    /// Reads untrusted bytes as a query to server `own` of this database.
    pub(crate) fn decode(&self, own: ServerId, message: &[u8]) -> Result<Query, AnswerError> {
        let header = Header::of_query(message)?;
        if header.digest != self.database.digest() {
            return Err(AnswerError::UnknownDigest(header.digest));
        } else if header.server != own {
            return Err(AnswerError::WrongServer {
                wanted: header.server,
                own,
            });
        }
        Ok(Query::decode(message, self.database.catalog())?)
    }

    /// Answers one or more lookups of a keyword, in one pass over its pages.
    pub(crate) fn lookups(
        &self,
        keyword: KeywordId,
        shares: &[&Vectors],
    ) -> Result<Vec<Sums>, AnswerError> {
        let lookup = self.database.catalog().keyword(keyword).lookup.as_ref();
        let lookup = lookup.expect("a decoded lookup names a keyword that has one");
        let pages = Pages::new(
            self.database.blob(&lookup.blob)?,
            lookup.page_words as usize,
        );
        let pages = pages.ok_or_else(|| self.database.damaged("a lookup's pages are ragged"))?;
        let products = match shares {
            [alone] => vec![self.backend.dense(&pages, alone)?],
            _ => split(&self.backend.dense(&pages, &join(shares))?, shares),
        };
        Ok(products
            .into_iter()
            .map(|vectors| Sums {
                labels: Vec::new(),
                vectors,
            })
            .collect())
    }

    /// Makes one pass of a scan.
    pub(crate) fn tally(
        &self,
        own: ServerId,
        id: TableId,
        named: &[message::Factor],
        shares: &[Vectors],
        tally: &Tally,
    ) -> Result<Sums, AnswerError> {
        if let Some(folded) = FoldedScan::find(&self.database, id, named, tally) {
            return folded.run(&*self.backend, &self.groupings, shares);
        }
        let catalog = self.database.catalog();
        let table = catalog.table(id);
        let bucket = |factor: &message::Factor| {
            let slots = catalog.keyword(factor.keyword).indexes.len() as u32;
            (factor.arrangement == Arrangement::Slots)
                .then(|| slot_weights(catalog.scheme.field(), slots, own))
        };
        let weights: Vec<Option<Vectors>> = named.iter().map(bucket).collect();
        let everything =
            Index::new(1, table.records as usize, Columns::All).expect("one row is a matrix");
        let mut factors = Vec::new();
        for (nth, vectors) in shares.iter().enumerate() {
            let index = named
                .get(nth)
                .map_or(Ok(&everything), |factor| self.index(factor.keyword))?;
            factors.push(Factor {
                index,
                weights: weights.get(nth).and_then(Option::as_ref),
                vectors,
            });
        }
        let words = tally
            .words
            .iter()
            .map(|word| self.database.array(&table.words[word.0 as usize]));
        let words: &[_] = &words.collect::<Result<Vec<_>, _>>()?;
        let columns = tally
            .groups
            .iter()
            .map(|&id| (table.column(id).codes, table.column(id).keys));
        let grouping = self
            .groupings
            .get(&self.database, &columns.collect::<Vec<_>>())?;
        let groups = grouping.as_ref().map(|grouping| &grouping.groups);
        let vectors = self.backend.scan(&Scan {
            factors: &factors,
            groups,
            words,
        })?;
        Ok(Sums {
            labels: grouping
                .map(|grouping| grouping.labels.clone())
                .unwrap_or_default(),
            vectors,
        })
    }

    fn index(&self, id: KeywordId) -> Result<&Index, StoreError> {
        let cell = &self.indexes[id.0 as usize];
        if let Some(index) = cell.get() {
            return Ok(index);
        }
        let (database, keyword) = (&self.database, self.database.catalog().keyword(id));
        let columns = match &keyword.matrix {
            Matrix::Single(rows) => Columns::Single(database.array(rows)?),
            Matrix::Listed {
                records,
                starts,
                rows,
            } => Columns::Listed {
                records: database.array(records)?,
                starts: database.array(starts)?,
                rows: database.array(rows)?,
            },
        };
        let height = keyword.height() as usize * keyword.indexes.len();
        let index = Index::new(
            height,
            database.catalog().table(keyword.table).records as usize,
            columns,
        );
        let index =
            index.ok_or_else(|| database.damaged("an index is not a matrix of its keys"))?;
        Ok(cell.get_or_init(|| index))
    }
}

/// The bytes of the answer to a query, given the sums of each of its requests.
pub(crate) fn encode(query: &Query, requests: Vec<Vec<Sums>>) -> Bytes {
    Answer {
        header: query.header,
        requests,
    }
    .encode(query.requests.iter().map(|(request, _)| request))
}

/// Interleaves runs of vectors of one length into a single run.
fn join(runs: &[&Vectors]) -> Vectors {
    let field = runs[0].field();
    let mut limbs = Vec::with_capacity(runs.iter().map(|run| run.limbs().len()).sum());
    for position in 0..runs[0].length() {
        for run in runs {
            let width = run.count() * field.limbs();
            limbs.extend_from_slice(&run.limbs()[position * width..][..width]);
        }
    }
    Vectors::new(field, runs.iter().map(|run| run.count()).sum(), limbs)
        .expect("each run was whole")
}

/// Gives each of the runs that were joined its own part of their product.
fn split(product: &Vectors, runs: &[&Vectors]) -> Vec<Vectors> {
    let (field, mut start) = (product.field(), 0);
    let part = |run: &&Vectors| {
        let own = start..start + run.count() * field.limbs();
        start = own.end;
        let mut limbs = Vec::with_capacity(product.length() * own.len());
        for position in product.limbs().chunks(product.count() * field.limbs()) {
            limbs.extend_from_slice(&position[own.clone()]);
        }
        Vectors::new(field, run.count(), limbs).expect("the product was whole")
    };
    runs.iter().map(part).collect()
}

#[cfg(test)]
mod tests {
    use pirql_math::Field;

    use super::*;

    #[test]
    fn joined_runs_interleave_and_split_back() {
        for field in Field::ALL {
            let run = |count: usize| {
                let limbs = (0..3 * count * field.limbs()).map(|limb| (1000 * count + limb) as u64);
                Vectors::new(field, count, limbs.collect()).unwrap()
            };
            let runs = [run(2), run(6), run(4)];
            let joined = join(&runs.each_ref());
            assert_eq!(joined.element(2, 9), runs[2].element(2, 1));
            assert_eq!(split(&joined, &runs.each_ref()), runs);
        }
    }
}
