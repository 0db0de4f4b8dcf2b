//! Postgres's types, and which of them stands for each of Arrow's.

use arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
pub(crate) use pgwire::api::Type;

/// A type that the gateway can name, with the facts that `pg_type` gives about it.
pub(crate) struct KnownType {
    pub(crate) base: Type,
    pub(crate) array: Type,
    /// Its name in standard SQL.
    pub(crate) spelling: &'static str,
    /// The bytes in each value, or -1 if that varies.
    pub(crate) length: i16,
    /// The letter by which Postgres groups like types.
    pub(crate) category: &'static str,
}

const fn known(
    base: Type,
    array: Type,
    spelling: &'static str,
    length: i16,
    category: &'static str,
) -> KnownType {
    KnownType {
        base,
        array,
        spelling,
        length,
        category,
    }
}

/// The types of results, and the others that drivers give their parameters.
#[rustfmt::skip]
pub(crate) static KNOWN_TYPES: [KnownType; 20] = [
    known(Type::BOOL, Type::BOOL_ARRAY, "boolean", 1, "B"),
    known(Type::BYTEA, Type::BYTEA_ARRAY, "bytea", -1, "U"),
    known(Type::CHAR, Type::CHAR_ARRAY, "\"char\"", 1, "Z"),
    known(Type::NAME, Type::NAME_ARRAY, "name", 64, "S"),
    known(Type::INT8, Type::INT8_ARRAY, "bigint", 8, "N"),
    known(Type::INT2, Type::INT2_ARRAY, "smallint", 2, "N"),
    known(Type::INT4, Type::INT4_ARRAY, "integer", 4, "N"),
    known(Type::TEXT, Type::TEXT_ARRAY, "text", -1, "S"),
    known(Type::OID, Type::OID_ARRAY, "oid", 4, "N"),
    known(Type::FLOAT4, Type::FLOAT4_ARRAY, "real", 4, "N"),
    known(Type::FLOAT8, Type::FLOAT8_ARRAY, "double precision", 8, "N"),
    known(Type::BPCHAR, Type::BPCHAR_ARRAY, "character", -1, "S"),
    known(Type::VARCHAR, Type::VARCHAR_ARRAY, "character varying", -1, "S"),
    known(Type::DATE, Type::DATE_ARRAY, "date", 4, "D"),
    known(Type::TIME, Type::TIME_ARRAY, "time without time zone", 8, "D"),
    known(Type::TIMESTAMP, Type::TIMESTAMP_ARRAY, "timestamp without time zone", 8, "D"),
    known(Type::TIMESTAMPTZ, Type::TIMESTAMPTZ_ARRAY, "timestamp with time zone", 8, "D"),
    known(Type::INTERVAL, Type::INTERVAL_ARRAY, "interval", 16, "T"),
    known(Type::NUMERIC, Type::NUMERIC_ARRAY, "numeric", -1, "N"),
    known(Type::UUID, Type::UUID_ARRAY, "uuid", 16, "U"),
];

impl KnownType {
    /// The entry of the type that has this name, in lower case.
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        let name = if name == "int" { "integer" } else { name };
        KNOWN_TYPES
            .iter()
            .find(|known| known.spelling == name || known.base.name() == name)
    }

    /// The entry of a type, or of an array's elements.
    pub(crate) fn of(wanted: &Type) -> Option<&'static Self> {
        KNOWN_TYPES
            .iter()
            .find(|known| known.base == *wanted || known.array == *wanted)
    }
}

/// The type of an array's elements, or `None` for any other type.
pub(crate) fn element_of(array: &Type) -> Option<&'static Type> {
    let known = KnownType::of(array)?;
    (known.array == *array).then_some(&known.base)
}

/// What Postgres adds to every type modifier: the size of a stored value's header.
const MODIFIER_BASE: i32 = 4;

/// The type that a client is told for a column or a parameter.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct ColumnType {
    pub(crate) base: Type,
    /// A decimal's precision and scale as Postgres packs them, or else -1.
    pub(crate) modifier: i32,
}

