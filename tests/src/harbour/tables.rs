//! A small shipping company, with every kind of key: NULL, dangling, composite and circular.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::compute::cast;
use arrow::datatypes::DataType::{self, Date32, Decimal128, Float64, Int32, Int64, Utf8};
use pirql::internal::{updating_with_slices, with_slices};
use pirql::{Builder, Database, Updater};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::Oracle;

const VIEWS: &str = "CREATE VIEW deep AS SELECT * FROM ports WHERE depth > 3;";

/// Every trip has a ship, and each other key has NULLs and values that refer to nothing.
const KEYS: &str = "
    ALTER TABLE trips ADD FOREIGN KEY (src) REFERENCES ports (code);
    ALTER TABLE trips ADD FOREIGN KEY (dst) REFERENCES ports (code);
    ALTER TABLE trips ADD FOREIGN KEY (ship) REFERENCES ships (ship);
    ALTER TABLE trips ADD FOREIGN KEY (lane, season) REFERENCES tolls (lane, season);
    ALTER TABLE ships ADD FOREIGN KEY (home) REFERENCES ports (code);
    ALTER TABLE ships ADD FOREIGN KEY (sister) REFERENCES ships (ship);
    ALTER TABLE ports ADD FOREIGN KEY (land) REFERENCES lands (land);
    CREATE INDEX ON trips (ship, lane);
    CREATE INDEX ON trips (dst);
";

/// The tables of one seed.
pub struct Harbour {
    tables: Vec<(&'static str, RecordBatch)>,
}

impl Harbour {
    /// The tables `trips`, `ships`, `ports`, `lands`, `tolls` and `notes`.
    pub fn new(seed: u64) -> Self {
        let mut maker = Maker::new(seed);
        let trips = [
            ("id", maker.rows(160).serial(Int64, |n| n.to_string())),
            ("src", maker.random(Utf8, 0..14, port)),
            ("dst", maker.random(Utf8, 0..14, port)),
            ("ship", maker.never_null(Int32, 0..18, |n| n.to_string())),
            ("lane", maker.integers(0..5)),
            ("season", maker.random(Utf8, 0..3, season)),
            ("tons", maker.integers(-5..40)),
            ("fare", maker.random(Decimal128(9, 2), 0..90, cents)),
            ("speed", maker.random(Float64, -4..30, quarters)),
            ("day", maker.random(Date32, 0..60, day)),
        ];
        let ships = [
            ("ship", maker.rows(20).serial(Int64, |n| n.to_string())),
            ("kind", maker.random(Utf8, 0..3, |n| format!("k{n}"))),
            ("size", maker.integers(0..9)),
            ("home", maker.random(Utf8, 0..14, port)),
            ("sister", maker.integers(0..23)),
        ];
        let ports = [
            ("code", maker.rows(12).serial(Utf8, port)),
            ("town", maker.random(Utf8, 0..5, |n| format!("t{n}"))),
            ("depth", maker.integers(0..9)),
            ("land", maker.integers(0..6)),
        ];
        let lands = [
            ("land", maker.rows(5).serial(Int64, |n| n.to_string())),
            ("zone", maker.integers(0..3)),
        ];
        let tolls = [
            (
                "lane",
                maker.rows(10).serial(Int64, |n| (n / 3).to_string()),
            ),
            ("season", maker.serial(Utf8, |n| season(n % 3))),
            (
                "toll",
                maker.random(Decimal128(6, 1), 0..9, |n| format!("{n}.5")),
            ),
        ];
        let notes = [
            ("ship", maker.rows(25).integers(0..22)),
            ("stars", maker.integers(0..6)),
        ];
        let tables = vec![
            ("trips", batch(trips)),
            ("ships", batch(ships)),
            ("ports", batch(ports)),
            ("lands", batch(lands)),
            ("tolls", batch(tolls)),
            ("notes", batch(notes)),
        ];
        Self { tables }
    }

    /// A local table of five to eight rows. Some seeds give it only one key, and some many.
    pub fn watch(seed: u64) -> RecordBatch {
        let mut maker = Maker::new(!seed);
        let length = maker.rng.random_range(5..=8);
        let keys = [1, 3, 22][maker.rng.random_range(0..3)];
        batch([
            ("ship", maker.rows(length).integers(0..keys)),
            ("code", maker.random(Utf8, 0..keys, port)),
            (
                "team",
                maker.random(Utf8, 0..keys.min(4), |n| format!("w{n}")),
            ),
            ("weight", maker.integers(-2..9)),
            ("share", maker.random(Float64, 0..9, quarters)),
            ("fee", maker.random(Decimal128(7, 2), 0..20, cents)),
        ])
    }

