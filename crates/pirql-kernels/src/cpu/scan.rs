//! The scan, which first takes what factors it can out of the loop over records.
//!
//! Records with the same keys have the same shares. So a factor with few keys can be treated as one
//! more group column: the loop sums by *cell*, a combination of a group and such keys, and only the
//! cells' sums are multiplied by the shares. If every factor goes that way, no record costs any
//! field arithmetic.

use pirql_math::Field;

use super::arithmetic::{add_limbs, multiply, reduce};
use super::cells::Cells;
use super::instruction_set::InstructionSet;
use super::joined_sums::{self, LANES, Lanes};
use super::{share_sums, word_sums};
use crate::operands::{Columns, Factor, Scan};

/// The most sums in all cells, which keeps them in a core's own cache.
const MOST_SUMS: usize = 1 << 17;

/// Taking a factor out gains only if the cells average at least this many records.
const LEAST_RECORDS: usize = 16;

/// Joining fewer scans than this takes longer than running each by itself.
const LEAST_JOINED: usize = 3;

/// Which of a scan's factors are taken out of its loop, and which stay in. Each is named by its
/// place in the scan's list. The division depends only on the scan's shape.
struct Division<'a> {
    cells: Cells<'a>,
    taken_out: Vec<usize>,
    in_loop: Vec<usize>,
}

/// The scan's unreduced result, ordered by group, then word, then plane.
pub(super) fn sums<const N: usize>(instructions: InstructionSet, scan: &Scan<'_>) -> Vec<u128> {
    let Division {
        cells,
        taken_out,
        in_loop,
    } = Division::of(scan);
    if taken_out.is_empty() {
        return share_sums::by_cell::<N>(instructions, scan.factors, &cells, scan.words);
    }

    let cell_sums: Vec<[u64; N]> = if in_loop.is_empty() {
        let sums = word_sums::by_cell(instructions, scan.visited_records(), &cells, scan.words);
        sums.into_iter().map(small_element).collect()
    } else {
        let factors = factors_at(scan, &in_loop);
        let sums = share_sums::by_cell::<N>(instructions, &factors, &cells, scan.words);
        let (elements, _) = sums.as_chunks();
        elements.iter().map(reduce).collect()
    };
    let shares = combined_shares(&factors_at(scan, &taken_out));
    add_cells_to_groups(scan, &cell_sums, &shares)
}

/// The [`sums`] of up to [`LANES`] scans that differ only in their vectors, from one pass.
///
/// It is `None` where one pass would be no faster. One pass needs the 64-bit field, `LEAST_JOINED`
/// scans, and exactly one factor left in the loop. That factor must not be the first, and must have
/// one key for each record and no weights.
pub(super) fn joined_sums(
    instructions: InstructionSet,
    scans: &[Scan<'_>],
) -> Option<Vec<Vec<u128>>> {
    let first = scans.first()?;
    let division = Division::of(first);
    let [place] = division.in_loop[..] else {
        return None;
    };
    let factor = &first.factors[place];
    let (Columns::Single(rows), None) = (factor.index.columns(), factor.weights) else {
        return None;
    };
    if place == 0 || scans.len() < LEAST_JOINED || factor.vectors.field() != Field::Bits64 {
        return None;
    }

    let mut shares = vec![Lanes::default(); factor.index.height()];
    for (lane, scan) in scans.iter().enumerate() {
        for (key, &share) in shares.iter_mut().zip(scan.factors[place].vectors.limbs()) {
            key.0[lane] = share;
        }
    }
    let sums = joined_sums::by_cell(instructions, rows, &shares, &division.cells, first.words);

    let mut all = Vec::new();
    for (lane, scan) in scans.iter().enumerate() {
        let own = sums.iter().skip(lane).step_by(LANES);
        let cell_sums: Vec<[u64; 1]> = own.map(|&sum| reduce(&[sum])).collect();
        let shares = combined_shares(&factors_at(scan, &division.taken_out));
        all.push(add_cells_to_groups(scan, &cell_sums, &shares));
    }
    Some(all)
}

impl<'a> Division<'a> {
    fn of(scan: &Scan<'a>) -> Self {
        let records = scan.visited_records();
        let most_cells = (MOST_SUMS / scan.group_positions()).min(records / LEAST_RECORDS);
        let mut division = Self {
            cells: Cells::of_groups(scan.groups),
            taken_out: Vec::new(),
            in_loop: Vec::new(),
        };

        // Only the first factor has several vectors. If it stays in the loop, so do all those
        // vectors, and taking out other factors would gain little.
        let takes_any = can_take_out(&scan.factors[0], &division.cells, most_cells);
        for (place, factor) in scan.factors.iter().enumerate() {
            if !takes_any || !can_take_out(factor, &division.cells, most_cells) {
                division.in_loop.push(place);
                continue;
            }
            // A factor with a single row of ones has the same share in every cell.
            if let Columns::Single(rows) = factor.index.columns() {
                division.cells.split(rows, factor.index.height());
            }
            division.taken_out.push(place);
        }
        division
    }
}

fn factors_at<'a>(scan: &Scan<'a>, places: &[usize]) -> Vec<Factor<'a>> {
    places.iter().map(|&place| scan.factors[place]).collect()
}

