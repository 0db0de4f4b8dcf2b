//! Two tables whose columns have common keys, rare keys and NULLs.

use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Float64Type};
use pirql::internal::{updating_with_slices, with_slices};
use pirql::{Builder, Database, Updater};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::oracle::Oracle;
use crate::table::{Column, parse};

const VIEW: &str = "CREATE VIEW v AS SELECT * FROM t WHERE few >= 1 AND spread < 250;";

/// Few enough that reading a column takes several chunks.
const CHUNK_RECORDS: u32 = 64;

/// How one column's values are drawn.
struct Recipe {
    name: &'static str,
    data_type: &'static str,
    /// How many keys are drawn. Some may be equal.
    keys: usize,
    draw: fn(&mut StdRng) -> String,
    /// The share of the records that have the first key.
    common: f64,
    /// The share of the records that are NULL.
    nulls: f64,
    /// Constants below and above every key that is drawn.
    outside: [&'static str; 2],
}

const RECIPES: [Recipe; 13] = [
    Recipe {
        name: "few",
        data_type: "Int8",
        keys: 12,
        draw: |rng| rng.random_range(0..5).to_string(),
        common: 0.0,
        nulls: 0.1,
        outside: ["-1", "9"],
    },
    Recipe {
        name: "flag",
        data_type: "Boolean",
        keys: 12,
        draw: |rng| rng.random_bool(0.5).to_string(),
        common: 0.0,
        nulls: 0.1,
        outside: ["false", "true"],
    },
    Recipe {
        name: "spread",
        data_type: "Int32",
        keys: 200,
        draw: |rng| rng.random_range(-400..400).to_string(),
        common: 0.0,
        nulls: 0.05,
        outside: ["-2147483648", "2147483647"],
    },
    Recipe {
        name: "skew",
        data_type: "Int64",
        keys: 100,
        draw: |rng| rng.random_range(-90..90).to_string(),
        common: 0.2,
        nulls: 0.2,
        outside: ["-9000000000", "9000000000"],
    },
    Recipe {
        name: "runs",
        data_type: "UInt16",
        keys: 25,
        draw: |rng| rng.random_range(1..60).to_string(),
        common: 0.0,
        nulls: 0.0,
        outside: ["0", "65535"],
    },
    Recipe {
        name: "price",
        data_type: "Decimal128(12, 2)",
        keys: 150,
        draw: |rng| format!("{:.2}", rng.random_range(-90.0..90.0)),
        common: 0.05,
        nulls: 0.1,
        outside: ["-1000.00", "1000.00"],
    },
    Recipe {
        name: "rate",
        data_type: "Decimal128(4, 2)",
        keys: 40,
        draw: |rng| format!("0.{:02}", rng.random_range(0..30)),
        common: 0.0,
        nulls: 0.0,
        outside: ["-0.01", "1.00"],
    },
    // Eighths add up exactly, so DataFusion's sums of them do not depend on the order of records.
    Recipe {
        name: "ratio",
        data_type: "Float64",
        keys: 120,
        draw: |rng| format!("{:.3}", f64::from(rng.random_range(-200..200)) / 8.0),
        common: 0.0,
        nulls: 0.1,
        outside: ["-100.5", "100.5"],
    },
    Recipe {
        name: "odd",
        data_type: "Float64",
        keys: 60,
        draw: odd_float,
        common: 0.0,
        nulls: 0.1,
        outside: ["-inf", "NaN"],
    },
    Recipe {
        name: "name",
        data_type: "Utf8",
        keys: 120,
        draw: text,
        common: 0.2,
        nulls: 0.2,
        outside: ["", "龍"],
    },
    Recipe {
        name: "day",
        data_type: "Date32",
        keys: 150,
        draw: |rng| date(rng, 1968..1972),
        common: 0.0,
        nulls: 0.1,
        outside: ["1900-01-01", "2100-01-01"],
    },
    Recipe {
        name: "moment",
        data_type: "Timestamp(ms)",
        keys: 200,
        draw: timestamp,
        common: 0.2,
        nulls: 0.02,
        outside: ["1900-01-01T00:00:00", "2100-01-01T00:00:00"],
    },
    Recipe {
        name: "absent",
        data_type: "Int32",
        keys: 3,
        draw: |rng| rng.random_range(0..9).to_string(),
        common: 0.0,
        nulls: 1.0,
        outside: ["-1", "9"],
    },
];

/// A table `t`, its filtered view `v`, and a table `u` with the same columns and fewer records.
pub struct SkewedTables {
    large: RecordBatch,
    small: RecordBatch,
    /// Each column's pool has constants that hit, that miss, and that lie outside all of its keys.
    pub(super) columns: Vec<Column>,
}

impl SkewedTables {
    /// Tables with so many records between them. The column `id` is unique, and never NULL.
    pub fn new(seed: u64, records: usize) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);

        // Ids are even, so that an odd constant misses.
        let mut ids: Vec<String> = (0..records).map(|id| (2 * id).to_string()).collect();
        ids.shuffle(rng);
        let array = parse(ids.iter().map(|id| Some(id.as_str())), &DataType::Int64);
        let mut arrays = vec![("id", array, false)];
        let mut columns = vec![Column {
            name: "id",
            data_type: DataType::Int64,
            pool: (-9..2 * records as i64 + 9)
                .map(|id| id.to_string())
                .collect(),
        }];

