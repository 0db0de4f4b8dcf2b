//! Turns the bytes of a query into the bytes of its answer. No sockets, no clock.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use pirql_kernels::{Backend, Columns, Factor, Index, Pages};
use pirql_math::{ServerId, Vectors, slot_weights};
use pirql_protocol::Digest;
use pirql_protocol::catalog::{Blob, KeywordId, Matrix, PageForm, TableId};
use pirql_protocol::message::{
    self, Answer, Arrangement, Fetch, Header, Query, Request, Sums, Tally,
};
use pirql_protocol::slices::Slicing;
use pirql_protocol::store::{Database, StoreError};

use crate::derived::{Deriver, Shape};
use crate::error::AnswerError;
use crate::folded::{FoldedScan, scan_fold};
use crate::interleave;
use crate::scan::{BATCH_BYTES, TableScan};

/// One database, ready to answer as any of its servers.
///
/// It keeps nothing of a query's shares. What it caches depends only on the public data and on the
/// shapes of requests.
pub struct Engine {
    database: Arc<Database>,
    backend: Arc<dyn Backend>,
    /// Each keyword's matrix, which is loaded and checked when a scan first uses it.
    indexes: Vec<OnceLock<Index>>,
    deriver: Deriver,
}

impl Engine {
    /// How many bytes of derived slices, bins, products and joined columns an engine keeps by
    /// default.
    pub const CACHE_BYTES: usize = 1 << 30;

    /// Serves a database on a back end.
    pub fn new(database: Arc<Database>, backend: Arc<dyn Backend>) -> Self {
        Self::with_cache(database, backend, Self::CACHE_BYTES)
    }

