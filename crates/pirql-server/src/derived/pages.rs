//! One field of all records, laid out for a fetch: a page for each slice.

use pirql_kernels::Pages;
use pirql_math::Packed;
use pirql_protocol::Malformed;
use pirql_protocol::limits::MAX_FIELD_BYTES;
use pirql_protocol::slices::Slices;
use rayon::prelude::*;

use super::cache::Weigh;
use super::codes::write_numbers;
use super::keys::Keys;
use super::order::Order;

/// The refusal of a field whose pages would pass [`MAX_FIELD_BYTES`]. Its text quotes that limit.
const TOO_LARGE: Malformed = Malformed(
    "a fetched column would take more than 4 GiB once each slice is padded to the longest; leave \
     the column out, or read it with SET plan = 'read'",
);

/// How many records are looked up at a time. A loop that does nothing else lets the processor wait
/// for many reads of memory at once.
const BATCH_RECORDS: usize = 256;

/// Which records each page has.
#[derive(Clone, Copy)]
pub(super) struct Paging<'a> {
    pub(super) order: &'a Order,
    pub(super) slices: Slices,
}

impl Paging<'_> {
    /// Pages of `words` words that hold each record's number, in as many bytes as it has in
    /// `numbers`.
    pub(super) fn of_numbers(&self, numbers: &Packed, words: u64) -> Result<Pages, Malformed> {
        self.lay_out(words, |records, page| {
            let own = records.iter().map(|&record| numbers.get(record as usize));
            write_numbers(own, numbers.width(), page);
        })
    }

    /// The words that the longest page of a column's values takes, and at least 1.
    pub(super) fn words_for_values(&self, codes: &Packed, keys: &Keys) -> u64 {
        let slices = (0..self.slices.count()).into_par_iter();
        let lengths = slices.map(|slice| {
            let mut length = 0;
            visit_values(self.records(slice), codes, keys, |value| {
                length += value.len() as u64
            });
            length
        });
        lengths.max().unwrap_or(0).div_ceil(4).max(1)
    }

    /// Pages that hold each record's value, in as many words as [`Self::words_for_values`] gave.
    pub(super) fn of_values(
        &self,
        codes: &Packed,
        keys: &Keys,
        words: u64,
    ) -> Result<Pages, Malformed> {
        self.lay_out(words, |records, page| {
            let mut start = 0;
            visit_values(records, codes, keys, |value| {
                page[start..start + value.len()].copy_from_slice(value);
                start += value.len();
            });
        })
    }

    /// Makes pages of zeros, and has `fill` write each slice's records at the start of its page.
    fn lay_out(
        &self,
        words: u64,
        fill: impl Fn(&[u32], &mut [u8]) + Sync,
    ) -> Result<Pages, Malformed> {
        let total = words.saturating_mul(4 * u64::from(self.slices.count()));
        if total > MAX_FIELD_BYTES {
            return Err(TOO_LARGE);
        }

        let mut bytes = vec![0; usize::try_from(total).map_err(|_| TOO_LARGE)?];
        let pages = bytes.par_chunks_mut(4 * words as usize).enumerate();
        pages.for_each(|(slice, page)| fill(self.records(slice as u32), page));
        Ok(Pages::new(bytes.into(), words as usize).expect("the pages are whole"))
    }

    fn records(&self, slice: u32) -> &[u32] {
        self.order.records(self.slices.places(slice))
    }
}

/// Calls `visit` with the bytes of each record's value, in turn.
fn visit_values(records: &[u32], codes: &Packed, keys: &Keys, mut visit: impl FnMut(&[u8])) {
    let mut batch_codes = [0; BATCH_RECORDS];
    let mut values = Vec::with_capacity(BATCH_RECORDS.min(records.len()));
    for batch in records.chunks(BATCH_RECORDS) {
        let batch_codes = &mut batch_codes[..batch.len()];
        codes.gather(batch, batch_codes);

        values.clear();
        values.extend(batch_codes.iter().map(|&code| keys.get(code)));
        for value in &values {
            visit(value);
        }
    }
}

impl Weigh for Pages {
    fn weight(&self) -> usize {
        self.bytes().len()
    }
}