        for recipe in &RECIPES {
            let keys: Vec<String> = (0..recipe.keys).map(|_| (recipe.draw)(rng)).collect();
            arrays.push((recipe.name, recipe.array(&keys, records, rng), true));
            columns.push(recipe.column(keys, rng));
        }

        // The small table shares half of its records with the large one.
        let all = RecordBatch::try_from_iter_with_nullable(arrays).unwrap();
        let shared = records / 16;
        Self {
            large: all.slice(0, records - shared),
            small: all.slice(records - 2 * shared, 2 * shared),
            columns,
        }
    }

    /// A builder of the tables and the view, whose narrowest slices have 2^`slice_bits` records.
    pub fn builder(&self, slice_bits: u8) -> Builder {
        let builder = Builder::new()
            .table("t", [self.large.clone()])
            .table("u", [self.small.clone()])
            .schema(VIEW);
        with_slices(builder, slice_bits, CHUNK_RECORDS)
    }

    /// As [`SkewedTables::builder`], but in a folder, where the large table is appended in parts of
    /// these sizes. Its first part has the remaining records.
    pub async fn appended(
        &self,
        builder: Builder,
        slice_bits: u8,
        sizes: &[usize],
        folder: &Path,
    ) -> Database {
        let mut start = self.large.num_rows() - sizes.iter().sum::<usize>();
        let builder = builder
            .table("t", [self.large.slice(0, start)])
            .table("u", [self.small.clone()])
            .schema(VIEW);
        let builder = with_slices(builder, slice_bits, CHUNK_RECORDS);
        let mut database = builder.build_into(folder).await.unwrap();

        for &size in sizes {
            let part = self.large.slice(start, size);
            let updater = Updater::new().table("t").batches([part]);
            let updater = updating_with_slices(updater, slice_bits, CHUNK_RECORDS);
            database = updater.append_to(folder).await.unwrap().database;
            start += size;
        }
        database
    }

    /// DataFusion on the tables and the view.
    pub async fn oracle(&self) -> Oracle {
        let tables = [
            ("t", with_one_zero(&self.large)),
            ("u", with_one_zero(&self.small)),
        ];
        Oracle::new(&tables, VIEW).await
    }
}

impl Recipe {
    fn array(&self, keys: &[String], records: usize, rng: &mut StdRng) -> ArrayRef {
        let mut values = Vec::new();
        for _ in 0..records {
            let share: f64 = rng.random();
            if share < self.nulls {
                values.push(None);
            } else if share < self.nulls + self.common {
                values.push(Some(keys[0].as_str()));
            } else {
                values.push(keys.choose(rng).map(String::as_str));
            }
        }
        parse(values.into_iter(), &self.data_type.parse().unwrap())
    }

    /// The column, with a pool in which the common key and the outside constants are frequent.
    fn column(&self, keys: Vec<String>, rng: &mut StdRng) -> Column {
        let mut pool = keys;
        for _ in 0..self.keys.div_ceil(12) {
            pool.extend([pool[0].clone(), pool[0].clone(), (self.draw)(rng)]);
            pool.extend(self.outside.map(str::to_owned));
        }
        Column {
            name: self.name,
            data_type: self.data_type.parse().unwrap(),
            pool,
        }
    }
}

fn odd_float(rng: &mut StdRng) -> String {
    if rng.random_bool(0.3) {
        let special = ["NaN", "-0.0", "0.0", "inf", "-inf"];
        return special.choose(rng).unwrap().to_string();
    }
    format!("{:.4}", rng.random_range(-5.0..5.0))
}

/// Texts of very different lengths, many of which start alike.
fn text(rng: &mut StdRng) -> String {
    let long = "a text that starts as many others do, and differs only at its very end ";
    let starts = ["", "a", "a b", "ab", "B", "it's", "é", "日本", long];
    let start = starts.choose(rng).unwrap();
    if rng.random_bool(0.1) {
        return start.to_string();
    }
    format!("{start}{}", rng.random_range(0..30))
}

/// Many dates are the first or the last of a year, and so lie beside a cut between bins.
fn date(rng: &mut StdRng, years: std::ops::Range<u32>) -> String {
    let year = rng.random_range(years);
    match rng.random_range(0..12) {
        0 => format!("{year}-01-01"),
        1 => format!("{year}-12-31"),
        _ => {
            let month = rng.random_range(1..13);
            format!("{year}-{month:02}-{:02}", rng.random_range(1..29))
        }
    }
}

fn timestamp(rng: &mut StdRng) -> String {
    let times = ["00:00:00", "23:59:59.999", "12:30:00.250", "07:00:00"];
    let time = times.choose(rng).unwrap();
    format!("{}T{time}", date(rng, 1969..1971))
}

/// The batch with +0.0 for each −0.0, which is how pirql stores it.
fn with_one_zero(batch: &RecordBatch) -> RecordBatch {
    let mut arrays = batch.columns().to_vec();
    for array in &mut arrays {
        if let Some(floats) = array.as_primitive_opt::<Float64Type>() {
            *array = Arc::new(floats.unary::<_, Float64Type>(|value| value + 0.0));
        }
    }
    RecordBatch::try_new(batch.schema(), arrays).unwrap()
}
