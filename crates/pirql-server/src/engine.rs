//! Turns the bytes of a query into the bytes of its answer. No sockets, no clock.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use pirql_kernels::{Backend, Columns, Factor, Index, Pages, Scan};
use pirql_math::{ServerId, Vectors, slot_weights};
use pirql_protocol::Digest;
use pirql_protocol::catalog::{KeywordId, Matrix, TableId};
use pirql_protocol::message::{self, Answer, Arrangement, Header, Query, Request, Sums, Tally};
use pirql_protocol::store::{Database, StoreError};

use crate::error::AnswerError;
use crate::folded::FoldedScan;
use crate::grouping::Groupings;
use crate::interleave;

/// One database, ready to answer as any of its servers.
///
/// It keeps nothing of a query's shares. What it caches depends only on the public data.
pub struct Engine {
    database: Arc<Database>,
    backend: Arc<dyn Backend>,
    /// Each keyword's matrix, which is loaded and checked when a scan first uses it.
    indexes: Vec<OnceLock<Index>>,
    groupings: Groupings,
}

impl Engine {
    /// Serves a database on a back end.
    pub fn new(database: Arc<Database>, backend: Arc<dyn Backend>) -> Self {
        let keywords = &database.catalog().keywords;
        let indexes = keywords.iter().map(|_| OnceLock::new()).collect();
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

    /// The back end that computes the products.
    pub fn backend(&self) -> &Arc<dyn Backend> {
        &self.backend
    }

    /// Answers untrusted bytes as server `own`.
    pub fn answer(&self, own: ServerId, message: &[u8]) -> Result<Bytes, AnswerError> {
        let query = self.decode(own, message)?;

        let mut requests = Vec::new();
        for (request, shares) in &query.requests {
            let mut passes = Vec::new();
            for pass in 0..request.passes() {
                passes.push(self.pass(own, request, shares, pass)?);
            }
            requests.push(passes);
        }
        Ok(encode(&query, requests))
    }

    /// The keys or pages with this digest, if the catalog offers them for download.
    pub fn download(&self, digest: Digest) -> Result<Option<Bytes>, StoreError> {
        for blob in self.database.catalog().downloads() {
            if blob.digest == digest {
                return self.database.blob(blob).map(Some);
            }
        }
        Ok(None)
    }

    /// Reads untrusted bytes as a query to server `own` of this database.
    pub(crate) fn decode(&self, own: ServerId, message: &[u8]) -> Result<Query, AnswerError> {
        let header = Header::of_query(message)?;
        if header.digest != self.database.digest() {
            return Err(AnswerError::UnknownDigest(header.digest));
        }
        if header.server != own {
            let wanted = header.server;
            return Err(AnswerError::WrongServer { wanted, own });
        }
        Ok(Query::decode(message, self.database.catalog())?)
    }

    /// Makes one of a request's passes over the data. A lookup has one, and a scan one a tally.
    pub(crate) fn pass(
        &self,
        own: ServerId,
        request: &Request,
        shares: &[Vectors],
        pass: usize,
    ) -> Result<Sums, AnswerError> {
        match request {
            Request::Lookup { keyword, .. } => {
                let mut answers = self.lookups(*keyword, &[&shares[0]])?;
                Ok(answers.remove(0))
            }
            Request::Scan {
                table,
                factors,
                tallies,
                ..
            } => self.tally(own, *table, factors, shares, &tallies[pass]),
            Request::Fetch(_) => unreachable!("no catalog has slices yet"),
        }
    }

    /// Answers one or more lookups of a keyword, in one pass over its pages.
    pub(crate) fn lookups(
        &self,
        keyword: KeywordId,
        shares: &[&Vectors],
    ) -> Result<Vec<Sums>, AnswerError> {
        let pages = self.pages(keyword)?;
        let products = match shares {
            [alone] => vec![self.backend.dense(&pages, alone)?],
            _ => {
                let product = self.backend.dense(&pages, &interleave::join(shares))?;
                interleave::split(&product, shares)
            }
        };

        let mut answers = Vec::new();
        for vectors in products {
            let labels = Vec::new();
            answers.push(Sums { labels, vectors });
        }
        Ok(answers)
    }

    /// Makes one pass of a scan: weighs each record by the product of its keys' shares, and sums
    /// the tally's words by group. `shares` has one run for each of the `named` factors.
    fn tally(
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
        let table = self.database.catalog().table(id);

        let mut weights = Vec::new();
        for factor in named {
            weights.push(self.bucket_weights(own, factor));
        }
        let mut factors = Vec::new();
        for (nth, factor) in named.iter().enumerate() {
            factors.push(Factor {
                index: self.index(factor.keyword)?,
                weights: weights[nth].as_ref(),
                vectors: &shares[nth],
            });
        }

        // A scan that names no factor still has one run, over a single key that every record has.
        let all_records = Index::new(1, table.records as usize, Columns::All);
        let all_records = all_records.expect("one row is a matrix");
        if named.is_empty() {
            factors.push(Factor {
                index: &all_records,
                weights: None,
                vectors: &shares[0],
            });
        }

        let mut words = Vec::new();
        for word in &tally.words {
            words.push(self.database.array(&table.words[word.0 as usize])?);
        }

        let mut group_columns = Vec::new();
        for &id in &tally.groups {
            let column = table.column(id);
            group_columns.push((column.codes, column.keys));
        }
        let grouping = self.groupings.get(&self.database, &group_columns)?;

        let vectors = self.backend.scan(&Scan {
            factors: &factors,
            groups: grouping.as_ref().map(|grouping| &grouping.groups),
            words: &words,
        })?;
        let labels = match grouping {
            Some(grouping) => grouping.labels.clone(),
            None => Vec::new(),
        };
        Ok(Sums { labels, vectors })
    }

    /// For a factor in slots, the weight that each of its indexes has in server `own`'s bucket.
    fn bucket_weights(&self, own: ServerId, factor: &message::Factor) -> Option<Vectors> {
        if factor.arrangement != Arrangement::Slots {
            return None;
        }
        let catalog = self.database.catalog();
        let slots = catalog.keyword(factor.keyword).indexes.len() as u32;
        Some(slot_weights(catalog.scheme.field(), slots, own))
    }

    /// The pages of a keyword's lookup.
    fn pages(&self, id: KeywordId) -> Result<Pages, StoreError> {
        let lookup = self.database.catalog().keyword(id).lookup.as_ref();
        let lookup = lookup.expect("a decoded lookup names a keyword that has one");

        let bytes = self.database.blob(&lookup.blob)?;
        Pages::new(bytes, lookup.page_words as usize)
            .ok_or_else(|| self.database.damaged("a lookup's pages are ragged"))
    }

    /// A keyword's matrix, loaded on first use.
    fn index(&self, id: KeywordId) -> Result<&Index, StoreError> {
        let cell = &self.indexes[id.0 as usize];
        if let Some(index) = cell.get() {
            return Ok(index);
        }
        let index = load_index(&self.database, id)?;
        Ok(cell.get_or_init(|| index))
    }
}

/// The bytes of the answer to a query, given the sums of each pass of each of its requests.
pub(crate) fn encode(query: &Query, requests: Vec<Vec<Sums>>) -> Bytes {
    let answer = Answer {
        header: query.header,
        requests,
    };
    answer.encode(query.requests.iter().map(|(request, _)| request))
}

/// Maps a keyword's matrix, and checks that its rows and records are in range.
fn load_index(database: &Database, id: KeywordId) -> Result<Index, StoreError> {
    let catalog = database.catalog();
    let keyword = catalog.keyword(id);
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
    let records = catalog.table(keyword.table).records as usize;
    Index::new(height, records, columns)
        .ok_or_else(|| database.damaged("an index is not a matrix of its keys"))
}
