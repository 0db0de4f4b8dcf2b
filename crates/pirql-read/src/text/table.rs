//! Drives the two passes over a table's text files.

use std::collections::{BTreeSet, HashMap};
use std::iter;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, new_null_array};
use arrow::datatypes::{Field, Schema, SchemaRef};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use pirql_protocol::catalog::Remark;
use rayon::prelude::*;

use super::block::{Block, Blocks, Cell, Kind};
use super::decode::Window;
use super::delimited::{DelimitedBlocks, Layout};
use super::encoding::{guess_code_page, stated_encoding};
use super::json::JsonBlocks;
use super::notes::FileNotes;
use super::types::{Column, Profile, choose_columns};
use crate::format::Format;
use crate::input::Input;
use crate::precedent::Precedent;
use crate::union::{Union, check_same_columns, final_names};
use crate::{Batches, Place, ReadError, ReadOptions};

/// The delimited or JSON files of one table.
#[derive(Debug)]
pub(crate) struct TextTable {
    schema: SchemaRef,
    /// Each column, with the name that the files' blocks have for it.
    columns: Vec<(String, Column)>,
    /// `None` for a file with no content.
    files: Vec<Option<TextFile>>,
    options: Arc<ReadOptions>,
}

#[derive(Debug)]
struct TextFile {
    encoding: &'static Encoding,
    /// `None` for JSON.
    layout: Option<Layout>,
}

/// What the first pass has found so far.
#[derive(Clone, Default)]
struct Survey {
    union: Union,
    profiles: Vec<Profile>,
}

