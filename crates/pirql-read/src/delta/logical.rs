//! Turns the rows of a data file into rows of its table.
//!
//! A file lacks the partition columns and any column that was added later. It can have other names
//! and narrower types than the table has now, and rows that were since deleted.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Date32Array, ListArray, MapArray, RecordBatch,
    StringArray, StructArray, TimestampMicrosecondArray, UInt32Array, new_null_array,
};
use arrow::compute::{filter_record_batch, take};
use arrow::datatypes::{DataType, Field, FieldRef, Fields, Schema, SchemaRef, TimeUnit};
use arrow::error::ArrowError;
use delta_kernel::expressions::Scalar;
use delta_kernel::schema::{self as delta, PrimitiveType, StructField, StructType};
use delta_kernel::table_features::ColumnMappingMode;
use delta_kernel::{KernelError, KernelResult};
use parquet::arrow::PARQUET_FIELD_ID_META_KEY;
use pirql_protocol::Digest;
use pirql_values::values;

/// What all files of a table share.
#[derive(Debug)]
pub(super) struct DeltaTable {
    /// The hash of the id that the table got when it was created.
    id: Digest,
    columns: delta::SchemaRef,
    /// The same columns, as Arrow's.
    schema: SchemaRef,
    mapping: ColumnMappingMode,
    partition_columns: Vec<String>,
}

/// What the log says of one data file.
#[derive(Debug)]
pub(crate) struct DeltaFile {
    table: Arc<DeltaTable>,
    /// Knows the file again in a later version, if that has deleted no more of its rows.
    pub(crate) fingerprint: Digest,
    /// The places of its deleted rows, in ascending order.
    deleted: Vec<u64>,
    /// Its values of the partition columns, by their stored names. NULLs are left out.
    partition: HashMap<String, String>,
}

impl DeltaTable {
    pub(super) fn new(
        id: Digest,
        columns: delta::SchemaRef,
        mapping: ColumnMappingMode,
        partition_columns: Vec<String>,
    ) -> KernelResult<Self> {
        Ok(Self {
            id,
            schema: Arc::new(Schema::new(arrow_fields(&columns)?)),
            columns,
            mapping,
            partition_columns,
        })
    }

    /// One of the table's columns, or a field of one, from the struct that a file stores.
    fn column(
        &self,
        stored: &StructArray,
        field: &StructField,
        to: &DataType,
    ) -> Result<ArrayRef, ArrowError> {
        match self.place_of(stored.fields(), field) {
            Some(place) => self.convert(stored.column(place), field.data_type(), to),
            None => Ok(new_null_array(to, stored.len())),
        }
    }

    /// Finds a field by its id if the table maps ids and the file has them, and else by its name.
    fn place_of(&self, stored: &Fields, field: &StructField) -> Option<usize> {
        let id_of = |own: &FieldRef| own.metadata().get(PARQUET_FIELD_ID_META_KEY)?.parse().ok();
        let mut ids = stored.iter().map(id_of);
        if self.mapping == ColumnMappingMode::Id && ids.clone().any(|id| id.is_some()) {
            return ids.position(|id| id.is_some() && id == field.column_mapping_id());
        }
        let name = field.physical_name(self.mapping).to_lowercase();
        stored
            .iter()
            .position(|own| own.name().to_lowercase() == name)
    }

    fn convert(
        &self,
        stored: &ArrayRef,
        logical: &delta::DataType,
        to: &DataType,
    ) -> Result<ArrayRef, ArrowError> {
        match (stored.data_type(), logical, to) {
            (DataType::Struct(_), delta::DataType::Struct(own), DataType::Struct(fields)) => {
                let stored = stored.as_struct();
                let mut columns = Vec::new();
                for (field, to) in own.fields().zip(fields) {
                    columns.push(self.column(stored, field, to.data_type())?);
                }
                let nulls = stored.nulls().cloned();
                let whole =
                    StructArray::try_new_with_length(fields.clone(), columns, nulls, stored.len());
                Ok(Arc::new(whole?))
            }
            (DataType::List(_), delta::DataType::Array(own), DataType::List(item)) => {
                let (_, offsets, items, nulls) = stored.as_list::<i32>().clone().into_parts();
                let items = self.convert(&items, &own.element_type, item.data_type())?;
                let list = ListArray::try_new(Arc::clone(item), offsets, items, nulls);
                Ok(Arc::new(list?))
            }
            (DataType::LargeList(item), delta::DataType::Array(_), _) => {
                let list = values::cast(stored, &DataType::List(Arc::clone(item)))?;
                self.convert(&list, logical, to)
            }
            (DataType::Map(..), delta::DataType::Map(own), DataType::Map(entry, _)) => {
                self.convert_map(stored.as_map(), own, entry)
            }
            _ => values::cast(stored, to),
        }
    }

    fn convert_map(
        &self,
        stored: &MapArray,
        logical: &delta::MapType,
        entry: &FieldRef,
    ) -> Result<ArrayRef, ArrowError> {
        let DataType::Struct(fields) = entry.data_type() else {
            unreachable!("a map's entries are structs");
        };
        let keys = self.convert(stored.keys(), &logical.key_type, fields[0].data_type())?;
        let items = self.convert(stored.values(), &logical.value_type, fields[1].data_type())?;
        let entries = StructArray::try_new(fields.clone(), vec![keys, items], None)?;
        let offsets = stored.offsets().clone();
        let nulls = stored.nulls().cloned();
        let map = MapArray::try_new(Arc::clone(entry), offsets, entries, nulls, false);
        Ok(Arc::new(map?))
    }
}

