//! A lookup's pages as frames.

use arrow::array::{ArrayRef, AsArray, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::UInt64Type;
use pirql_build::values;
use pirql_math::Opened;
use pirql_protocol::catalog::{ColumnId, TableId};
use pirql_protocol::page::{self, Entry, Format, Page, Totals, WordOf};
use pirql_protocol::{Malformed, Reader, Value};

use super::Finisher;
use super::frame::{Frame, Total};
use crate::error::OrError;
use crate::evaluate::batch;
use crate::plan::{Entries, LookupPlan, Step};
use crate::select::Pages;
use crate::{Error, Result};

type Columns = Vec<(String, ArrayRef)>;

/// What follows a key. Only those of matching keys are parsed.
enum Rest<'a> {
    Entry(Reader<'a>),
    /// The two runs that total the pages between two edges.
    Between([Reader<'a>; 2]),
}

impl Finisher<'_> {
    pub(super) fn fetched(
        &self,
        table: TableId,
        step: &Step,
        plan: &LookupPlan,
        pages: &Pages,
        opened: &Opened,
    ) -> Result<Vec<Frame>> {
        let words = |nth: usize| opened.words(nth / plan.slots as usize, nth % plan.slots as usize);
        let page = |nth| {
            words(nth)
                .iter()
                .map(|&word| (word as u32).to_le_bytes())
                .collect::<Vec<_>>()
                .into_flattened()
        };
        let bytes: Vec<Vec<u8>> = (0..pages.fetched.len()).map(page).collect();
        self.entries(
            table,
            step,
            &plan.entries,
            pages,
            bytes.iter().map(Vec::as_slice),
        )
    }

    pub(super) fn read(
        &self,
        table: TableId,
        step: &Step,
        entries: &Entries,
    ) -> Result<Vec<Frame>> {
        let lookup = entries.lookup(&self.snapshot.catalog);
        let pages = Pages {
            fetched: (0..lookup.sections[entries.index].pages).collect(),
            edges: Vec::new(),
        };
        let bytes = self.snapshot.blob(&lookup.blob);
        let own = bytes
            .chunks(4 * lookup.page_words as usize)
            .skip(lookup.first_page(entries.index) as usize);
        self.entries(table, step, entries, &pages, own.take(pages.fetched.len()))
    }

    fn entries<'a>(
        &self,
        table: TableId,
        step: &Step,
        plan: &Entries,
        pages: &Pages,
        bytes: impl Iterator<Item = &'a [u8]>,
    ) -> Result<Vec<Frame>> {
        let catalog = &self.snapshot.catalog;
        let (lookup, key) = (
            plan.lookup(catalog),
            &catalog.keyword(plan.keyword).indexes[plan.index].columns,
        );
        let format = Format::new(catalog.table(table), key, &lookup.summaries, &lookup.tops);
        let (keys, rests) = split(bytes, pages, lookup.sections[plan.index].pages, key.len())
            .map_err(Error::inconsistent)?;

        let mut columns = vec![(
            "#row".to_owned(),
            Total::Records.column(0..rests.len() as u64).1,
        )];
        columns.extend(self.columns(table, key, &keys, |_| true)?);
        let matching = self.keep_matching(step, batch(rests.len(), columns)?)?;
        let rows = matching.column(0).as_primitive::<UInt64Type>().values();
        let word_of = |nth: usize, value: Value<'_>, word| {
            let id = lookup.summaries[nth].column;
            let number = values::number(self.snapshot.data_type(table, id), value);
            catalog
                .table(table)
                .column(id)
                .measure
                .zip(number)
                .map_or(0, |(measure, number)| measure.layout.word(&number, word))
        };
        let entry = |row: usize| {
            parse(
                &rests[row],
                &format,
                &keys[row * key.len()..][..key.len()],
                &word_of,
            )
        };
        let entries = rows
            .iter()
            .map(|&row| entry(row as usize))
            .collect::<Result<Vec<_>, _>>();
        let entries = entries.map_err(Error::inconsistent)?;
        let names = matching
            .schema_ref()
            .fields()
            .iter()
            .map(|field| field.name().clone());
        let keys: Columns = names
            .zip(matching.columns().iter().cloned())
            .skip(1)
            .collect();

        let totals = self.totals(table, step, plan, &entries)?;
        let mut frames = vec![Frame(batch(
            entries.len(),
            keys.iter().cloned().chain(totals),
        )?)];
        for &top in &plan.tops {
            let kept = &lookup.tops[top].columns;
            let owners = (0..).zip(&entries).flat_map(|(owner, entry)| {
                std::iter::repeat_n(owner, entry.tops[top].len() / kept.len())
            });
            let owners = UInt32Array::from_iter_values(owners);
            let values: Vec<Value> = entries
                .iter()
                .flat_map(|entry| &entry.tops[top])
                .copied()
                .collect();
            let mut columns = self.columns(table, kept, &values, |id| !key.contains(id))?;
            for (name, array) in &keys {
                columns.push((name.clone(), take(array, &owners, None).or_error()?));
            }
            columns.push(Total::Records.column(std::iter::repeat_n(1, owners.len())));
            frames.push(Frame(batch(owners.len(), columns)?));
        }
        Ok(frames)
    }

    /// Values that lie row by row, as those of their columns that are wanted.
    fn columns(
        &self,
        table: TableId,
        ids: &[ColumnId],
        values: &[Value<'_>],
        wanted: impl Fn(&ColumnId) -> bool,
    ) -> Result<Columns> {
        let column = |(nth, &id): (usize, &ColumnId)| {
            let own: Vec<Value> = values
                .iter()
                .skip(nth)
                .step_by(ids.len())
                .copied()
                .collect();
            Ok((
                self.snapshot
                    .catalog
                    .table(table)
                    .column(id)
                    .definition
                    .clone(),
                self.snapshot.array(table, id, &own)?,
            ))
        };
        ids.iter()
            .enumerate()
            .filter(|(_, id)| wanted(id))
            .map(column)
            .collect()
    }

    /// The counts, and the totals of the columns that the step's aggregates use.
    fn totals(
        &self,
        table: TableId,
        step: &Step,
        plan: &Entries,
        entries: &[Entry<'_>],
    ) -> Result<Columns> {
        let mut columns =
            vec![Total::Records.column(entries.iter().map(|entry| entry.totals.count))];
        for (nth, summary) in plan
            .lookup(&self.snapshot.catalog)
            .summaries
            .iter()
            .enumerate()
        {
            let id = summary.column;
            if !step.sources.iter().any(|source| source.totals == Some(id)) {
                continue;
            }
            let own = || entries.iter().map(|entry| &entry.totals.columns[nth]);
            columns.push(Total::Present(id).column(own().map(|totals| totals.count)));
            let measure = self
                .snapshot
                .catalog
                .table(table)
                .column(id)
                .measure
                .filter(|_| summary.sum);
            let words = 0..measure.map_or(0, |measure| measure.layout.words());
            columns.extend(
                words.map(|word| {
                    Total::Word(id, word).column(own().map(|totals| totals.sums[word]))
                }),
            );
            if summary.extremes {
                let (least, most): (Vec<_>, Vec<_>) = own()
                    .map(|totals| totals.extremes.unwrap_or((Value::Null, Value::Null)))
                    .unzip();
                columns.push((
                    Total::Least(id).name(),
                    self.snapshot.array(table, id, &least)?,
                ));
                columns.push((
                    Total::Most(id).name(),
                    self.snapshot.array(table, id, &most)?,
                ));
            }
        }
        Ok(columns)
    }
}

/// The keys of the pages' entries, row by row, and what follows each. What lies between two edges is one more
/// entry, under the second edge's first key.
fn split<'a>(
    bytes: impl Iterator<Item = &'a [u8]>,
    wanted: &Pages,
    page_count: u32,
    arity: usize,
) -> Result<(Vec<Value<'a>>, Vec<Rest<'a>>), Malformed> {
    let pages: Vec<Page> = bytes
        .map(|bytes| Page::read(bytes, page_count))
        .collect::<Result<_, _>>()?;
    let (mut keys, mut rests) = (Vec::new(), Vec::new());
    let mut read_key = |mut entry: Reader<'a>| {
        (0..arity)
            .try_for_each(|_| Value::read(&mut entry).map(|value| keys.push(value)))
            .map(|()| entry)
    };
    let mut edges = wanted.edges.iter().peekable();
    for (nth, (page, number)) in pages.iter().zip(&wanted.fetched).enumerate() {
        if let Some(&(low, high)) = edges.next_if(|(_, high)| high == number) {
            read_key(*page.entries.first().ok_or(Malformed("a page is empty"))?)?;
            // Nothing between the edges is fetched, so the first is the page before this one.
            rests.push(Rest::Between(
                [&pages[nth - 1], page].map(|page| page.runs[page::level(low, high)]),
            ));
        }
        for &entry in &page.entries {
            rests.push(Rest::Entry(read_key(entry)?));
        }
    }
    Ok((keys, rests))
}

fn parse<'a>(
    rest: &Rest<'a>,
    format: &Format,
    key: &[Value<'a>],
    word_of: WordOf<'_>,
) -> Result<Entry<'a>, Malformed> {
    match *rest {
        Rest::Entry(reader) => Entry::read(reader, format, key, word_of),
        Rest::Between([mut first, mut second]) => {
            let mut totals = Totals::read(&mut first, format, &[], word_of)?;
            totals.merge(&Totals::read(&mut second, format, &[], word_of)?);
            Ok(Entry {
                totals,
                tops: vec![Vec::new(); format.tops.len()],
            })
        }
    }
}
