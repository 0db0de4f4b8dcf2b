//! Three tables with every kind of key: composite, used twice, to its own table, NULL and dangling.

use arrow::array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use pirql::Builder;

use crate::support::{array, batch, integers, scatter, texts};

pub(super) const KEYS: &str = "
    ALTER TABLE sales ADD FOREIGN KEY (maker, model) REFERENCES goods (maker, model);
    ALTER TABLE sales ADD FOREIGN KEY (origin) REFERENCES towns (code);
    ALTER TABLE sales ADD FOREIGN KEY (dest) REFERENCES towns (code);
    ALTER TABLE goods ADD FOREIGN KEY (made_in) REFERENCES towns (id);
    ALTER TABLE towns ADD FOREIGN KEY (capital) REFERENCES towns (id);";

/// How many records each table has. Every table numbers them in its column `id`.
#[derive(Clone, Copy)]
pub(super) struct Shop {
    pub(super) sales: i64,
    pub(super) goods: i64,
    pub(super) towns: i64,
}

impl Shop {
    pub(super) const USUAL: Shop = Shop {
        sales: 3000,
        goods: 600,
        towns: 40,
    };

    pub(super) fn tables(self) -> [(&'static str, RecordBatch); 3] {
        [
            ("sales", sales(self.sales)),
            ("goods", goods(self.goods)),
            ("towns", towns(self.towns)),
        ]
    }

    /// A builder with the tables, and no key yet.
    pub(super) fn builder(self) -> Builder {
        let mut builder = Builder::new();
        for (name, records) in self.tables() {
            builder = builder.table(name, [records]);
        }
        builder
    }
}

/// Makers from 30 up have no goods, and towns from 40 up do not exist. Every origin does.
fn sales(records: i64) -> RecordBatch {
    let dest = (0..records).map(|at| (at % 11 != 0).then(|| town_code(scatter(at, 4, 44))));
    batch([
        ("id", integers(records, |at| at)),
        ("maker", sparse(records, 13, |at| 2 + scatter(at, 1, 30))),
        ("model", texts(records, |at| model(scatter(at, 2, 20)))),
        ("origin", texts(records, |at| town_code(scatter(at, 3, 25)))),
        ("dest", array(dest.collect::<StringArray>())),
        ("amount", integers(records, |at| scatter(at, 5, 2000) - 50)),
    ])
}

/// A product's `line` fixes its `shelf`, and they have so many keys that the catalog pairs them.
fn goods(records: i64) -> RecordBatch {
    let dictionary = DataType::Dictionary(DataType::Int8.into(), DataType::Utf8.into());
    let colours = texts(records, |at| ["red", "green", ""][at as usize % 3]);
    let makers = integers(records, |at| at / 20);
    let models = texts(records, |at| model(at % 20));
    let days = sparse(records, 17, |at| 19_000 + scatter(at, 8, 900));
    let prices = integers(records, |at| scatter(at, 7, 100_000) << 20);
    batch([
        ("id", integers(records, |at| at)),
        ("maker", typed(&makers, DataType::UInt8)),
        ("model", typed(&models, DataType::Utf8View)),
        ("made_in", sparse(records, 7, |at| scatter(at, 6, 42))),
        ("price", typed(&prices, DataType::Decimal128(20, 2))),
        ("since", typed(&days, DataType::Date32)),
        ("colour", typed(&colours, dictionary)),
        ("line", sparse(records, 100, |at| at % 100)),
        ("shelf", integers(records, |at| at % 100 % 70)),
    ])
}

fn towns(records: i64) -> RecordBatch {
    let names = (0..records).map(|at| (at % 9 != 4).then(|| "town".repeat(at as usize % 14)));
    let heights = (0..records).map(|at| (at - 10) as f64 / 4.0);
    batch([
        ("id", integers(records, |at| at)),
        ("code", texts(records, town_code)),
        ("name", array(names.collect::<StringArray>())),
        ("capital", sparse(records, 5, |at| at / 5 * 5)),
        ("height", array(Float64Array::from_iter_values(heights))),
    ])
}

fn town_code(number: i64) -> String {
    format!("T{number}")
}

fn model(number: i64) -> String {
    format!("m{number}")
}

/// Integers of 32 bits, of which one in every `period` is NULL.
fn sparse(records: i64, period: i64, value: impl Fn(i64) -> i64) -> ArrayRef {
    let values = (0..records).map(|at| (at % period != 0).then(|| value(at) as i32));
    array(values.collect::<Int32Array>())
}

fn typed(values: &ArrayRef, data_type: DataType) -> ArrayRef {
    cast(values, &data_type).unwrap()
}
