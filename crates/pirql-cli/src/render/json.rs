//! JSON, written value by value. A map of parsed values would lose repeated names and digits.

use std::collections::HashSet;
use std::io::{self, Write};

use pirql::arrow::array::{Array, ArrayRef, AsArray, RecordBatch, StructArray};
use pirql::arrow::datatypes::DataType;

use super::cells::Cells;
use crate::text::is_control;

/// Writes the value in one row of an array.
type Encoder<'a> = Box<dyn Fn(&mut dyn Write, usize) -> io::Result<()> + 'a>;

pub(super) fn write_array(out: &mut dyn Write, batch: &RecordBatch) -> io::Result<()> {
    write_list(out, &StructArray::from(batch.clone()))?;
    writeln!(out)
}

pub(super) fn write_lines(out: &mut dyn Write, batch: &RecordBatch) -> io::Result<()> {
    let rows = StructArray::from(batch.clone());
    let encode = encoder(&rows)?;
    for row in 0..rows.len() {
        encode(out, row)?;
        writeln!(out)?;
    }
    Ok(())
}

/// A name that two columns share, as those of a join may.
pub(crate) fn repeated_name(batch: &RecordBatch) -> Option<&str> {
    let mut seen = HashSet::new();
    for field in batch.schema_ref().fields() {
        let is_new = seen.insert(field.name());
        if !is_new {
            return Some(field.name());
        }
    }
    None
}

/// JSON text with the control characters that JSON allows raw escaped too. It means the same.
pub(crate) fn harmless_json(json: String) -> String {
    if !json.contains(is_control) {
        return json;
    }
    let mut escaped = String::new();
    for character in json.chars() {
        if is_control(character) {
            escaped += &format!("\\u{:04x}", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    escaped
}

fn write_list(out: &mut dyn Write, items: &dyn Array) -> io::Result<()> {
    let encode = encoder(items)?;
    write!(out, "[")?;
    for row in 0..items.len() {
        write!(out, "{}", if row == 0 { "" } else { "," })?;
        encode(out, row)?;
    }
    write!(out, "]")
}

fn encoder(array: &dyn Array) -> io::Result<Encoder<'_>> {
    let encode = match array.data_type() {
        DataType::Struct(_) => object(array.as_struct())?,
        DataType::List(_) => list(|row| array.as_list::<i32>().value(row)),
        DataType::LargeList(_) => list(|row| array.as_list::<i64>().value(row)),
        DataType::FixedSizeList(..) => list(|row| array.as_fixed_size_list().value(row)),
        _ => return scalar(array),
    };
    Ok(Box::new(move |out, row| {
        if array.is_null(row) {
            write!(out, "null")
        } else {
            encode(out, row)
        }
    }))
}

fn object(array: &StructArray) -> io::Result<Encoder<'_>> {
    let mut members = Vec::new();
    for (field, column) in array.fields().iter().zip(array.columns()) {
        members.push((json_string(field.name()), encoder(column)?));
    }
    Ok(Box::new(move |out, row| {
        write!(out, "{{")?;
        for (nth, (key, encode)) in members.iter().enumerate() {
            write!(out, "{}{key}:", if nth == 0 { "" } else { "," })?;
            encode(out, row)?;
        }
        write!(out, "}}")
    }))
}

fn list<'a>(items: impl Fn(usize) -> ArrayRef + 'a) -> Encoder<'a> {
    Box::new(move |out, row| write_list(out, &items(row)))
}

fn scalar(array: &dyn Array) -> io::Result<Encoder<'_>> {
    let cells = Cells::new(array)?;
    let is_boolean = *array.data_type() == DataType::Boolean;
    Ok(Box::new(move |out, row| {
        let Some(text) = cells.get(row)? else {
            return write!(out, "null");
        };
        // NaN and the infinities end in a letter. JSON has no such numbers, so they are strings.
        let is_number = cells.is_numeric() && text.ends_with(|last: char| last.is_ascii_digit());
        if is_boolean || is_number {
            write!(out, "{text}")
        } else {
            write!(out, "{}", json_string(&text))
        }
    }))
}

pub(crate) fn json_string(text: &str) -> String {
    harmless_json(serde_json::Value::from(text).to_string())
}
