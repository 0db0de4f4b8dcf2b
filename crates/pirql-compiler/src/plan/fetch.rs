//! Plans the fetch of some slices' rows, and packs pages into vectors.

use pirql_math::{Degree, Scheme};
use pirql_protocol::Catalog;
use pirql_protocol::catalog::{Blob, ColumnId};
use pirql_protocol::limits::{MAX_FIELD_BYTES, MAX_SLICE_BITS, MAX_VECTORS};
use pirql_protocol::message::{Fetch, Request, RowField};
use pirql_protocol::slices::Slicing;

use super::task::Task;

/// Slices can be merged this many times over, in the search for the cheapest size.
pub(super) const MOST_MERGES: u8 = 7;

/// How the selections of some pages are spread over vectors.
#[derive(Clone, Copy)]
pub(crate) struct Packing {
    pub(crate) vectors: u32,
    /// How many pages each vector selects.
    pub(crate) slots: u32,
    pub(crate) degree: Degree,
}

impl Packing {
    /// The fewest vectors that select so many pages, or `None` if they would be too many.
    pub(super) fn of(pages: u64, scheme: &Scheme) -> Option<Self> {
        // A vector with one slot has the degree `privacy`, and each further slot adds 1.
        let most_slots = scheme.max_degree().0 - scheme.privacy() + 1;
        let vectors = pages.div_ceil(most_slots.into());
        if vectors == 0 || vectors > MAX_VECTORS.into() {
            return None;
        }
        let slots = pages.div_ceil(vectors) as u32;
        Some(Self {
            vectors: vectors as u32,
            slots,
            degree: scheme.vector_degree(slots),
        })
    }

    /// How many pages are fetched, dummies included.
    pub(crate) fn pages(&self) -> u32 {
        self.vectors * self.slots
    }
}

/// A fetch of a fixed number of slices.
#[derive(Clone)]
pub(crate) struct FetchPlan {
    pub(crate) public: Fetch,
    pub(crate) packing: Packing,
}

impl FetchPlan {
    /// The fetch of these columns in so many slices, or `None` if that is past a limit. Each
    /// row also carries its slice in each of the `other` slicings.
    pub(super) fn new(
        task: &Task<'_>,
        slicing: Slicing,
        slices: u64,
        columns: &[ColumnId],
        other: &[Slicing],
    ) -> Option<Self> {
        let packing = Packing::of(slices.max(task.settings.pad.into()), &task.catalog.scheme)?;
        let mut fields = Vec::new();
        for &column in columns {
            fields.push(cheaper_field(task, column, slicing.bits, packing.vectors));
        }
        for &own in other {
            if own != slicing && !fields.contains(&RowField::Slice(own)) {
                fields.push(RowField::Slice(own));
            }
        }

        // A server lays out each field whole, and refuses one that is too large.
        let pages = u64::from(slicing.of(task.table()).count());
        for field in &fields {
            let page_bytes = field
                .likely_words(task.table(), slicing.bits)
                .saturating_mul(4);
            if page_bytes.saturating_mul(pages) > MAX_FIELD_BYTES {
                return None;
            }
        }

        let public = Fetch {
            table: task.table_id(),
            slicing,
            vectors: packing.vectors,
            fields,
        };
        Some(Self { public, packing })
    }

    pub(crate) fn slicing(&self) -> Slicing {
        self.public.slicing
    }

    pub(crate) fn request(&self) -> Request {
        Request::Fetch(self.public.clone())
    }

    /// The client finds slices by their fences, and turns codes into values by their keys.
    pub(super) fn downloads(&self, catalog: &Catalog) -> Vec<Blob> {
        let table = catalog.table(self.public.table);
        let mut blobs = vec![self.slicing().profile(table).fences];
        for field in &self.public.fields {
            if let RowField::Code(column) = field {
                blobs.push(table.column(*column).key_blob);
            }
        }
        blobs
    }
}

/// The slicings of a column that are worth pricing, narrowest first.
pub(super) fn slicings(task: &Task<'_>, column: ColumnId) -> impl Iterator<Item = Slicing> + use<> {
    let narrowest = task.profile(column).slice_bits;
    let widest = (narrowest + MOST_MERGES).min(MAX_SLICE_BITS);
    (narrowest..=widest).map(move |bits| Slicing { column, bits })
}

/// A column travels as codes if that saves more bytes than downloading its keys takes.
fn cheaper_field(task: &Task<'_>, column: ColumnId, bits: u8, vectors: u32) -> RowField {
    let table = task.table();
    let bytes_per_word = 2 * task.catalog.scheme.field().bytes() as u64 * u64::from(vectors);
    let code_words = RowField::Code(column).likely_words(table, bits);
    let value_words = RowField::Value(column).likely_words(table, bits);
    let saved = value_words
        .saturating_sub(code_words)
        .saturating_mul(bytes_per_word);
    if table.column(column).key_blob.length < saved {
        RowField::Code(column)
    } else {
        RowField::Value(column)
    }
}