/// Whether each record has one share of this factor, and splitting the cells by the factor's keys
/// leaves at most `most_cells`.
fn can_take_out(factor: &Factor<'_>, cells: &Cells<'_>, most_cells: usize) -> bool {
    let has_one_key_a_record = matches!(factor.index.columns(), Columns::All | Columns::Single(_));
    let split_cells = cells.count().saturating_mul(factor.index.height());
    has_one_key_a_record && factor.weights.is_none() && (1..=most_cells).contains(&split_cells)
}

/// A sum of plain words as an element. Fewer than 2^32 words sum to less than any modulus.
fn small_element<const N: usize>(sum: u128) -> [u64; N] {
    let mut element = [0; N];
    element[0] = sum as u64;
    element
}

/// The product of the factors' shares for every combination of their keys, ordered as the cells of
/// one group are, and then by vector of the first factor.
fn combined_shares<const N: usize>(factors: &[Factor<'_>]) -> Vec<[u64; N]> {
    let vectors = factors[0].vectors.count();
    let (first_shares, _) = factors[0].vectors.limbs().as_chunks();
    let mut combined = first_shares.to_vec();

    // Each further factor splits every combination so far by its own keys.
    for factor in &factors[1..] {
        let (key_shares, _) = factor.vectors.limbs().as_chunks();
        let mut split = Vec::with_capacity(combined.len() * key_shares.len());
        for combination in combined.chunks(vectors) {
            for key_share in key_shares {
                for share in combination {
                    split.push(multiply(share, key_share));
                }
            }
        }
        combined = split;
    }
    combined
}

/// Multiplies each cell's sums by the cell's shares, and adds up the cells of each group.
///
/// `cell_sums` is ordered by cell and then word, and `shares` as [`combined_shares`] returns them.
fn add_cells_to_groups<const N: usize>(
    scan: &Scan<'_>,
    cell_sums: &[[u64; N]],
    shares: &[[u64; N]],
) -> Vec<u128> {
    let vectors = scan.factors[0].vectors.count();
    let positions = scan.group_positions();
    let cells_a_group = shares.len() / vectors;

    let mut totals = vec![[0u128; N]; scan.group_count() * positions * vectors];
    let groups = cell_sums.chunks(cells_a_group * positions);
    for (group, group_totals) in groups.zip(totals.chunks_mut(positions * vectors)) {
        for (cell, cell_shares) in group.chunks(positions).zip(shares.chunks(vectors)) {
            for (word_totals, word_sum) in group_totals.chunks_mut(vectors).zip(cell) {
                for (total, share) in word_totals.iter_mut().zip(cell_shares) {
                    add_limbs(&multiply(word_sum, share), total);
                }
            }
        }
    }
    totals.into_flattened()
}