    /// A builder of the tables in tiny slices, with or without their foreign keys.
    pub fn builder(&self, with_keys: bool) -> Builder {
        let mut builder = Builder::new();
        for (name, batch) in &self.tables {
            builder = builder.table(*name, [batch.clone()]);
        }
        let keys = if with_keys { KEYS } else { "" };
        with_slices(builder.schema(VIEWS).schema(keys), 2, 64)
    }

    /// The tables with their keys and these examples, of which each was built from its first half.
    /// The rest was appended in three parts, so that many keys dangle at first and match later.
    pub async fn appended(&self, examples: &[String], folder: &Path) -> Database {
        let mut builder = Builder::new();
        for (name, batch) in &self.tables {
            builder = builder.table(*name, [batch.slice(0, batch.num_rows() / 2 + 1)]);
        }
        for sql in examples {
            builder = builder.example(sql);
        }
        let builder = with_slices(builder.schema(VIEWS).schema(KEYS), 2, 64);
        let mut database = builder.build_into(folder).await.unwrap();

        for [from, to] in [[8, 13], [13, 15], [15, 16]] {
            for (name, batch) in &self.tables {
                let place =
                    |sixteenths| batch.num_rows().min(batch.num_rows() * sixteenths / 16 + 1);
                let part = batch.slice(place(from), place(to) - place(from));
                let updater = updating_with_slices(Updater::new().table(*name), 2, 64);
                let updated = updater.batches([part]).append_to(folder).await;
                database = updated.unwrap().database;
            }
        }
        database
    }

    /// The tables and a local table, in the clear.
    pub async fn oracle(&self, watch: &RecordBatch) -> Oracle {
        let mut tables = self.tables.clone();
        tables.push(("watch", watch.clone()));
        Oracle::new(&tables, VIEWS).await
    }
}

/// Makes columns of one length, each from the text of its values.
struct Maker {
    rng: StdRng,
    rows: i64,
}

impl Maker {
    fn new(seed: u64) -> Self {
        Self {
            rng: StdRng::seed_from_u64(seed),
            rows: 0,
        }
    }

    /// Sets the length of the columns that follow.
    fn rows(&mut self, rows: i64) -> &mut Self {
        self.rows = rows;
        self
    }

    fn serial(&self, data_type: DataType, text: impl Fn(i64) -> String) -> ArrayRef {
        typed((0..self.rows).map(|n| Some(text(n))).collect(), &data_type)
    }

    fn integers(&mut self, range: Range<i64>) -> ArrayRef {
        self.random(Int64, range, |n| n.to_string())
    }

    fn random(&mut self, to: DataType, range: Range<i64>, text: fn(i64) -> String) -> ArrayRef {
        self.with_nulls(0.12, to, range, text)
    }

    fn never_null(&mut self, to: DataType, range: Range<i64>, text: fn(i64) -> String) -> ArrayRef {
        self.with_nulls(0.0, to, range, text)
    }

    fn with_nulls(
        &mut self,
        share: f64,
        data_type: DataType,
        range: Range<i64>,
        text: fn(i64) -> String,
    ) -> ArrayRef {
        let mut texts = Vec::new();
        for _ in 0..self.rows {
            let value = text(self.rng.random_range(range.clone()));
            texts.push((!self.rng.random_bool(share)).then_some(value));
        }
        typed(texts.into(), &data_type)
    }
}

fn typed(texts: StringArray, data_type: &DataType) -> ArrayRef {
    cast(&(Arc::new(texts) as ArrayRef), data_type).unwrap()
}

fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

pub(super) fn port(n: i64) -> String {
    format!("P{n:02}")
}

fn season(n: i64) -> String {
    format!("s{n}")
}

fn cents(n: i64) -> String {
    format!("{}.{:02}", n / 3, n * 37 % 100)
}

fn quarters(n: i64) -> String {
    (n as f64 / 4.0).to_string()
}

fn day(n: i64) -> String {
    format!("{}-{:02}-11", 2020 + n / 12, 1 + n % 12)
}