impl DeltaFile {
    /// A table never changes a file, so its path stands for its content.
    pub(super) fn new(
        table: &Arc<DeltaTable>,
        path: &str,
        mut deleted: Vec<u64>,
        partition: HashMap<String, String>,
    ) -> Self {
        deleted.sort_unstable();
        let mut hasher = blake3::Hasher::new();
        hasher.update(&table.id.0);
        hasher.update(&Digest::of(path.as_bytes()).0);
        for row in &deleted {
            hasher.update(&row.to_le_bytes());
        }
        Self {
            table: Arc::clone(table),
            fingerprint: Digest(hasher.finalize().into()),
            deleted,
            partition,
        }
    }

    /// What tells its table from any other.
    pub(crate) fn table_id(&self) -> Digest {
        self.table.id
    }

    /// The columns of its table.
    pub(crate) fn schema(&self) -> SchemaRef {
        Arc::clone(&self.table.schema)
    }

    /// The table's rows for a batch of the file, which begins at its row `first`.
    pub(crate) fn rows(&self, batch: RecordBatch, first: u64) -> Result<RecordBatch, ArrowError> {
        let stored = StructArray::from(self.without_deleted(batch, first)?);
        let table = &self.table;
        let mut columns = Vec::new();
        for (field, to) in table.columns.fields().zip(table.schema.fields()) {
            columns.push(if table.partition_columns.contains(field.name()) {
                let value = self.partition_value(field, to.data_type())?;
                take(&value, &UInt32Array::from_value(0, stored.len()), None)?
            } else {
                table.column(&stored, field, to.data_type())?
            });
        }
        RecordBatch::try_new(self.schema(), columns)
    }

    fn without_deleted(&self, batch: RecordBatch, first: u64) -> Result<RecordBatch, ArrowError> {
        if self.deleted.is_empty() {
            return Ok(batch);
        }
        let rows = first..first + batch.num_rows() as u64;
        let is_kept = rows.map(|row| Some(self.deleted.binary_search(&row).is_err()));
        filter_record_batch(&batch, &is_kept.collect::<BooleanArray>())
    }

    /// An array of the one value that the file has in a partition column.
    fn partition_value(&self, field: &StructField, to: &DataType) -> Result<ArrayRef, ArrowError> {
        let text = self.partition.get(field.physical_name(self.table.mapping));
        let (Some(text), delta::DataType::Primitive(primitive)) = (text, field.data_type()) else {
            return Ok(new_null_array(to, 1));
        };
        let scalar = primitive.parse_scalar(text);
        let value: ArrayRef = match scalar.map_err(|own| ArrowError::ParseError(own.to_string()))? {
            Scalar::Null(_) => new_null_array(to, 1),
            Scalar::Date(days) => Arc::new(Date32Array::from_value(days, 1)),
            Scalar::Timestamp(time) | Scalar::TimestampNtz(time) => {
                Arc::new(TimestampMicrosecondArray::from_value(time, 1))
            }
            // The kernel has checked the text, and Arrow reads numbers and Booleans as it does.
            _ => Arc::new(StringArray::from(vec![text.as_str()])),
        };
        values::cast(&value, to)
    }
}

fn arrow_fields(fields: &StructType) -> KernelResult<Fields> {
    let mut converted = Vec::new();
    for field in fields.fields() {
        converted.push(Field::new(
            field.name(),
            arrow_type(field.data_type())?,
            true,
        ));
    }
    Ok(converted.into())
}

fn arrow_type(data_type: &delta::DataType) -> KernelResult<DataType> {
    let unsupported = || KernelError::generic(format!("it has a column of type {data_type}"));
    Ok(match data_type {
        delta::DataType::Primitive(primitive) => match primitive {
            PrimitiveType::String => DataType::Utf8,
            PrimitiveType::Long => DataType::Int64,
            PrimitiveType::Integer => DataType::Int32,
            PrimitiveType::Short => DataType::Int16,
            PrimitiveType::Byte => DataType::Int8,
            PrimitiveType::Float => DataType::Float32,
            PrimitiveType::Double => DataType::Float64,
            PrimitiveType::Boolean => DataType::Boolean,
            PrimitiveType::Binary => DataType::Binary,
            PrimitiveType::Date => DataType::Date32,
            PrimitiveType::Timestamp => {
                DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))
            }
            PrimitiveType::TimestampNtz => DataType::Timestamp(TimeUnit::Microsecond, None),
            PrimitiveType::Void => DataType::Null,
            PrimitiveType::Decimal(own) => DataType::Decimal128(own.precision(), own.scale() as i8),
            _ => return Err(unsupported()),
        },
        delta::DataType::Struct(fields) => DataType::Struct(arrow_fields(fields)?),
        delta::DataType::Array(list) => DataType::new_list(arrow_type(&list.element_type)?, true),
        delta::DataType::Map(map) => {
            let key = Field::new("key", arrow_type(&map.key_type)?, false);
            let item = Field::new("value", arrow_type(&map.value_type)?, true);
            let entry = Field::new_struct("key_value", vec![key, item], false);
            DataType::Map(Arc::new(entry), false)
        }
        _ => return Err(unsupported()),
    })
}
