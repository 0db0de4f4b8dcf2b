//! A lookup's pages as frames: one of their matching entries, and one for each list of top rows.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::UInt32Type;
use pirql_error::{Result, raise};
use pirql_math::Opened;
use pirql_protocol::catalog::{ColumnId, Lookup, PageForm, Summary};
use pirql_protocol::page::{self, Entry, Format, Page, Totals};
use pirql_protocol::{Malformed, Reader, Value};
use pirql_values::{packed_pages, values};

use super::fetched::page_bytes;
use crate::batch::{NamedColumn, batch};
use crate::failure::OrError;
use crate::plan::{Entries, LookupPlan};
use crate::secret::finish::frame::{Frame, StepContext, Total};
use crate::secret::select::{Edges, Pages};

/// The frames of the pages that a lookup fetched.
pub(in crate::secret::finish) fn fetched_frames(
    context: &StepContext<'_>,
    plan: &LookupPlan,
    pages: &Pages,
    opened: &Opened,
) -> Result<Vec<Frame>> {
    let mut bytes = Vec::new();
    for nth in 0..pages.fetched.len() {
        bytes.extend(page_bytes(opened, plan.packing, nth));
    }
    PageReader::new(context, &plan.entries).frames(pages, &bytes)
}

/// The frames of all of an index's pages, which have been downloaded.
pub(in crate::secret::finish) fn read_frames(
    context: &StepContext<'_>,
    entries: &Entries,
) -> Result<Vec<Frame>> {
    let reader = PageReader::new(context, entries);
    let pages = Pages {
        fetched: (0..reader.page_count()).collect(),
        edges: Vec::new(),
    };

    // The blob has the pages of each of the keyword's indexes in turn.
    let stored = reader.lookup.smallest_pages();
    let size = 4 * stored.page_words as usize;
    let blob = context.snapshot.blob(&stored.blob)?;
    let start = reader.lookup.first_page(entries.index) as usize * size;
    reader.frames(&pages, &blob[start..][..pages.fetched.len() * size])
}

/// Reads the pages of one index.
struct PageReader<'a> {
    context: &'a StepContext<'a>,
    plan: &'a Entries,
    lookup: &'a Lookup,
    key: &'a [ColumnId],
}

/// The entries of some pages, of which only the keys have been parsed.
#[derive(Default)]
struct KeyedEntries<'a> {
    /// The values of each entry's key columns, entry after entry.
    keys: Vec<Value<'a>>,
    /// What follows each key.
    bodies: Vec<Body<'a>>,
}

