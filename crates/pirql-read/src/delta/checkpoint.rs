//! Reads a checkpoint, which holds a log's actions as Parquet, into the same JSON as a commit has.

use std::fs::File;

use arrow::array::{Array, AsArray, StructArray};
use arrow::datatypes::{DataType as ArrowType, Fields, Int32Type, Int64Type};
use delta_kernel::schema::{ArrayType, DataType, MapType, SchemaRef, StructField, StructType};
use delta_kernel::{FileDataReadResultIterator, KernelError, KernelResult};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use serde_json::{Map, Value};

use super::rows::Rows;

/// The actions of a checkpoint, with the fields that are `wanted`.
pub(super) fn actions(file: File, wanted: SchemaRef) -> KernelResult<FileDataReadResultIterator> {
    let builder = open(file)?;
    let stored = builder.schema().fields().iter().enumerate();
    let roots = stored.filter(|(_, field)| wanted.field(field.name()).is_some());
    let mask = ProjectionMask::roots(builder.parquet_schema(), roots.map(|(place, _)| place));
    let reader = builder.with_projection(mask).build();

    let batches = reader.map_err(KernelError::generic)?.map(move |batch| {
        let batch = StructArray::from(batch.map_err(KernelError::generic)?);
        let mut rows = Vec::new();
        for row in 0..batch.len() {
            rows.push(object(&batch, row, &wanted)?);
        }
        Ok(Box::new(Rows(rows)) as _)
    });
    Ok(Box::new(batches))
}

/// The fields that a checkpoint has. Only statistics have other types, and they are left out.
pub(super) fn schema(file: File) -> KernelResult<StructType> {
    struct_type(open(file)?.schema().fields())
}

/// Without the writer's own Arrow schema, each type of Parquet is decoded in just one way.
fn open(file: File) -> KernelResult<ParquetRecordBatchReaderBuilder<File>> {
    let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    ParquetRecordBatchReaderBuilder::try_new_with_options(file, options)
        .map_err(KernelError::generic)
}

fn object(array: &StructArray, row: usize, wanted: &StructType) -> KernelResult<Value> {
    let mut object = Map::new();
    for field in wanted.fields() {
        if let Some(column) = array.column_by_name(field.name()) {
            object.insert(field.name().clone(), value(column, row, field.data_type())?);
        }
    }
    Ok(object.into())
}

fn value(array: &dyn Array, row: usize, wanted: &DataType) -> KernelResult<Value> {
    if array.is_null(row) {
        return Ok(Value::Null);
    }
    Ok(match (array.data_type(), wanted) {
        (ArrowType::Null, _) => Value::Null,
        (ArrowType::Boolean, _) => array.as_boolean().value(row).into(),
        (ArrowType::Int32, _) => array.as_primitive::<Int32Type>().value(row).into(),
        (ArrowType::Int64, _) => array.as_primitive::<Int64Type>().value(row).into(),
        (ArrowType::Utf8, _) => array.as_string::<i32>().value(row).into(),
        (ArrowType::Struct(_), DataType::Struct(fields)) => object(array.as_struct(), row, fields)?,
        (ArrowType::List(_), DataType::Array(list)) => {
            let items = array.as_list::<i32>().value(row);
            let values = (0..items.len()).map(|nth| value(&items, nth, &list.element_type));
            Value::Array(values.collect::<KernelResult<_>>()?)
        }
        (ArrowType::Map(..), DataType::Map(map)) => {
            let entries = array.as_map().value(row);
            let mut object = Map::new();
            for nth in 0..entries.len() {
                let Value::String(key) = value(entries.column(0), nth, &map.key_type)? else {
                    return Err(KernelError::generic(
                        "a checkpoint has a key that is not text",
                    ));
                };
                object.insert(key, value(entries.column(1), nth, &map.value_type)?);
            }
            object.into()
        }
        (stored, _) => {
            let cause = format!("a checkpoint has {stored} in the place of {wanted}");
            return Err(KernelError::generic(cause));
        }
    })
}

fn struct_type(fields: &Fields) -> KernelResult<StructType> {
    let mut known = Vec::new();
    for field in fields {
        if let Some(data_type) = data_type(field.data_type()) {
            known.push(StructField::nullable(field.name(), data_type));
        }
    }
    StructType::try_new(known)
}

fn data_type(stored: &ArrowType) -> Option<DataType> {
    Some(match stored {
        ArrowType::Boolean => DataType::BOOLEAN,
        ArrowType::Int32 => DataType::INTEGER,
        ArrowType::Int64 => DataType::LONG,
        ArrowType::Utf8 => DataType::STRING,
        ArrowType::Struct(fields) => struct_type(fields).ok()?.into(),
        ArrowType::List(item) => ArrayType::new(data_type(item.data_type())?, true).into(),
        ArrowType::Map(..) => MapType::new(DataType::STRING, DataType::STRING, true).into(),
        _ => return None,
    })
}
