//! A file, folder or glob as one table.

use std::iter;
use std::path::Path;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use pirql_protocol::Digest;
use pirql_protocol::catalog::Remark;

use super::columnar::ColumnarTable;
use super::error::quoted;
use super::fit::Fit;
use super::format::Format;
use super::input::Input;
use super::listing::Listing;
use super::partitions::Partitions;
use super::precedent::Precedent;
use super::remote::Origin;
use super::text::TextTable;
use super::{Batches, ReadError, ReadOptions, workbook};
use pirql_values::wording::counted;

/// A file, folder or glob, opened as one table.
#[derive(Debug)]
pub struct Source {
    name: String,
    notes: Vec<String>,
    remarks: Vec<Remark>,
    table: Arc<Opened>,
}

/// One file of a [`Source`], as far as it takes to know it again.
#[derive(Clone, Debug)]
pub struct Fingerprint {
    /// What messages call the file.
    pub path: Arc<Path>,
    /// The hash of its content once it is decompressed, and of the values that its folders give it.
    pub digest: Digest,
}

impl Source {
    /// Opens a file, a folder or a glob, and settles its schema from the whole input.
    ///
    /// Each workbook in it must have one sheet to read. The path can be a URL.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self, ReadError> {
        let (origin, path) = Origin::of(path)?;
        let source = Self::open_local(&path, &origin, options);
        let mut source = source.map_err(|error| origin.reworded(error))?;
        origin.reword(&mut source.notes);
        Ok(source)
    }

    fn open_local(path: &Path, origin: &Origin, options: &ReadOptions) -> Result<Self, ReadError> {
        let mut notes = Vec::new();
        let listing = Listing::new(path, origin, options, &mut notes)?;
        let mut inputs = inputs(&listing, origin, options, &mut notes)?;
        for input in inputs
            .iter_mut()
            .filter(|own| own.format == Format::Workbook)
        {
            *input = workbook::only_sheet(input, options, &mut notes)?;
        }
        let source = Self::of_inputs(path, listing, inputs, options, notes)?;
        check_typed_columns_exist(path, std::slice::from_ref(&source), options)?;
        Ok(source)
    }

    /// As [`Source::open`], but a workbook with several sheets gives a table for each.
    ///
    /// Those tables are named after their sheets. One that is not named by `--sheet` and cannot be
    /// read, as a cover page often cannot, is left out with a note.
    pub fn open_all(path: &Path, options: &ReadOptions) -> Result<Vec<Self>, ReadError> {
        let (origin, path) = Origin::of(path)?;
        let sources = Self::open_all_local(&path, &origin, options);
        let mut sources = sources.map_err(|error| origin.reworded(error))?;
        for source in &mut sources {
            origin.reword(&mut source.notes);
        }
        Ok(sources)
    }

    fn open_all_local(
        path: &Path,
        origin: &Origin,
        options: &ReadOptions,
    ) -> Result<Vec<Self>, ReadError> {
        let file = path.is_file().then(|| Input::new(path, origin, options));
        let Some(book) = file
            .transpose()?
            .filter(|own| own.format == Format::Workbook)
        else {
            return Ok(vec![Self::open_local(path, origin, options)?]);
        };

        let mut notes = Vec::new();
        let sheets = workbook::sheets(&book, options, &mut notes)?;
        let has_several = sheets.len() > 1;
        let mut sources = Vec::new();
        let mut failures = Vec::new();
        for input in sheets {
            let mut listing = Listing::new(path, origin, options, &mut notes)?;
            if let Some(sheet) = input.sheet.as_ref().filter(|_| has_several) {
                listing.name = sheet.name.trim().to_owned();
            }
            match Self::of_inputs(path, listing, vec![input], options, Vec::new()) {
                Ok(source) => sources.push(source),
                Err(failure) if options.sheets.is_empty() => failures.push(failure),
                Err(failure) => return Err(failure),
            }
        }
        if sources.is_empty() {
            return Err(failures.remove(0));
        }
        check_typed_columns_exist(path, &sources, options)?;

        if has_several {
            let names: Vec<String> = sources.iter().map(|own| quoted(&own.name)).collect();
            notes.push(format!(
                "{}: each sheet is a table: {}; --sheet NAME reads one alone, under the file's name",
                path.display(),
                names.join(", ")
            ));
        }
        notes.extend(
            failures
                .iter()
                .map(|failure| format!("left out a sheet: {failure}")),
        );
        sources[0].notes.splice(..0, notes);
        Ok(sources)
    }

    fn of_inputs(
        path: &Path,
        listing: Listing,
        inputs: Vec<Input>,
        options: &ReadOptions,
        mut notes: Vec<String>,
    ) -> Result<Self, ReadError> {
        for sheet in inputs.iter().flat_map(|input| &input.sheet) {
            notes.extend_from_slice(&sheet.notes);
        }
        let (files, mut fields) = match inputs[0].format {
            Format::Csv | Format::Tsv | Format::Json | Format::Workbook => {
                let (table, fields) = TextTable::open(&inputs, options, &mut notes)?;
                (Files::Text(Arc::new(table)), fields)
            }
            Format::Parquet | Format::Arrow => {
                let (table, fields) = ColumnarTable::open(&inputs, options, &mut notes)?;
                (Files::Columnar(Arc::new(table)), fields)
            }
        };
        if fields.is_empty() {
            return Err(ReadError::Empty { path: path.into() });
        }
        let partitions = if options.ignore_partitions || !listing.delta.is_empty() {
            Partitions::default()
        } else {
            let stored: Vec<_> = fields.iter().map(|field| field.name().clone()).collect();
            Partitions::new(&listing.root, &inputs, &stored, options, &mut notes)?
        };
        fields.extend_from_slice(&partitions.fields);
        let mut remarks = match &files {
            Files::Text(table) => table.remarks(),
            Files::Columnar(table) => table.remarks.clone(),
        };
        remarks.extend_from_slice(&partitions.remarks);
        let table = Opened {
            schema: Arc::new(Schema::new(fields)),
            inputs,
            files,
            partitions,
            options: options.clone(),
        };
        Ok(Self {
            name: listing.name,
            notes,
            remarks,
            table: Arc::new(table),
        })
    }

    /// The table's name: a file's stem, a folder's name, or what a glob's file names start with.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The schema of every batch. All columns are nullable.
    pub fn schema(&self) -> SchemaRef {
        self.table.schema.clone()
    }

    /// Each guess worth telling, with the option that overrides it.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What is known of the columns beyond their types, such as why one is text.
    pub fn remarks(&self) -> &[Remark] {
        &self.remarks
    }

    /// How further files are to be read, so that they continue these.
    pub fn precedent(&self) -> Precedent {
        let mut precedent = Precedent::new(&self.table.schema, &self.table.options);
        if let Files::Text(table) = &self.table.files {
            table.settle(&mut precedent);
        }
        precedent
    }

    /// How its batches become those of a table. It must have been opened with that table's
    /// [options](Precedent::options).
    pub fn fit(&self, path: &Path, precedent: &Precedent) -> Result<Fit, ReadError> {
        let table = &self.table;
        let name = path.display().to_string();

        // A JSON object leaves out the keys for which it has no value.
        let mut options = table.options.clone();
        options.union_by_name |= table.inputs[0].format == Format::Json;
        let fit = Fit::new(name, &table.schema, precedent, &options)?;
        Ok(match table.files {
            Files::Text(_) => fit.of_text(),
            Files::Columnar(_) => fit,
        })
    }

    /// If it is a Delta Lake table, what tells that table from any other, and how many files it has.
    pub fn delta_table(&self) -> Option<(Digest, usize)> {
        let inputs = &self.table.inputs;
        Some((inputs[0].delta.as_ref()?.table_id(), inputs.len()))
    }

    /// Reads each file once more, to make its fingerprint.
    pub fn fingerprints(&self) -> Result<Vec<Fingerprint>, ReadError> {
        let mut fingerprints = Vec::new();
        for (file, input) in self.table.inputs.iter().enumerate() {
            if let Some(delta) = &input.delta {
                fingerprints.push(Fingerprint {
                    path: Arc::clone(&input.path),
                    digest: delta.fingerprint,
                });
                continue;
            }
            let mut hasher = blake3::Hasher::new();
            hasher
                .update_reader(input.stream()?)
                .map_err(|cause| input.failed(cause))?;
            hasher.update(&self.table.partitions.encoded(file));
            fingerprints.push(Fingerprint {
                path: Arc::clone(&input.path),
                digest: Digest(hasher.finalize().into()),
            });
        }
        Ok(fingerprints)
    }

    /// Streams the rows, file by file in the order of their paths. It ends after the first error.
    pub fn batches(&self) -> Batches {
        self.batches_of((0..self.table.inputs.len()).collect())
    }

    /// As [`Source::batches`], but only the rows of some files, by their fingerprints' places.
    pub fn batches_of(&self, files: Vec<usize>) -> Batches {
        let table = self.table.clone();
        let files = files.into_iter();
        let mut batches = files.flat_map(move |file| table.clone().batches(file));
        let mut failed = false;
        Box::new(iter::from_fn(move || {
            if failed {
                None
            } else {
                batches.next().inspect(|batch| failed = batch.is_err())
            }
        }))
    }
}

