//! Decodes one Parquet or Arrow IPC file as it is stored.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::iter;
use std::sync::Arc;

use arrow::array::RecordBatchReader;
use arrow::datatypes::{DataType, Schema, SchemaRef, TimeUnit};
use arrow::error::ArrowError;
use arrow::ipc::reader::{FileReader, StreamReader, read_footer_length};
use arrow::ipc::root_as_footer;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::Type as PhysicalType;
use parquet::schema::types::SchemaDescriptor;
use pirql_values::instants::has_distant;

use super::leaves::{leaf_arrays, map_leaves};
use super::refuse;
use super::wider::with_roomy_keys;
use crate::format::{ARROW_FILE, Format};
use crate::guard::guarded;
use crate::input::Input;
use crate::{Batches, ReadError};

const BATCH_ROWS: usize = 8192;

/// What is known of one file once it has been opened.
#[derive(Debug)]
pub(super) struct StoredFile {
    pub(super) schema: SchemaRef,
    /// Whether `schema` differs from the one that the decoder would choose.
    overrides_schema: bool,
    /// How many rows a Parquet file says that it has.
    rows: Option<i128>,
}

impl StoredFile {
    pub(super) fn open(input: &Input) -> Result<Self, ReadError> {
        refuse::by_start(input)?;
        if input.format == Format::Arrow {
            return Ok(Self {
                schema: ipc_reader(input, None)?.schema(),
                overrides_schema: false,
                rows: None,
            });
        }
        let file = input.seekable()?;
        let mut same_file = file.try_clone().map_err(|cause| input.failed(cause))?;
        let builder = guarded(input, || ParquetRecordBatchReaderBuilder::try_new(file))?;
        refuse::by_footer(input, &mut same_file)?;
        let rows = builder
            .metadata()
            .row_groups()
            .iter()
            .map(|group| i128::from(group.num_rows()))
            .sum();
        let as_decoded = Self {
            schema: builder.schema().clone(),
            overrides_schema: false,
            rows: Some(rows),
        };

        let stored = as_decoded.with_leaves(|_, data_type| with_roomy_keys(data_type));
        let distant = stored.distant_int96(input, builder.parquet_schema())?;
        Ok(stored.with_unit(&distant, TimeUnit::Microsecond))
    }

    /// The file's batches, with all columns or with those at the ascending positions in `columns`.
    pub(super) fn batches(
        &self,
        input: &Input,
        columns: Option<Vec<usize>>,
    ) -> Result<Batches, ReadError> {
        let mut reader = Some(match input.format {
            Format::Arrow => ipc_reader(input, columns)?,
            _ => self.parquet_reader(input, columns)?,
        });
        let (input, expected, mut rows) = (input.clone(), self.rows, 0);
        Ok(Box::new(iter::from_fn(move || {
            let mut live = reader.take()?;
            let next = || match live.next() {
                Some(batch) => batch
                    .inspect(|batch| rows += batch.num_rows() as i128)
                    .map(Some),
                None if expected.is_none_or(|expected| expected == rows) => Ok(None),
                None => Err(ArrowError::ParquetError(
                    "its pages and its footer count different rows".into(),
                )),
            };
            let batch = guarded(&input, next).transpose()?;
            reader = batch.is_ok().then_some(live);
            Some(batch)
        })))
    }

    fn parquet_reader(
        &self,
        input: &Input,
        columns: Option<Vec<usize>>,
    ) -> Result<Reader, ReadError> {
        let file = input.seekable()?;
        let mut options = ArrowReaderOptions::new();
        if self.overrides_schema {
            options = options.with_schema(self.schema.clone());
        }
        let reader = guarded(input, || {
            let builder = ParquetRecordBatchReaderBuilder::try_new_with_options(file, options)?;
            let mask = columns.map_or_else(ProjectionMask::all, |columns| {
                ProjectionMask::roots(builder.parquet_schema(), columns)
            });
            builder
                .with_projection(mask)
                .with_batch_size(BATCH_ROWS)
                .build()
        })?;
        Ok(Box::new(reader))
    }

