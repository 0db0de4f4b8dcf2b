//! Stores a lookup's pages a second time, compressed, where that saves much of their size.

use pirql_protocol::catalog::{Section, StoredPages};
use pirql_protocol::limits::MAX_PACKING;
use pirql_protocol::store::Writer;
use pirql_values::packed_pages::pack;
use rayon::prelude::*;

use crate::BuildError;

/// Pages are whole cache lines, and so whole vector registers.
pub(super) const PAGE_ALIGNMENT: usize = 64;

/// A server multiplies a smaller lookup in about the time that a client takes to unpack a page.
const LEAST_BYTES: usize = 256 << 10;

/// About so many pages are packed first, to see whether the rest are worth it.
const SAMPLED_PAGES: usize = 8;

/// The plain pages of a lookup.
pub(super) struct PlainPages<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) page_bytes: usize,
    pub(super) sections: &'a [Section],
    /// How many values a key has.
    pub(super) arity: usize,
}

impl PlainPages<'_> {
    /// Writes their packed form, unless that would take more than two thirds of their bytes.
    ///
    /// Keys shrink most, so it is the lookups with few aggregates that get this form.
    pub(super) fn write_packed(
        &self,
        writer: &mut Writer,
    ) -> Result<Option<StoredPages>, BuildError> {
        if self.bytes.len() < LEAST_BYTES {
            return Ok(None);
        }
        let count = self.bytes.len() / self.page_bytes;
        let sample = self.pack_every(count.div_ceil(SAMPLED_PAGES));
        if self.worthwhile_size(&sample).is_none() {
            return Ok(None);
        }
        let packed = self.pack_every(1);
        let Some(size) = self.worthwhile_size(&packed) else {
            return Ok(None);
        };

        let mut bytes = vec![0; count * size];
        for (place, page) in bytes.chunks_mut(size).zip(&packed) {
            place[..page.len()].copy_from_slice(page);
        }
        Ok(Some(StoredPages {
            blob: writer.blob(&bytes)?,
            page_words: (size / 4) as u32,
        }))
    }

    /// Packs the first page, and every so many after it.
    fn pack_every(&self, step: usize) -> Vec<Vec<u8>> {
        // A page is read by the number of pages in its own section.
        let mut section_sizes = Vec::new();
        for section in self.sections {
            section_sizes.extend(std::iter::repeat_n(section.pages, section.pages as usize));
        }

        let pages = self.bytes.par_chunks(self.page_bytes).zip(section_sizes);
        pages
            .step_by(step)
            .map(|(page, pages)| pack(page, pages, self.arity).expect("the page was just written"))
            .collect()
    }

    /// The size to which these packed pages would be padded, if that is small enough.
    fn worthwhile_size(&self, packed: &[Vec<u8>]) -> Option<usize> {
        let least = self.page_bytes.div_ceil(MAX_PACKING as usize);
        let longest = packed.iter().map(Vec::len).fold(least, usize::max);
        let size = longest.next_multiple_of(PAGE_ALIGNMENT);
        (3 * size <= 2 * self.page_bytes).then_some(size)
    }
}