impl ColumnType {
    /// The narrowest of Postgres's types that holds every value of one of Arrow's. It is `text`
    /// where Postgres has no such type.
    pub(crate) fn of(data_type: &DataType) -> Self {
        use DataType::*;

        Self::plain(match data_type {
            Boolean => Type::BOOL,
            Int8 | Int16 | UInt8 => Type::INT2,
            Int32 | UInt16 => Type::INT4,
            Int64 | UInt32 => Type::INT8,
            UInt64 => return Self::decimal(20, 0),
            Float16 | Float32 => Type::FLOAT4,
            Float64 => Type::FLOAT8,
            Decimal32(precision, scale)
            | Decimal64(precision, scale)
            | Decimal128(precision, scale)
            | Decimal256(precision, scale) => return Self::decimal(*precision, *scale),
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Type::BYTEA,
            Date32 | Date64 => Type::DATE,
            Time32(_) | Time64(_) => Type::TIME,
            Timestamp(_, None) => Type::TIMESTAMP,
            Timestamp(_, Some(_)) => Type::TIMESTAMPTZ,
            Duration(_) | Interval(_) => Type::INTERVAL,
            Dictionary(_, values) => return Self::of(values),
            List(item) | LargeList(item) | FixedSizeList(item, _)
                if !item.data_type().is_nested() =>
            {
                return Self::of(item.data_type()).array();
            }
            _ => Type::TEXT,
        })
    }

    pub(crate) fn plain(base: Type) -> Self {
        Self { base, modifier: -1 }
    }

    /// A negative scale is told as more digits before the point, which every driver understands.
    fn decimal(precision: u8, scale: i8) -> Self {
        let precision = i32::from(precision) - i32::from(scale.min(0));
        let scale = i32::from(scale.max(0));
        Self {
            base: Type::NUMERIC,
            modifier: (precision << 16 | scale) + MODIFIER_BASE,
        }
    }

    /// An array of this type.
    pub(crate) fn array(self) -> Self {
        let base = KnownType::of(&self.base).map_or(Type::TEXT_ARRAY, |known| known.array.clone());
        Self { base, ..self }
    }

    /// A decimal's precision and scale.
    pub(crate) fn digits(&self) -> Option<(i32, i32)> {
        let is_decimal = self.base == Type::NUMERIC || self.base == Type::NUMERIC_ARRAY;
        let packed = self.modifier.checked_sub(MODIFIER_BASE)?;
        (is_decimal && packed >= 0).then_some((packed >> 16, packed & 0xffff))
    }

    /// The bytes in each value, or -1 if that varies.
    pub(crate) fn length(&self) -> i16 {
        match KnownType::of(&self.base) {
            Some(known) if known.base == self.base => known.length,
            _ => -1,
        }
    }

    /// Its name in standard SQL, such as `numeric(10,2)[]`.
    pub(crate) fn spelling(&self) -> String {
        let Some(known) = KnownType::of(&self.base) else {
            return self.base.name().to_owned();
        };
        let mut spelling = known.spelling.to_owned();
        if let Some((precision, scale)) = self.digits() {
            spelling += &format!("({precision},{scale})");
        }
        if known.array == self.base {
            spelling += "[]";
        }
        spelling
    }
}

/// The type in which the library is given a parameter of one of Postgres's types.
pub(super) fn arrow_type(declared: &Type) -> DataType {
    match *declared {
        Type::BOOL => DataType::Boolean,
        Type::INT2 | Type::INT4 | Type::INT8 | Type::OID => DataType::Int64,
        Type::FLOAT4 => DataType::Float32,
        Type::FLOAT8 => DataType::Float64,
        Type::NUMERIC => DataType::Decimal128(38, 10),
        Type::BYTEA => DataType::Binary,
        Type::DATE => DataType::Date32,
        Type::TIME => DataType::Time64(TimeUnit::Nanosecond),
        Type::TIMESTAMP => DataType::Timestamp(TimeUnit::Microsecond, None),
        Type::TIMESTAMPTZ => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
        Type::INTERVAL => DataType::Interval(IntervalUnit::MonthDayNano),
        _ => DataType::Utf8,
    }
}
