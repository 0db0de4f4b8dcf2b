//! Converts the cells of one column to an Arrow array. A value converts exactly or is an error.

use std::path::Path;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, ArrowPrimitiveType, BinaryArray, BooleanArray, NullBufferBuilder, PrimitiveArray,
    StringArray,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{
    DataType, Date32Type, Decimal128Type, Field, Float64Type, Int64Type, TimeUnit,
    TimestampMicrosecondType, TimestampMillisecondType, TimestampNanosecondType,
    TimestampSecondType, UInt64Type,
};
use chrono::{NaiveTime, Offset, TimeZone};
use pirql_protocol::catalog::Remark;

use super::date::Moment;
use super::number::{Number, before_flag, normalise, scaled};
use super::words::{Word, is_null, trim};
use crate::options::{DateOrder, DecimalMark, KnownColumn};
use crate::text::block::{Block, Cell, Kind};
use crate::{Place, ReadError, ReadOptions};

/// A column whose type and conventions are settled.
#[derive(Debug)]
pub(in crate::text) struct Column {
    pub(in crate::text) data_type: DataType,
    pub(super) name: String,
    pub(super) mark: DecimalMark,
    pub(super) order: DateOrder,
    /// Whether some value shows the decimal mark or the order of dates, which is else a default.
    pub(super) shows_convention: bool,
    /// Whether it has no value, and no option gave it a type.
    pub(super) is_empty: bool,
    /// Whether a time may lose the decimals that its unit has no room for.
    pub(super) cuts_decimals: bool,
    pub(in crate::text) remark: Option<Remark>,
}

/// One column's part of a block.
struct Cells<'a> {
    column: &'a Column,
    path: &'a Arc<Path>,
    block: &'a Block,
    cells: &'a [Cell],
    options: &'a ReadOptions,
}

impl Column {
    pub(in crate::text) fn field(&self) -> Field {
        Field::new(&self.name, self.data_type.clone(), true)
    }

    /// What later files of the same table are to be read by.
    pub(in crate::text) fn known(&self) -> KnownColumn {
        let is_numeric = self.data_type.is_numeric();
        KnownColumn {
            name: self.name.clone(),
            alias: None,
            data_type: self.data_type.clone(),
            mark: (self.shows_convention && is_numeric).then_some(self.mark),
            order: (self.shows_convention && !is_numeric).then_some(self.order),
            was_empty: self.is_empty,
        }
    }

    pub(in crate::text) fn convert(
        &self,
        path: &Arc<Path>,
        block: &Block,
        cells: &[Cell],
        options: &ReadOptions,
    ) -> Result<ArrayRef, ReadError> {
        let cells = Cells {
            column: self,
            path,
            block,
            cells,
            options,
        };
        let buffer = &mut String::new();
        match &self.data_type {
            DataType::Int64 => cells.array::<Int64Type>("a 64-bit integer", |text, mark| {
                integer(text, mark, buffer)?.try_into().ok()
            }),
            DataType::UInt64 => cells
                .array::<UInt64Type>("an unsigned 64-bit integer", |text, mark| {
                    integer(text, mark, buffer)?.try_into().ok()
                }),
            DataType::Float64 => {
                cells.array::<Float64Type>("a number", |text, mark| float(text, mark, buffer))
            }
            &DataType::Decimal128(precision, scale) => {
                let limit = 10_i128.pow(precision.into());
                cells.array::<Decimal128Type>(
                    &format!("a decimal({precision},{scale})"),
                    |text, mark| {
                        Number::scan(text, mark)?;
                        scaled(normalise(text, mark, buffer), scale)
                            .filter(|value| value.abs() < limit)
                    },
                )
            }
            DataType::Date32 => {
                cells.array::<Date32Type>("a date", |text, _| self.day(text, options))
            }
            DataType::Timestamp(unit, zone) => match unit {
                TimeUnit::Second => cells.times::<TimestampSecondType>(0, zone.is_some()),
                TimeUnit::Millisecond => cells.times::<TimestampMillisecondType>(3, zone.is_some()),
                TimeUnit::Microsecond => cells.times::<TimestampMicrosecondType>(6, zone.is_some()),
                TimeUnit::Nanosecond => cells.times::<TimestampNanosecondType>(9, zone.is_some()),
            },
            DataType::Boolean => {
                let (values, nulls) = cells.values("true or false", |text, _| boolean(text))?;
                Ok(Arc::new(BooleanArray::new(values.into(), nulls)))
            }
            DataType::Binary => Ok(Arc::new(BinaryArray::from(cells.text()))),
            _ => Ok(Arc::new(cells.text())),
        }
    }

    /// Days since 1970. A time is allowed only if it says nothing.
    fn day(&self, text: &str, options: &ReadOptions) -> Option<i32> {
        let moment = Moment::parse(text)?;
        let time = moment.time.unwrap_or_default();
        let is_midnight =
            time.seconds == 0 && time.nanoseconds == 0 && time.offset.unwrap_or(0) == 0;
        moment
            .date(self.order, options)
            .filter(|_| is_midnight)
            .map(|date| date.to_epoch_days())
    }
}

