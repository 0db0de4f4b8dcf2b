//! Seeded random tables with a column of every ordinary type.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::DataType;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// The filtered view that random statements name beside the table `t`.
pub const VIEW: &str = "CREATE VIEW v AS SELECT * FROM t WHERE tiny >= -1;";

/// A table named `t`.
pub struct RandomTable {
    /// Its records.
    pub batch: RecordBatch,
    pub(crate) columns: Vec<Column>,
    /// Whether it holds the extremes of each type, whose sums overflow.
    pub(crate) extreme: bool,
}

pub(crate) struct Column {
    pub(crate) name: &'static str,
    pub(crate) data_type: DataType,
    /// Values as text. Records hold some of them, so a constant drawn from here may hit or miss.
    pub(crate) pool: Vec<String>,
}

type Draw = fn(&mut StdRng) -> String;

const TEXT: [&str; 9] = ["", "a", "a b", "ab", "B", "it's", "é", "日本", "NULL"];

/// Each column's name, type, ordinary values and extreme ones.
const COLUMNS: [(&str, &str, Draw, &[&str]); 14] = [
    (
        "tiny",
        "Int8",
        |rng| rng.random_range(-3..4).to_string(),
        &["-128", "127"],
    ),
    (
        "small",
        "Int32",
        |rng| rng.random_range(-400..400).to_string(),
        &["-2147483648", "2147483647"],
    ),
    (
        "big",
        "Int64",
        |rng| rng.random_range(-1i64 << 40..1 << 40).to_string(),
        &[
            "-9223372036854775808",
            "9223372036854775807",
            "9223372036854775806",
        ],
    ),
    (
        "natural",
        "UInt64",
        |rng| rng.random_range(0..900).to_string(),
        &["0", "18446744073709551615"],
    ),
    (
        "price",
        "Decimal128(38, 2)",
        |rng| format!("{:.2}", rng.random_range(-90.0..90.0)),
        &[
            "-999999999999999999999999999999999999.99",
            "999999999999999999999999999999999999.99",
        ],
    ),
    (
        "wide",
        "Decimal256(50, 3)",
        |rng| format!("{:.3}", rng.random_range(-9.0..9.0)),
        &["-99999999999999999999999999999999999999999999999.999"],
    ),
    (
        "single",
        "Float32",
        |rng| format!("{:.3}", f64::from(rng.random_range(-99..99)) / 8.0),
        &["3.4028235e38", "1e-45", "-inf"],
    ),
    (
        "ratio",
        "Float64",
        |rng| format!("{:.4}", rng.random_range(-5.0..5.0)),
        &[
            "1.7976931348623157e308",
            "5e-324",
            "inf",
            "-inf",
            "NaN",
            "0.0",
        ],
    ),
    (
        "name",
        "Utf8",
        |rng| format!("{}{}", TEXT.choose(rng).unwrap(), rng.random_range(0..60)),
        &TEXT,
    ),
    (
        "kind",
        "Utf8View",
        |rng| TEXT.choose(rng).unwrap().to_string(),
        &["a text that is too long to lie inside its view"],
    ),
    (
        "label",
        "Dictionary(Int32, Utf8)",
        |rng| TEXT[..4].choose(rng).unwrap().to_string(),
        &[],
    ),
    (
        "flag",
        "Boolean",
        |rng| rng.random_bool(0.5).to_string(),
        &[],
    ),
    (
        "day",
        "Date32",
        |rng| {
            format!(
                "{}-{:02}-{:02}",
                rng.random_range(1968..1972),
                rng.random_range(1..13),
                rng.random_range(1..29)
            )
        },
        &["0001-01-01", "9999-12-31"],
    ),
    (
        "moment",
        "Timestamp(ms)",
        |rng| {
            format!(
                "2024-{:02}-09T{:02}:30:00.250",
                rng.random_range(1..13),
                rng.random_range(0..24)
            )
        },
        &["1677-11-02T00:00:00", "2262-04-10T00:00:00"],
    ),
];

impl RandomTable {
    /// Ordinary values with NULLs, and a column `id` that is unique.
    pub fn random(seed: u64, records: usize) -> Self {
        Self::new(seed, records, false)
    }

    /// As [`RandomTable::random`], with the extremes of each type among the values.
    pub fn extreme(seed: u64, records: usize) -> Self {
        Self::new(seed, records, true)
    }

    /// A builder of this table and of [`VIEW`].
    pub fn builder(&self) -> pirql::Builder {
        // Several batches, which do not start at the start of their buffers.
        let (records, first) = (self.batch.num_rows(), self.batch.num_rows() / 3);
        pirql::Builder::new()
            .table(
                "t",
                [
                    self.batch.slice(0, first),
                    self.batch.slice(first, records - first),
                ],
            )
            .schema(VIEW)
    }

    fn new(seed: u64, records: usize, extreme: bool) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        let mut ids: Vec<String> = (0..records + 2).map(|id| id.to_string()).collect();
        ids.shuffle(rng);
        let mut arrays = vec![(
            "id",
            parse(
                ids[..records].iter().map(|id| Some(id.as_str())),
                &DataType::Int64,
            ),
        )];
        let mut columns = vec![Column {
            name: "id",
            data_type: DataType::Int64,
            pool: ids,
        }];
        for (name, data_type, draw, extremes) in COLUMNS {
            let mut pool: Vec<String> = (0..*[3, 12, 2 + records].choose(rng).unwrap())
                .map(|_| draw(rng))
                .collect();
            pool.extend(
                extremes
                    .iter()
                    .filter(|_| extreme)
                    .map(|value| value.to_string()),
            );
            let (data_type, nulls) = (
                data_type.parse().unwrap(),
                *[0.0, 0.1, 0.1, 0.5].choose(rng).unwrap(),
            );
            let values = (0..records).map(|_| {
                (!rng.random_bool(nulls)).then(|| pool[1..].choose(rng).unwrap().as_str())
            });
            arrays.push((name, parse(values, &data_type)));
            columns.push(Column {
                name,
                data_type,
                pool,
            });
        }
        let batch = RecordBatch::try_from_iter_with_nullable(
            arrays
                .into_iter()
                .map(|(name, array)| (name, array, name != "id")),
        );
        Self {
            batch: batch.unwrap(),
            columns,
            extreme,
        }
    }
}

pub(crate) fn parse<'a>(
    values: impl Iterator<Item = Option<&'a str>>,
    data_type: &DataType,
) -> ArrayRef {
    let text: ArrayRef = Arc::new(values.collect::<StringArray>());
    cast_with_options(
        &text,
        data_type,
        &CastOptions {
            safe: false,
            ..CastOptions::default()
        },
    )
    .unwrap()
}
