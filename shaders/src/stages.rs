//! What each stage takes. In WGSL, a buffer goes by its name here and a number by `params.` and its
//! name.
//!
//! A *table* is a window of rows of interleaved vectors. *Planes* hold vectors by vector, then
//! limb, then position, and *sums* do the same for unreduced sums. A *width* is the bytes in each
//! number of a stored array, or 0 where there is no array.

use crate::shader::stages;
use crate::{LANES, PAGE_STEPS, RECORD_STEPS, WORD_STEPS};

stages! {
    /// Fills those rows of a bucket's table whose weight and key are both bound.
    Bucket in "bucket" with ["field"] {
        buffers {
            /// A weight for each of `indexes` stacked indexes.
            weights: Read "Element",
            /// The request's table, for `keys` keys.
            shares: Read "Element",
            /// The weighted table.
            table: Write "Element",
        }
        numbers {
            /// How many vectors are interleaved.
            vectors,
            /// The rows in each stacked index.
            height,
            /// Where `weights` starts.
            first_index,
            /// How many weights are bound.
            indexes,
            /// Where `shares` starts.
            first_key,
            /// How many keys are bound.
            keys,
            /// Where `table` starts.
            first_row,
            /// How many rows `table` has.
            table_rows,
        }
        workgroups |stage| [stage.table_rows.div_ceil(LANES), stage.vectors, 1];
        lane_work |_, limbs| limbs * limbs + 4 * limbs;
    }

    /// The sparse product for columns with a single one. It writes the records whose row is in the
    /// table.
    Single in "single" with ["field", "packed", "planes"] {
        buffers {
            /// Each record's row.
            rows: Read "u32",
            /// The vectors.
            table: Read "Element",
            /// The product.
            planes: Write "u32",
        }
        numbers {
            /// How many vectors there are.
            vectors,
            /// How many records there are.
            length,
            /// The width of `rows`. With 0, every one is in row 0.
            row_width,
            /// Where `table` starts.
            first_row,
            /// How many rows `table` has.
            table_rows,
        }
        workgroups |stage| [stage.length.div_ceil(LANES), stage.vectors, 1];
        lane_work |_, limbs| 2 * limbs + 1;
    }

    /// The sparse product for compressed columns. It adds the ones that are bound and in the table.
    Listed in "listed" with ["field", "packed", "planes"] {
        buffers {
            /// Each column's record.
            records: Read "u32",
            /// Where each column's ones start, and then where the last column's end.
            starts: Read "u32",
            /// The row of each of `ones` ones.
            rows: Read "u32",
            /// The vectors.
            table: Read "Element",
            /// The product so far.
            planes: Write "u32",
        }
        numbers {
            /// How many vectors there are.
            vectors,
            /// The positions in `planes`.
            length,
            /// How many columns are listed.
            columns,
            /// The width of `records`. With 0, the product has a position a column, not a record.
            record_width,
            /// The record at position 0.
            first_record,
            /// The width of `starts`.
            start_width,
            /// The width of `rows`.
            row_width,
            /// Where `rows` starts.
            first_one,
            /// How many ones are bound.
            ones,
            /// How many of each column's bound ones are added already.
            skipped,
            /// How many more of each column's ones to add: at most [`crate::COLUMN_STEPS`].
            taken,
            /// Where `table` starts.
            first_row,
            /// How many rows `table` has.
            table_rows,
        }
        workgroups |stage| [stage.columns.div_ceil(LANES), stage.vectors, 1];
        lane_work |stage, limbs| stage.taken * (2 * limbs + 1) + 2 * limbs;
    }

    /// The product of two factors, record by record.
    Factors in "factors" with ["field", "planes"] {
        buffers {
            /// The planes of one vector.
            factor: Read "u32",
            /// The vectors that it multiplies.
            planes: Write "u32",
        }
        numbers {
            /// How many vectors `planes` has.
            vectors,
            /// How many records there are.
            length,
        }
        workgroups |stage| [stage.length.div_ceil(LANES), stage.vectors, 1];
        lane_work |_, limbs| limbs * limbs + 4 * limbs;
    }

    /// Adds the records' shares times one word to the sums of their groups.
    Grouped in "grouped" with ["field", "packed", "planes", "sums"] {
        buffers {
            /// The shares.
            planes: Write "u32",
            /// Each record's group.
            ids: Read "u32",
            /// Each record's word.
            words: Read "u32",
            /// A window of the answer.
            sums: Write "atomic<u32>",
        }
        numbers {
            /// How many vectors there are.
            vectors,
            /// How many records there are.
            length,
            /// The width of `ids`. With 0, all records are in group 0.
            id_width,
            /// The width of `words`. With 0, every word is 1.
            word_width,
            /// How many groups the answer has.
            groups,
            /// The positions that each group takes in the answer.
            group_positions,
            /// This word's position within a group.
            word,
            /// Where `sums` starts.
            first_position,
            /// The positions in `sums`.
            positions,
        }
        workgroups |stage| [stage.length.div_ceil(LANES * RECORD_STEPS), stage.vectors, 1];
        lane_work |stage, limbs| {
            // At worst, every record is in another group than the last, and goes to its total.
            let records = stage.length.div_ceil(LANES).min(RECORD_STEPS);
            records * (3 * limbs + 5) + 3 * (limbs + 2)
        };
    }

    /// Adds the dense product of vectors and pages to the sums.
    Dense in "dense" with ["field", "sums"] {
        buffers {
            /// The pages, end to end.
            pages: Read "u32",
            /// A table with a row for each page.
            shares: Read "Element",
            /// A position for each word.
            sums: Write "atomic<u32>",
        }
        numbers {
            /// How many vectors there are.
            vectors,
            /// How many pages there are.
            page_count,
            /// The words in each page.
            positions,
            /// The words that a workgroup takes: see [`words_across`].
            across,
        }
        workgroups |stage| [
            stage.positions.div_ceil(stage.across),
            stage.page_count.div_ceil(LANES / stage.across * PAGE_STEPS),
            stage.vectors.div_ceil(2),
        ];
        lane_work |stage, limbs| {
            let pages = stage.page_count.div_ceil(LANES / stage.across).min(PAGE_STEPS);
            pages * (4 * limbs + 1) + 5 * (limbs + 2)
        };
    }

    /// Reduces sums to field elements.
    Reduce in "reduce" with ["field", "planes"] {
        buffers {
            /// The finished sums.
            sums: Read "u32",
            /// The elements.
            planes: Write "u32",
        }
        numbers {
            /// How many vectors there are.
            vectors,
            /// The positions in each.
            length,
        }
        workgroups |stage| [stage.length.div_ceil(LANES), stage.vectors, 1];
        lane_work |_, limbs| 4 * (limbs + 2);
    }

    /// Fills a buffer with zeros.
    Clear in "clear" with [] {
        buffers {
            /// The buffer.
            words: Write "u32",
        }
        numbers {
            /// How many words it has.
            length,
        }
        workgroups |stage| [stage.length.div_ceil(LANES * WORD_STEPS), 1, 1];
        lane_work |stage, _| stage.length.div_ceil(LANES).min(WORD_STEPS);
    }

    /// Adds the checksum of a buffer's first words to the receipt.
    Checksum in "checksum" with [] {
        buffers {
            /// The buffer.
            words: Read "u32",
        }
        numbers {
            /// How many words to sum.
            length,
            /// Goes into the hash of each word.
            seed,
        }
        workgroups |stage| [stage.length.div_ceil(LANES * WORD_STEPS), 1, 1];
        lane_work |stage, _| 4 * stage.length.div_ceil(LANES).min(WORD_STEPS);
    }
}

/// [`Dense::across`] for pages of this many words. It divides the lanes, and leaves two cells for
/// each word.
pub fn words_across(words: usize) -> usize {
    words.next_power_of_two().min(LANES / 2)
}
