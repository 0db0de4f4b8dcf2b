//! JSON, written value by value: a map of parsed numbers would lose repeated names and long decimals.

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
    (0..rows.len()).try_for_each(|row| encode(out, row).and_then(|()| writeln!(out)))
}

/// JSON text with the control characters that JSON allows raw escaped too. It means the same.
pub(crate) fn harmless_json(json: String) -> String {
    if !json.contains(is_control) {
        return json;
    }
    let escaped = |character| match is_control(character) {
        true => format!("\\u{:04x}", u32::from(character)),
        false => character.to_string(),
    };
    json.chars().map(escaped).collect()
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
    let members = array.fields().iter().zip(array.columns());
    let members = members.map(|(field, column)| Ok((json_string(field.name()), encoder(column)?)));
    let members = members.collect::<io::Result<Vec<_>>>()?;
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
    let (cells, boolean) = (Cells::new(array)?, *array.data_type() == DataType::Boolean);
    Ok(Box::new(move |out, row| match cells.get(row)? {
        None => write!(out, "null"),
        // NaN and the infinities end in a letter.
        Some(text)
            if boolean
                || cells.is_numeric() && text.ends_with(|last: char| last.is_ascii_digit()) =>
        {
            write!(out, "{text}")
        }
        Some(text) => write!(out, "{}", json_string(&text)),
    }))
}

pub(crate) fn json_string(text: &str) -> String {
    harmless_json(serde_json::Value::from(text).to_string())
}
