//! Decodes one Parquet or Arrow IPC file as it is stored.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::iter;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatchReader};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit, TimestampSecondType};
use arrow::error::ArrowError;
use arrow::ipc::reader::{FileReader, StreamReader, read_footer_length};
use arrow::ipc::root_as_footer;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::Type as PhysicalType;

use super::guard::guarded;
use crate::format::{ARROW_FILE, Format};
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
        if input.format == Format::Arrow {
            return Ok(Self {
                schema: ipc_reader(input, None)?.schema(),
                overrides_schema: false,
                rows: None,
            });
        }
        let file = input.seekable()?;
        let builder = guarded(input, || ParquetRecordBatchReaderBuilder::try_new(file))?;
        let rows = builder
            .metadata()
            .row_groups()
            .iter()
            .map(|group| i128::from(group.num_rows()))
            .sum();
        let mut stored = Self {
            schema: builder.schema().clone(),
            overrides_schema: false,
            rows: Some(rows),
        };
        let roots = builder
            .parquet_schema()
            .root_schema()
            .get_fields()
            .iter()
            .zip(stored.schema.fields());
        let int96: Vec<_> = roots
            .enumerate()
            .filter(|(_, (root, field))| {
                root.is_primitive()
                    && root.get_physical_type() == PhysicalType::INT96
                    && matches!(
                        field.data_type(),
                        DataType::Timestamp(TimeUnit::Nanosecond, _)
                    )
            })
            .map(|(column, _)| column)
            .collect();
        for column in int96 {
            if stored.overflows_nanoseconds(input, column)? {
                stored = stored.with_unit(column, TimeUnit::Microsecond);
            }
        }
        Ok(stored)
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

    /// Spark's 96-bit timestamps reach past the year 2262, where the decoder's nanoseconds would wrap.
    fn overflows_nanoseconds(&self, input: &Input, column: usize) -> Result<bool, ReadError> {
        const LIMIT: u64 = i64::MAX as u64 / 1_000_000_000;
        for batch in self
            .with_unit(column, TimeUnit::Second)
            .batches(input, Some(vec![column]))?
        {
            let batch = batch?;
            let seconds = batch.column(0).as_primitive_opt::<TimestampSecondType>();
            if seconds
                .into_iter()
                .flatten()
                .flatten()
                .any(|second| second.unsigned_abs() >= LIMIT)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn with_unit(&self, column: usize, unit: TimeUnit) -> Self {
        let mut fields: Vec<Field> = self
            .schema
            .fields()
            .iter()
            .map(|field| Field::clone(field))
            .collect();
        if let DataType::Timestamp(_, zone) = fields[column].data_type().clone() {
            fields[column].set_data_type(DataType::Timestamp(unit, zone));
        }
        Self {
            schema: Arc::new(Schema::new(fields)),
            overrides_schema: true,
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