enum Body<'a> {
    Entry(Reader<'a>),
    /// Two runs of totals, which together cover the pages between two edges.
    Between([Reader<'a>; 2]),
}

impl<'a> PageReader<'a> {
    fn new(context: &'a StepContext<'a>, plan: &'a Entries) -> Self {
        let catalog = context.snapshot.catalog();
        Self {
            context,
            plan,
            lookup: plan.lookup(catalog),
            key: plan.key(catalog),
        }
    }

    fn page_count(&self) -> u32 {
        self.lookup.sections[self.plan.index].pages
    }

    fn page_bytes(&self) -> usize {
        4 * self.lookup.page_words as usize
    }

    /// The plain form of some pages, which have come in the lookup's smallest form.
    fn unpack<'b>(&self, bytes: &'b [u8]) -> Result<Cow<'b, [u8]>, Malformed> {
        let Some(packed) = self.lookup.pages_in(PageForm::Packed) else {
            return Ok(Cow::Borrowed(bytes));
        };
        let mut plain = Vec::new();
        for page in bytes.chunks(4 * packed.page_words as usize) {
            plain.extend(packed_pages::unpack(
                page,
                self.key.len(),
                self.page_bytes(),
            )?);
        }
        Ok(Cow::Owned(plain))
    }

    /// Parses the keys of these pages, and then the rest of each entry whose key matches.
    fn frames(&self, pages: &Pages, bytes: &[u8]) -> Result<Vec<Frame>> {
        let plain = self.unpack(bytes).map_err(raise::inconsistent)?;
        let keyed = self.read_keys(pages, &plain).map_err(raise::inconsistent)?;
        let matching = self.matching_keys(&keyed)?;

        let format = Format::new(
            self.context.table(),
            self.key,
            &self.lookup.summaries,
            &self.lookup.tops,
        );
        let mut entries = Vec::new();
        for &place in matching.column(0).as_primitive::<UInt32Type>().values() {
            let entry = self.parse(&keyed, place as usize, &format);
            entries.push(entry.map_err(raise::inconsistent)?);
        }

        let mut keys = Vec::new();
        for (field, array) in matching
            .schema_ref()
            .fields()
            .iter()
            .zip(matching.columns())
            .skip(1)
        {
            keys.push(NamedColumn::new(field.name(), Arc::clone(array)));
        }
        let mut frames = vec![self.entry_frame(&keys, &entries)?];
        for &top in &self.plan.tops {
            frames.push(self.top_frame(top, &keys, &entries)?);
        }
        Ok(frames)
    }

    /// Splits pages into entries. All that lies between two edges counts as one more entry, and
    /// takes the first key of the second edge, which matches as they all do.
    fn read_keys<'b>(
        &self,
        wanted: &Pages,
        bytes: &'b [u8],
    ) -> Result<KeyedEntries<'b>, Malformed> {
        let mut pages = Vec::new();
        for page in bytes.chunks(self.page_bytes()) {
            pages.push(Page::read(page, self.page_count())?);
        }

        let mut keyed = KeyedEntries::default();
        let mut edges = wanted.edges.iter().peekable();
        for (nth, (page, &number)) in pages.iter().zip(&wanted.fetched).enumerate() {
            if let Some(&Edges { low, high }) = edges.next_if(|edges| edges.high == number) {
                let mut first = *page.entries.first().ok_or(Malformed("a page is empty"))?;
                self.read_key(&mut first, &mut keyed.keys)?;

                // Nothing between the edges is fetched, so the low edge is the page before this.
                let level = page::level(low, high);
                keyed.bodies.push(Body::Between([
                    pages[nth - 1].runs[level],
                    page.runs[level],
                ]));
            }
            for mut entry in page.entries.iter().copied() {
                self.read_key(&mut entry, &mut keyed.keys)?;
                keyed.bodies.push(Body::Entry(entry));
            }
        }
        Ok(keyed)
    }

    fn read_key<'b>(
        &self,
        entry: &mut Reader<'b>,
        keys: &mut Vec<Value<'b>>,
    ) -> Result<(), Malformed> {
        for _ in self.key {
            keys.push(Value::read(entry)?);
        }
        Ok(())
    }

    /// The keys that meet the step's conditions, after a first column with their entries' places.
    fn matching_keys(&self, keyed: &KeyedEntries<'_>) -> Result<RecordBatch> {
        let count = keyed.bodies.len();
        let places = UInt32Array::from_iter_values(0..count as u32);
        let mut columns = vec![NamedColumn::new("#place", Arc::new(places))];
        for nth in 0..self.key.len() {
            columns.push(self.nth_column(self.key, &keyed.keys, nth)?);
        }

        // Pages hold other keys beside the wanted ones, so the client applies every condition.
        let written = self.context.question.written_conditions();
        let conditions: Vec<_> = written.map(|condition| condition.id).collect();
        self.context
            .secrets
            .filter(batch(count, columns)?, &conditions)
    }

    fn parse<'b>(
        &self,
        keyed: &KeyedEntries<'b>,
        place: usize,
        format: &Format,
    ) -> Result<Entry<'b>, Malformed> {
        let word_of = &|summary, value: Value<'_>, word| self.word_of(summary, value, word);
        match keyed.bodies[place] {
            Body::Entry(body) => {
                let key = &keyed.keys[place * self.key.len()..][..self.key.len()];
                Entry::read(body, format, key, word_of)
            }
            Body::Between([mut first, mut second]) => {
                let mut totals = Totals::read(&mut first, format, &[], word_of)?;
                totals.merge(&Totals::read(&mut second, format, &[], word_of)?);
                Ok(Entry {
                    totals,
                    tops: vec![Vec::new(); format.tops.len()],
                })
            }
        }
    }

    /// One word of a value of the nth summary's column. An entry whose records all have one value
    /// stores no sums, since they follow from that value.
    fn word_of(&self, summary: usize, value: Value<'_>, word: usize) -> u32 {
        let id = self.lookup.summaries[summary].column;
        let data_type = self.context.snapshot.data_type(self.context.segment(), id);
        match (
            self.context.table().column(id).measure,
            values::number(data_type, value),
        ) {
            (Some(measure), Some(number)) => measure.layout.word(&number, word),
            _ => 0,
        }
    }

    /// A row for each entry, with its key, its count, and the totals that the aggregates use.
    fn entry_frame(&self, keys: &[NamedColumn], entries: &[Entry<'_>]) -> Result<Frame> {
        let mut columns = keys.to_vec();
        columns.push(Total::Records.column(entries.iter().map(|entry| entry.totals.count)));

        let sources = &self.context.step.sources;
        for (nth, summary) in self.lookup.summaries.iter().enumerate() {
            if sources
                .iter()
                .any(|source| source.totals == Some(summary.column))
            {
                columns.extend(self.totals(nth, summary, entries)?);
            }
        }
        Ok(Frame {
            batch: batch(entries.len(), columns)?,
        })
    }

    /// The columns of totals that the nth summary gives.
    fn totals(
        &self,
        nth: usize,
        summary: &Summary,
        entries: &[Entry<'_>],
    ) -> Result<Vec<NamedColumn>> {
        let id = summary.column;
        let totals = entries.iter().map(|entry| &entry.totals.columns[nth]);
        let mut columns = vec![Total::Present(id).column(totals.clone().map(|own| own.count))];

        if summary.sum
            && let Some(measure) = self.context.table().column(id).measure
        {
            for word in 0..measure.layout.words() {
                columns
                    .push(Total::Word(id, word).column(totals.clone().map(|own| own.sums[word])));
            }
        }

        if summary.extremes {
            let mut least = Vec::new();
            let mut most = Vec::new();
            for own in totals {
                let (low, high) = own.extremes.unwrap_or((Value::Null, Value::Null));
                least.push(low);
                most.push(high);
            }
            columns.push(NamedColumn::new(
                Total::Least(id).name(),
                self.context.array(id, &least)?,
            ));
            columns.push(NamedColumn::new(
                Total::Most(id).name(),
                self.context.array(id, &most)?,
            ));
        }
        Ok(columns)
    }

    /// A row for each record in one of the entries' lists of top rows, with its entry's key.
    fn top_frame(&self, top: usize, keys: &[NamedColumn], entries: &[Entry<'_>]) -> Result<Frame> {
        let kept = &self.lookup.tops[top].columns;
        let mut values = Vec::new();
        let mut owners = Vec::new();
        for (owner, entry) in (0u32..).zip(entries) {
            values.extend(&entry.tops[top]);
            owners.extend(std::iter::repeat_n(
                owner,
                entry.tops[top].len() / kept.len(),
            ));
        }

        let mut columns = Vec::new();
        for (nth, id) in kept.iter().enumerate() {
            if !self.key.contains(id) {
                columns.push(self.nth_column(kept, &values, nth)?);
            }
        }
        let owners = UInt32Array::from(owners);
        for key in keys {
            columns.push(NamedColumn::new(
                &key.name,
                take(&key.array, &owners, None).or_error()?,
            ));
        }
        columns.push(Total::Records.column(std::iter::repeat_n(1, owners.len())));
        Ok(Frame {
            batch: batch(owners.len(), columns)?,
        })
    }

    /// One of some columns whose values lie row after row.
    fn nth_column(&self, ids: &[ColumnId], rows: &[Value<'_>], nth: usize) -> Result<NamedColumn> {
        let own: Vec<Value> = rows.iter().skip(nth).step_by(ids.len()).copied().collect();
        let name = &self.context.table().column(ids[nth]).definition;
        Ok(NamedColumn::new(name, self.context.array(ids[nth], &own)?))
    }
}