impl Cells<'_> {
    fn text(&self) -> StringArray {
        let mut bytes = Vec::with_capacity(self.cells.iter().map(|cell| cell.len()).sum());
        let mut offsets = Vec::with_capacity(self.cells.len() + 1);
        let mut nulls = NullBufferBuilder::new(self.cells.len());
        offsets.push(0);
        for &cell in self.cells {
            let value = self.block.value(cell);
            let is_valid = !is_null(cell, value, self.options);
            if is_valid {
                bytes.extend_from_slice(value.as_bytes());
            }
            nulls.append(is_valid);
            // The limit on a row keeps a block far below 2 GiB.
            offsets.push(bytes.len() as i32);
        }
        StringArray::new(
            OffsetBuffer::new(offsets.into()),
            bytes.into(),
            nulls.finish(),
        )
    }

    /// Timestamps in units of ten to the minus `digits` seconds.
    fn times<T: ArrowPrimitiveType<Native = i64>>(
        &self,
        digits: u32,
        is_utc: bool,
    ) -> Result<ArrayRef, ReadError> {
        let zone = self.options.timezone.filter(|_| is_utc);
        let expected = match (is_utc, zone) {
            (false, _) => "a time without an offset",
            (true, None) => "a time with an offset (--timezone supplies one)",
            (true, Some(_)) => "a time that occurs exactly once in the --timezone",
        };
        let (per_second, tick) = (10_i64.pow(digits), 10_u32.pow(9 - digits));
        self.array::<T>(
            &format!("{expected}, with at most {digits} decimals"),
            |text, _| {
                let moment = Moment::parse(text)?;
                let (date, time) = (
                    moment.date(self.column.order, self.options)?,
                    moment.time.unwrap_or_default(),
                );
                let offset = match time.offset {
                    Some(offset) => is_utc.then_some(offset)?,
                    None if is_utc => {
                        let local = date.and_time(NaiveTime::from_num_seconds_from_midnight_opt(
                            time.seconds,
                            0,
                        )?);
                        zone?
                            .offset_from_local_datetime(&local)
                            .single()?
                            .fix()
                            .local_minus_utc()
                    }
                    None => 0,
                };
                let seconds = i64::from(date.to_epoch_days()) * 86_400 + i64::from(time.seconds)
                    - i64::from(offset);
                (self.column.cuts_decimals || time.nanoseconds % tick == 0).then_some(())?;
                seconds
                    .checked_mul(per_second)?
                    .checked_add((time.nanoseconds / tick).into())
            },
        )
    }

    fn array<T: ArrowPrimitiveType>(
        &self,
        expected: &str,
        parse: impl FnMut(&str, DecimalMark) -> Option<T::Native>,
    ) -> Result<ArrayRef, ReadError> {
        let (values, nulls) = self.values(expected, parse)?;
        let array = PrimitiveArray::<T>::new(values.into(), nulls);
        Ok(Arc::new(
            array.with_data_type(self.column.data_type.clone()),
        ))
    }

    fn values<V: Default>(
        &self,
        expected: &str,
        mut parse: impl FnMut(&str, DecimalMark) -> Option<V>,
    ) -> Result<(Vec<V>, Option<NullBuffer>), ReadError> {
        let mut values = Vec::with_capacity(self.cells.len());
        let mut nulls = NullBufferBuilder::new(self.cells.len());
        for (row, &cell) in self.cells.iter().enumerate() {
            let text = self.block.value(cell);
            let mut value = None;
            if !is_null(cell, text, self.options) {
                let mark = if cell.kind == Kind::Literal {
                    DecimalMark::Point
                } else {
                    self.column.mark
                };
                value = parse(trim(text), mark);
                if value.is_none() && self.options.drops_flags && self.column.data_type.is_numeric()
                {
                    value = before_flag(trim(text)).and_then(|bare| parse(bare, mark));
                }
                if value.is_none()
                    && !matches!(Word::of(trim(text)), Some(Word::Missing | Word::NotANumber))
                {
                    let place = Place {
                        line: self.block.lines.get(row).copied(),
                        ..Place::file(self.path)
                    };
                    let place = place.column(&self.column.name);
                    return Err(ReadError::Value {
                        place,
                        value: text.into(),
                        expected: expected.into(),
                    });
                }
            }
            nulls.append(value.is_some());
            values.push(value.unwrap_or_default());
        }
        Ok((values, nulls.finish()))
    }
}

#[inline(always)]
fn integer(text: &str, mark: DecimalMark, buffer: &mut String) -> Option<i128> {
    if let Ok(value) = text.parse::<i64>() {
        return Some(value.into());
    }
    let number = Number::scan(text, mark)?;
    if number.is_integer() {
        number.signed_whole()
    } else {
        scaled(normalise(text, mark, buffer), 0)
    }
}

#[inline(always)]
fn float(text: &str, mark: DecimalMark, buffer: &mut String) -> Option<f64> {
    if mark == DecimalMark::Point
        && let Ok(value) = text.parse::<f64>()
        && value.is_normal()
    {
        return Some(value);
    }
    match Word::of(text) {
        Some(Word::NotANumber) => Some(f64::NAN),
        Some(Word::Infinite(value)) => Some(value),
        _ => {
            Number::scan(text, mark)?;
            normalise(text, mark, buffer)
                .parse()
                .ok()
                .filter(|value: &f64| value.is_finite())
        }
    }
}

/// The short forms only occur with `--type`: no column is inferred to be Boolean from them.
fn boolean(text: &str) -> Option<bool> {
    let is_any = |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if is_any(["true", "t", "yes", "y", "1"]) {
        Some(true)
    } else {
        is_any(["false", "f", "no", "n", "0"]).then_some(false)
    }
}