    /// As [`Engine::new`], and keeps this many bytes of what it derives.
    pub fn with_cache(database: Arc<Database>, backend: Arc<dyn Backend>, bytes: usize) -> Self {
        let keywords = &database.catalog().keywords;
        let indexes = keywords.iter().map(|_| OnceLock::new()).collect();
        Self {
            deriver: Deriver::new(Arc::clone(&database), bytes),
            database,
            backend,
            indexes,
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

    /// Answers untrusted bytes as server `own`. It waits for work on rayon's threads, and so must
    /// not be called on one of them.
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

    /// The keys, pages or chunk with this digest, if the catalog offers them for download. The keys
    /// of a joined column are derived first, which takes a pass over its table.
    pub fn download(&self, digest: Digest) -> Result<Option<Bytes>, StoreError> {
        for blob in self.database.catalog().downloads() {
            if blob.digest == digest {
                return self.blob(blob).map(Some);
            }
        }
        Ok(None)
    }

    /// The bytes of one of the catalog's blobs, whether it is stored or derived.
    pub fn blob(&self, blob: &Blob) -> Result<Bytes, StoreError> {
        self.deriver.blob(blob)
    }

    /// Reads untrusted bytes as a query to server `own` of this database.
    pub fn decode(&self, own: ServerId, message: &[u8]) -> Result<Query, AnswerError> {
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

    /// Makes one of a request's passes over the data. A lookup has one, a scan has one for each
    /// tally, and a fetch has one for each field. The request must come from [`Engine::decode`].
    pub fn pass(
        &self,
        own: ServerId,
        request: &Request,
        shares: &[Vectors],
        pass: usize,
    ) -> Result<Sums, AnswerError> {
        match request {
            Request::Lookup { keyword, form, .. } => {
                let mut answers = self.lookups(*keyword, *form, &[&shares[0]])?;
                Ok(answers.remove(0))
            }
            Request::Scan {
                table,
                factors,
                sliced,
                tallies,
            } => self.tally(own, *table, factors, sliced, shares, &tallies[pass]),
            Request::Fetch(fetch) => self.fetch(fetch, pass, &shares[0]),
        }
    }

    /// Answers one or more lookups of a keyword, in one pass over its pages.
    pub(crate) fn lookups(
        &self,
        keyword: KeywordId,
        form: PageForm,
        shares: &[&Vectors],
    ) -> Result<Vec<Sums>, AnswerError> {
        let pages = self.pages(keyword, form)?;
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

    /// The fold that has been derived for one pass of a scan, if there is one.
    #[cfg(feature = "http")]
    pub(crate) fn derived_fold(
        &self,
        request: &Request,
        pass: usize,
    ) -> Option<Arc<crate::derived::Fold>> {
        let Request::Scan {
            table,
            factors,
            sliced,
            tallies,
        } = request
        else {
            return None;
        };
        self.deriver
            .find_fold(&Shape::new(*table, factors, sliced, &tallies[pass]))
    }

    /// Makes one pass of a fetch: multiplies the vectors by the pages of one of its fields.
    fn fetch(&self, fetch: &Fetch, pass: usize, shares: &Vectors) -> Result<Sums, AnswerError> {
        let pages = self
            .deriver
            .pages(fetch.table, fetch.slicing, fetch.fields[pass])?;
        Ok(Sums {
            labels: Vec::new(),
            vectors: self.backend.dense(&pages, shares)?,
        })
    }

    /// Makes one pass of a scan, over a fold if one serves the tally, and otherwise over the table.
    ///
    /// `shares` has the vectors of each factor that is `named` by a keyword, and then those of each
    /// factor that selects among the slices of a `sliced` column.
    fn tally(
        &self,
        own: ServerId,
        id: TableId,
        named: &[message::Factor],
        sliced: &[Slicing],
        shares: &[Vectors],
        tally: &Tally,
    ) -> Result<Sums, AnswerError> {
        if let Some(folded) = FoldedScan::find(&self.database, id, named, sliced, tally) {
            return scan_fold(&*self.backend, &folded.load(&self.deriver, shares)?, shares);
        }
        let shape = Shape::new(id, named, sliced, tally);
        if let Some(fold) = self.deriver.find_fold(&shape) {
            return scan_fold(&*self.backend, &fold, shares);
        }

        let mut weights = Vec::new();
        let mut indexes = Vec::new();
        for factor in named {
            indexes.push(self.index(factor.keyword)?);
            weights.push(self.bucket_weights(own, factor));
        }
        let mut factors = Vec::new();
        for (nth, index) in indexes.iter().enumerate() {
            factors.push(Factor {
                index,
                weights: weights[nth].as_ref(),
                vectors: &shares[nth],
            });
        }

        let mut slice_columns = Vec::new();
        for &slicing in sliced {
            slice_columns.push(self.deriver.slices(id, slicing)?);
        }
        for (column, vectors) in slice_columns.iter().zip(&shares[named.len()..]) {
            factors.push(Factor {
                index: &column.index,
                weights: None,
                vectors,
            });
        }

        // A scan with no factor still brings vectors. They select a single key, which every record
        // has.
        let records = self.database.catalog().table(id).records as usize;
        let all_records = Index::new(1, records, Columns::All).expect("one row is a matrix");
        if factors.is_empty() {
            factors.push(Factor {
                index: &all_records,
                weights: None,
                vectors: &shares[0],
            });
        }

        let scan = TableScan {
            database: &self.database,
            backend: &*self.backend,
            deriver: &self.deriver,
            table: id,
            factors: &factors,
            batch_bytes: BATCH_BYTES,
        };
        match scan.fold_if_due(own, &shape)? {
            Some(fold) => scan_fold(&*self.backend, &fold, shares),
            None => scan.run(tally),
        }
    }

    /// If a factor's indexes each take a slot, the weight of each index in server `own`'s bucket.
    fn bucket_weights(&self, own: ServerId, factor: &message::Factor) -> Option<Vectors> {
        if factor.arrangement != Arrangement::Slots {
            return None;
        }
        let catalog = self.database.catalog();
        let slots = catalog.keyword(factor.keyword).indexes.len() as u32;
        Some(slot_weights(catalog.scheme.field(), slots, own))
    }

    /// The pages of a keyword's lookup.
    fn pages(&self, id: KeywordId, form: PageForm) -> Result<Pages, StoreError> {
        let stored = self.database.catalog().requested_pages(id, form);
        let bytes = self.database.blob(&stored.blob)?;
        Pages::new(bytes, stored.page_words as usize)
            .ok_or_else(|| self.database.damaged("a lookup's pages are ragged"))
    }

    /// A keyword's matrix, loaded on first use.
    fn index(&self, id: KeywordId) -> Result<Index, StoreError> {
        let cell = &self.indexes[id.0 as usize];
        if let Some(index) = cell.get() {
            return Ok(index.clone());
        }

        // A joined column's matrix is not kept here, so that the deriver's cache can let it go.
        let index = load_index(&self.database, &self.deriver, id)?;
        if !self.database.catalog().keyword(id).is_implied() {
            cell.get_or_init(|| index.clone());
        }
        Ok(index)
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
fn load_index(database: &Database, deriver: &Deriver, id: KeywordId) -> Result<Index, StoreError> {
    let catalog = database.catalog();
    let keyword = catalog.keyword(id);
    let columns = match &keyword.matrix {
        Matrix::Single(rows) => Columns::Single(deriver.array(rows)?),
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