impl TextTable {
    pub(crate) fn open(
        inputs: &[Input],
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<(Self, Vec<Field>), ReadError> {
        let options = Arc::new(ReadOptions {
            is_for_sheets: inputs[0].sheet.is_some(),
            ..options.clone()
        });
        let mut survey = Survey::default();
        let mut files = Vec::new();
        let mut first_named = None;
        let mut file_notes = FileNotes::default();
        for input in inputs {
            let mut own_notes = Vec::new();
            let file = survey.add(input, &options, &mut own_notes)?;
            file_notes.add(&input.path, own_notes);
            if let Some(layout) = file.as_ref().and_then(|file| file.layout.as_ref()) {
                let named = layout
                    .names
                    .iter()
                    .enumerate()
                    .filter(|(at, _)| !layout.unnamed.contains(at));
                let named: Vec<_> = named.map(|(_, name)| name.clone()).collect();
                let (first, first_names) =
                    first_named.get_or_insert_with(|| (&input.path, named.clone()));
                check_same_columns((first, first_names), (&input.path, &named), &options)?;
            }
            files.push(file);
        }
        notes.extend(file_notes.finish());
        let place = Place::file(&inputs[0].path);
        let layouts: Vec<_> = files
            .iter()
            .flatten()
            .filter_map(|file| file.layout.as_ref())
            .collect();
        let (keys, profiles) = survey.without_unnamed_columns(&layouts, &place, &options, notes);
        let names = if layouts.is_empty() {
            final_names(keys.clone(), &place, &options)?
        } else {
            keys.clone()
        };
        let delimiters: Vec<_> = layouts.iter().map(|layout| layout.delimiter()).collect();
        let columns = choose_columns(&names, &profiles, &delimiters, &options, notes)?;
        let fields: Vec<_> = columns.iter().map(Column::field).collect();
        let schema = Arc::new(Schema::new(fields.clone()));
        Ok((
            Self {
                schema,
                columns: keys.into_iter().zip(columns).collect(),
                files,
                options,
            },
            fields,
        ))
    }

    /// What is known of the columns, beyond their types.
    pub(crate) fn remarks(&self) -> Vec<Remark> {
        let columns = self.columns.iter();
        columns
            .filter_map(|(_, column)| column.remark.clone())
            .collect()
    }

    /// Adds all that was guessed of these files to what later ones are to be read by.
    pub(crate) fn settle(&self, precedent: &mut Precedent) {
        for (_, column) in &self.columns {
            precedent.replace(column.known());
        }

        let files = || self.files.iter().flatten();
        let mut encodings = files().map(|file| file.encoding);
        let code_page = encodings.find(|own| ![UTF_8, UTF_16LE, UTF_16BE].contains(own));
        precedent.code_page = code_page.map(|encoding| encoding.name().to_owned());

        // A short file's first record can pass for a header, and would then be lost.
        let layouts: Vec<_> = files().filter_map(|file| file.layout.as_ref()).collect();
        if !layouts.is_empty() && !layouts.iter().any(|layout| layout.has_header()) {
            precedent.add_option("header", "false");
        }

        let delimiters = layouts.iter().map(|layout| layout.delimiter());
        precedent.delimiters = BTreeSet::from_iter(delimiters).into_iter().collect();
    }

    pub(crate) fn batches(
        self: Arc<Self>,
        input: &Input,
        file: usize,
    ) -> Result<Batches, ReadError> {
        let Some(file) = &self.files[file] else {
            return Ok(Box::new(iter::empty()));
        };
        let mut blocks = file.blocks(input, &self.options)?;
        let width = self.columns.len();
        let mut ahead = blocks.next_block(width).transpose();
        let input = input.clone();
        Ok(Box::new(iter::from_fn(move || {
            Some(ahead.take()?.and_then(|block| {
                let positions: HashMap<_, _> = blocks.names().iter().zip(0..).collect();
                let sources: Vec<_> = self
                    .columns
                    .iter()
                    .map(|(key, _)| positions.get(key).copied())
                    .collect();
                let (next, batch) = rayon::join(
                    || blocks.next_block(width),
                    || self.convert(&input, &block, &sources),
                );
                ahead = next.transpose();
                batch
            }))
        })))
    }

    /// `sources` gives, for each column of the table, its position in the block.
    fn convert(
        &self,
        input: &Input,
        block: &Block,
        sources: &[Option<usize>],
    ) -> Result<RecordBatch, ReadError> {
        let arrays =
            self.columns
                .par_iter()
                .zip(sources)
                .map(|((_, column), source)| match *source {
                    Some(at) => {
                        column.convert(&input.path, block, &block.columns[at], &self.options)
                    }
                    None => Ok(new_null_array(&column.data_type, block.lines.len())),
                });
        // Collecting twice reports the first column's error, whichever thread met one first.
        let arrays = arrays
            .collect::<Vec<_>>()
            .into_iter()
            .collect::<Result<_, _>>()?;
        RecordBatch::try_new(self.schema.clone(), arrays).map_err(|_| input.changed())
    }
}

/// Types and converts some values as if they were a column of a CSV file at `path`.
pub(crate) fn typed_column(
    path: &Arc<Path>,
    name: &str,
    values: &[String],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<(ArrayRef, Option<Remark>), ReadError> {
    let mut block = Block::default();
    let mut cells = Vec::new();
    for value in values {
        cells.push(Cell::new(
            block.text.len()..block.text.len() + value.len(),
            Kind::Bare,
        ));
        block.text.push_str(value);
    }
    let mut profile = Profile::default();
    profile.observe(path, &block, &cells, options);
    let columns = choose_columns(&[name.to_owned()], &[profile], &[], options, notes)?;
    let values = columns[0].convert(path, &block, &cells, options)?;
    Ok((values, columns[0].remark.clone()))
}

impl TextFile {
    fn blocks(
        &self,
        input: &Input,
        options: &Arc<ReadOptions>,
    ) -> Result<Box<dyn Blocks>, ReadError> {
        let window = || Window::new(input, self.encoding);
        Ok(match &self.layout {
            Some(layout) => Box::new(DelimitedBlocks::new(window, layout, options)?),
            None => {
                let mut window = window()?;
                window.skip_to(options.skip_rows.unwrap_or(0).saturating_add(1))?;
                Box::new(JsonBlocks::new(window))
            }
        })
    }
}

impl Survey {
    /// Profiles one file. Where no encoding is stated it tries UTF-8, and starts again, with no
    /// `notes`, if that fails.
    fn add(
        &mut self,
        input: &Input,
        options: &Arc<ReadOptions>,
        notes: &mut Vec<String>,
    ) -> Result<Option<TextFile>, ReadError> {
        if input.sheet.is_some() {
            return self.add_as(input, UTF_8, options, notes);
        }
        if let Some(encoding) = stated_encoding(input, options, notes)? {
            return self.add_as(input, encoding, options, notes);
        }
        let before = self.clone();
        match self.add_as(input, UTF_8, options, notes) {
            Err(error @ ReadError::Encoding { .. }) => {
                *self = before;
                notes.clear();
                let guess = guess_code_page(input, notes)?.ok_or(error)?;
                if options.code_page.is_some() {
                    notes.clear();
                }
                let encoding = options.code_page.unwrap_or(guess);
                self.add_as(input, encoding, options, notes)
            }
            outcome => outcome,
        }
    }

    fn add_as(
        &mut self,
        input: &Input,
        encoding: &'static Encoding,
        options: &Arc<ReadOptions>,
        notes: &mut Vec<String>,
    ) -> Result<Option<TextFile>, ReadError> {
        let mut file = TextFile {
            encoding,
            layout: None,
        };
        if input.format != Format::Json {
            file.layout = Layout::detect(Window::new(input, encoding)?, options, notes)?;
            if file.layout.is_none() {
                return Ok(None);
            }
        }

        // Only the file's end shows that its last rows are notes, and by then they are in the profiles.
        let before = self.clone();
        let mut blocks = self.observe(input, &file, options)?;
        if let (Some(rows), Some(layout)) = (blocks.rows_above_notes(), &mut file.layout) {
            layout.rows_above_notes = Some(rows);
            *self = before;
            blocks = self.observe(input, &file, options)?;
        }
        notes.extend(blocks.notes());
        Ok(Some(file))
    }

    /// Profiles all of a file's blocks, and returns their source for what it has counted.
    fn observe(
        &mut self,
        input: &Input,
        file: &TextFile,
        options: &Arc<ReadOptions>,
    ) -> Result<Box<dyn Blocks>, ReadError> {
        let mut blocks = file.blocks(input, options)?;
        let mut ahead = blocks.next_block(0)?;
        // For each column of the table, its position in this file's blocks.
        let (mut sources, mut known) = (Vec::new(), 0);
        loop {
            for name in &blocks.names()[known..] {
                let position = self.union.position(name, &Place::file(&input.path))?;
                sources.resize(self.union.names.len(), None);
                sources[position] = Some(known);
                known += 1;
            }
            self.profiles
                .resize_with(self.union.names.len(), Profile::default);
            let Some(block) = ahead else { break };
            let observe = || {
                self.profiles
                    .par_iter_mut()
                    .zip(&sources)
                    .for_each(|(profile, source)| {
                        if let Some(at) = *source {
                            profile.observe(&input.path, &block, &block.columns[at], options);
                        }
                    });
            };
            ahead = rayon::join(|| blocks.next_block(0), observe).0?;
        }
        Ok(blocks)
    }

    /// Drops the columns that have neither a name nor a value, as a delimiter at each row's end makes.
    fn without_unnamed_columns(
        self,
        layouts: &[&Layout],
        place: &Place,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> (Vec<String>, Vec<Profile>) {
        let mut is_unnamed = vec![false; self.profiles.len()];
        let unnamed = layouts
            .iter()
            .flat_map(|layout| layout.unnamed.iter().map(|&at| &layout.names[at]));
        unnamed
            .filter_map(|name| self.union.find(name))
            .for_each(|position| is_unnamed[position] = true);
        let (mut kept, mut dropped, mut named) = ((Vec::new(), Vec::new()), Vec::new(), Vec::new());
        for ((name, profile), is_unnamed) in self
            .union
            .names
            .into_iter()
            .zip(self.profiles)
            .zip(is_unnamed)
        {
            if is_unnamed && profile.is_empty() && options.known_column(&name).is_none() {
                dropped.push(name);
                continue;
            } else if is_unnamed {
                named.push(name.clone());
            }
            kept.extend([(name, profile)]);
        }
        if let [first, rest @ ..] = &dropped[..] {
            let more = if rest.is_empty() {
                String::new()
            } else {
                format!(" and {} more", rest.len())
            };
            notes.push(format!(
                "{place}: left out {first}{more}, with no name and no values; --columns keeps all"
            ));
        }
        if !named.is_empty() {
            notes.push(format!(
                "{place}: the header has no name for {}; --columns names all",
                named.join(", ")
            ));
        }
        kept
    }
}
