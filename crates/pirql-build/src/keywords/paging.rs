//! Cuts an index's sorted entries into pages of equal size.

use std::ops::Range;

use pirql_protocol::catalog::{Lookup, Section, Summary, Top};
use pirql_protocol::page::{self, Totals};
use pirql_protocol::store::Writer;
use rayon::prelude::*;

use super::entry::Aggregator;
use super::packing::{PAGE_ALIGNMENT, PlainPages};
use crate::index::{Keyed, records};
use crate::{BuildError, IndexMatrix};

/// Writes the lookup of a keyword's indexes, whose entries hold these summaries and top rows.
pub(super) fn write(
    indexes: &[Entries<'_>],
    summaries: &[Summary],
    tops: &[Top],
    writer: &mut Writer,
) -> Result<Lookup, BuildError> {
    let format = &indexes[0].aggregator.format;
    // With b bytes of entries in a page, there are total / b pages to select from and b / 4 words
    // to return. Their sum is least at b = 2 √total. Each page also has a head, with totals of runs
    // of pages, and the entries get at least as much room as that takes.
    let total: usize = indexes.iter().map(|entries| entries.bytes.len()).sum();
    let largest = indexes
        .iter()
        .flat_map(|entries| entries.ends.windows(2))
        .map(|ends| ends[1] - ends[0])
        .max();
    let run_bytes = 4 + format
        .summaries
        .iter()
        .map(|held| 8 + 5 * held.words)
        .sum::<usize>();
    let runs = run_bytes * page::levels(total.isqrt() as u32 / 2);
    let capacity = (2 * total.isqrt()).max(runs).max(largest.unwrap_or(0));

    let cuts: Vec<Vec<Range<usize>>> = indexes
        .iter()
        .map(|entries| entries.cut(capacity))
        .collect();
    let mut pages: Vec<(Vec<u8>, &[u8])> = Vec::new();
    let (mut sections, mut spans) = (Vec::new(), vec![0; format.arity]);
    for (entries, cuts) in indexes.iter().zip(&cuts) {
        let bodies = cuts
            .iter()
            .map(|cut| &entries.bytes[entries.ends[cut.start]..entries.ends[cut.end]]);
        pages.extend(entries.heads(cuts).into_iter().zip(bodies));
        let mut fences = Vec::new();
        cuts.iter()
            .flat_map(|cut| entries.keyed.key(entries.rows[cut.start] as usize))
            .for_each(|value| value.write(&mut fences));
        sections.push(Section {
            pages: cuts.len() as u32,
            fences,
        });
        spans
            .iter_mut()
            .enumerate()
            .for_each(|(prefix, span)| *span = entries.span(cuts, prefix).max(*span));
    }

    let size = pages
        .iter()
        .map(|(head, body)| head.len() + body.len())
        .fold(1, usize::max)
        .next_multiple_of(PAGE_ALIGNMENT);
    let mut bytes = Vec::with_capacity(pages.len() * size);
    for (head, body) in pages {
        let end = bytes.len() + size;
        bytes.extend_from_slice(&head);
        bytes.extend_from_slice(body);
        bytes.resize(end, 0);
    }
    let plain = PlainPages {
        bytes: &bytes,
        page_bytes: size,
        sections: &sections,
        arity: format.arity,
    };
    Ok(Lookup {
        blob: writer.blob(&bytes)?,
        page_words: (size / 4) as u32,
        packed: plain.write_packed(writer)?,
        sections,
        spans,
        summaries: summaries.to_vec(),
        tops: tops.to_vec(),
    })
}

/// One index's entries, encoded.
pub(super) struct Entries<'a> {
    aggregator: Aggregator<'a>,
    keyed: &'a Keyed<'a>,
    matrix: &'a IndexMatrix,
    /// The matrix row of each entry. An empty row has none.
    rows: Vec<u32>,
    bytes: Vec<u8>,
    /// Zero, then where each entry ends.
    ends: Vec<usize>,
}

impl<'a> Entries<'a> {
    pub(super) fn aggregate(
        aggregator: Aggregator<'a>,
        keyed: &'a Keyed<'a>,
        matrix: &'a IndexMatrix,
    ) -> Self {
        let rows: Vec<u32> = (0..keyed.count)
            .filter(|&row| !records(matrix, row..row + 1).is_empty())
            .collect();
        let encode = |rows: &[u32]| {
            let (mut bytes, mut ends, mut body) = (Vec::new(), Vec::new(), Vec::new());
            let mut totals =
                vec![Totals::zero(&aggregator.format); aggregator.batch().min(rows.len())];
            let own = |row: u32| records(matrix, row..row + 1);
            for rows in rows.chunks(totals.len()) {
                let all = records(matrix, rows[0]..rows[rows.len() - 1] + 1);
                aggregator.totals(
                    all,
                    rows.iter().map(|&row| own(row).len()),
                    &mut totals[..rows.len()],
                );
                for (&row, totals) in rows.iter().zip(&totals) {
                    body.clear();
                    keyed
                        .key(row as usize)
                        .for_each(|value| value.write(&mut body));
                    totals.write(&mut body, &aggregator.format, true);
                    page::write_entry(
                        &mut bytes,
                        &mut body,
                        &aggregator.format,
                        &aggregator.top_rows(own(row)),
                    );
                    ends.push(bytes.len());
                }
            }
            (bytes, ends)
        };
        let (mut bytes, mut ends) = (Vec::new(), vec![0]);
        for (part, part_ends) in rows
            .par_chunks(rows.len() / 64 + 1)
            .map(encode)
            .collect::<Vec<_>>()
        {
            ends.extend(part_ends.iter().map(|end| bytes.len() + end));
            bytes.extend_from_slice(&part);
        }
        Self {
            aggregator,
            keyed,
            matrix,
            rows,
            bytes,
            ends,
        }
    }

    /// The entries of each page. No entry is larger than `capacity`.
    fn cut(&self, capacity: usize) -> Vec<Range<usize>> {
        let from = |start: usize| {
            let end = self
                .ends
                .partition_point(|&end| end <= self.ends[start] + capacity)
                - 1;
            (start < self.rows.len()).then_some(start..end)
        };
        std::iter::successors(from(0), |cut| from(cut.end)).collect()
    }

    /// The head of each page, which is written from the totals of all the pages' records.
    fn heads(&self, cuts: &[Range<usize>]) -> Vec<Vec<u8>> {
        let aggregator = &self.aggregator;
        let page = |cut: &Range<usize>| {
            let mut totals = Totals::zero(&aggregator.format);
            let records = records(
                self.matrix,
                self.rows[cut.start]..self.rows[cut.end - 1] + 1,
            );
            aggregator.totals(
                records,
                [records.len()].into_iter(),
                std::slice::from_mut(&mut totals),
            );
            (totals, cut.len())
        };
        page::write_heads(
            &aggregator.format,
            &cuts.par_iter().map(page).collect::<Vec<_>>(),
        )
    }

    /// The most pages that can hold keys which agree in their first `prefix` columns: the pages
    /// whose fences agree in those columns, and the page before them.
    fn span(&self, cuts: &[Range<usize>], prefix: usize) -> u32 {
        let code = |cut: &Range<usize>, column: usize| {
            self.keyed.labels[column].get(self.rows[cut.start] as usize)
        };
        let runs =
            cuts.chunk_by(|a, b| (0..prefix).all(|column| code(a, column) == code(b, column)));
        runs.map(|run| (run.len() + 1).min(cuts.len()))
            .max()
            .unwrap_or(0) as u32
    }
}