#[derive(Debug)]
struct Opened {
    schema: SchemaRef,
    inputs: Vec<Input>,
    files: Files,
    partitions: Partitions,
    options: ReadOptions,
}

#[derive(Debug)]
enum Files {
    Text(Arc<TextTable>),
    Columnar(Arc<ColumnarTable>),
}

impl Opened {
    fn batches(self: Arc<Self>, file: usize) -> Batches {
        let input = self.inputs[file].clone();
        let stored = match &self.files {
            Files::Text(table) => table.clone().batches(&input, file),
            Files::Columnar(table) => table.clone().batches(&input, file),
        };
        let stored = stored.unwrap_or_else(|error| Box::new(iter::once(Err(error))));
        let whole = stored.map(move |batch| {
            let (_, mut columns, rows) = batch?.into_parts();
            let batch = self.partitions.columns(file, rows).and_then(|partitions| {
                columns.extend(partitions);
                RecordBatch::try_new(self.schema.clone(), columns)
            });
            batch.map_err(|_| self.inputs[file].changed())
        });
        Box::new(
            whole.chain(iter::once_with(move || input.check_unchanged().err().map(Err)).flatten()),
        )
    }
}

/// The files that have content, all of one family of formats. There is at least one.
fn inputs(
    listing: &Listing,
    origin: &Origin,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<Input>, ReadError> {
    let mut all = Vec::new();
    for path in &listing.files {
        let mut input = Input::new(path, origin, options)?;
        input.delta = listing.delta.get(path).cloned();
        if input.delta.is_some() {
            input.format = Format::Parquet;
        }
        all.push(input);
    }

    // An empty file of a Delta Lake table has lost its rows, so it must fail to decode.
    let (empty, inputs): (Vec<_>, Vec<_>) = all
        .into_iter()
        .partition(|input| input.head.is_empty() && input.delta.is_none());
    let Some(first) = inputs.first() else {
        return Err(ReadError::Empty {
            path: listing.files[0].clone(),
        });
    };
    if let Some(example) = empty.first() {
        let count = counted(empty.len() as u64, "empty file");
        notes.push(format!(
            "{}: left out {count}, such as {}",
            listing.root.display(),
            example.path.display()
        ));
    }
    match inputs
        .iter()
        .find(|input| input.format.family() != first.format.family())
    {
        None => Ok(inputs),
        Some(other) => Err(ReadError::Mismatch {
            first: first.path.to_path_buf(),
            second: other.path.to_path_buf(),
            cause: format!(
                "one is {} and the other {}",
                first.format.family(),
                other.format.family()
            ),
            fix: "pick one kind with a glob or with --file-format",
        }),
    }
}

fn check_typed_columns_exist(
    path: &Path,
    sources: &[Source],
    options: &ReadOptions,
) -> Result<(), ReadError> {
    let schemas = sources.iter().map(|source| &source.table.schema);
    let fields: Vec<_> = schemas.flat_map(|schema| schema.fields()).collect();
    let exists = |name: &str| {
        fields
            .iter()
            .any(|field| field.name().to_lowercase() == name.to_lowercase())
    };
    match options.types.iter().find(|(name, _)| !exists(name)) {
        None => Ok(()),
        Some((name, _)) => Err(ReadError::UnknownColumn {
            path: path.into(),
            name: name.clone(),
            columns: fields
                .iter()
                .map(|field| quoted(field.name()))
                .collect::<Vec<_>>()
                .join(", "),
        }),
    }
}