    /// The leaves with one of Spark's 96-bit timestamps at which the decoder's nanoseconds wrap.
    fn distant_int96(
        &self,
        input: &Input,
        parquet: &SchemaDescriptor,
    ) -> Result<Vec<usize>, ReadError> {
        let leaves = 0..parquet.num_columns();
        let is_int96 = |&leaf: &usize| parquet.column(leaf).physical_type() == PhysicalType::INT96;
        let int96: Vec<usize> = leaves.clone().filter(is_int96).collect();
        let mut roots: Vec<usize> = int96
            .iter()
            .map(|&leaf| parquet.get_column_root_idx(leaf))
            .collect();
        roots.dedup();
        if roots.is_empty() {
            return Ok(Vec::new());
        }

        let read: Vec<usize> = leaves
            .filter(|&leaf| roots.contains(&parquet.get_column_root_idx(leaf)))
            .collect();
        let in_seconds = self.with_unit(&int96, TimeUnit::Second);
        let mut distant = BTreeSet::new();
        for batch in in_seconds.batches(input, Some(roots))? {
            for (&leaf, values) in read.iter().zip(leaf_arrays(batch?.columns())) {
                if int96.contains(&leaf) && has_distant(&values) {
                    distant.insert(leaf);
                }
            }
        }
        Ok(distant.into_iter().collect())
    }

    /// The same file, with those of these leaves that are in nanoseconds decoded in another unit.
    fn with_unit(&self, leaves: &[usize], unit: TimeUnit) -> Self {
        self.with_leaves(|leaf, data_type| match data_type {
            DataType::Timestamp(TimeUnit::Nanosecond, zone) if leaves.contains(&leaf) => {
                DataType::Timestamp(unit, zone.clone())
            }
            other => other.clone(),
        })
    }

    /// The same file, with each leaf decoded as the type that a function gives for it.
    fn with_leaves(&self, change: impl FnMut(usize, &DataType) -> DataType) -> Self {
        let fields = map_leaves(self.schema.fields(), change);
        Self {
            overrides_schema: self.overrides_schema || fields != *self.schema.fields(),
            schema: Arc::new(Schema::new(fields)),
            rows: self.rows,
        }
    }
}

type Reader = Box<dyn RecordBatchReader + Send>;

fn ipc_reader(input: &Input, columns: Option<Vec<usize>>) -> Result<Reader, ReadError> {
    Ok(if input.head.starts_with(ARROW_FILE) {
        let mut file = input.seekable()?;
        guarded(input, || check_footer(&mut file))?;
        Box::new(guarded(input, || {
            FileReader::try_new_buffered(file, columns)
        })?)
    } else {
        let stream = BufReader::new(input.stream()?);
        Box::new(guarded(input, || StreamReader::try_new(stream, columns))?)
    })
}

/// The decoder zeroes as much memory as an Arrow file's footer asks for, so it must fit the file.
fn check_footer(file: &mut File) -> Result<(), ArrowError> {
    let invalid = |cause: &str| ArrowError::IpcError(cause.to_owned());
    let mut tail = [0; 10];
    let end = file.seek(SeekFrom::End(-10))?;
    file.read_exact(&mut tail)?;
    let length = read_footer_length(tail)? as u64;
    file.seek(SeekFrom::Start(
        end.checked_sub(length)
            .ok_or_else(|| invalid("the footer is too long"))?,
    ))?;
    let mut footer = Vec::new();
    file.take(length).read_to_end(&mut footer)?;
    let footer = root_as_footer(&footer).map_err(|_| invalid("the footer is damaged"))?;
    for block in footer
        .dictionaries()
        .into_iter()
        .chain(footer.recordBatches())
        .flatten()
    {
        let parts = [
            block.offset(),
            block.metaDataLength().into(),
            block.bodyLength(),
        ];
        if parts.iter().any(|&part| part < 0)
            || parts.map(i128::from).iter().sum::<i128>() > end.into()
        {
            return Err(invalid("a batch lies outside the file"));
        }
    }
    Ok(file.rewind()?)
}
