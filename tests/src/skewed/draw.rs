//! The two sources of chance in a statement: one for its shape, and one for its secret constants.

use std::ops::Range;

use arrow::datatypes::DataType;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::tables::SkewedTables;
use crate::table::Column;

/// The columns that have more keys than slices, for which slices are made.
pub(super) const MANY_KEYS: [&str; 10] = [
    "id", "spread", "skew", "runs", "price", "ratio", "odd", "name", "day", "moment",
];

/// Draws the parts of one statement. Only the methods that say so use the secret seed.
pub(super) struct Draw<'a> {
    tables: &'a SkewedTables,
    shape: StdRng,
    secret: StdRng,
}

impl<'a> Draw<'a> {
    pub(super) fn new(tables: &'a SkewedTables, shape: u64, secret: u64) -> Self {
        Self {
            tables,
            shape: StdRng::seed_from_u64(shape),
            secret: StdRng::seed_from_u64(!secret ^ shape << 20),
        }
    }

    pub(super) fn below(&mut self, bound: u32) -> u32 {
        self.shape.random_range(0..bound)
    }

    pub(super) fn chance(&mut self, probability: f64) -> bool {
        self.shape.random_bool(probability)
    }

    pub(super) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.shape).unwrap()
    }

    /// Any column, though most often one with many keys.
    pub(super) fn column(&mut self) -> &'a Column {
        if self.chance(0.2) {
            return self.tables.columns.choose(&mut self.shape).unwrap();
        }
        self.column_among(&MANY_KEYS)
    }

    pub(super) fn column_among(&mut self, names: &[&str]) -> &'a Column {
        let name = self.pick(names);
        let mut columns = self.tables.columns.iter();
        columns.find(|column| column.name == name).unwrap()
    }

    /// A secret number.
    pub(super) fn number(&mut self, range: Range<i32>) -> i32 {
        self.secret.random_range(range)
    }

    /// A secret pattern for `LIKE`.
    pub(super) fn pattern(&mut self) -> &'static str {
        let patterns = ["a%", "%1", "_", "a", "%", "%very%2_", "none"];
        patterns.choose(&mut self.secret).unwrap()
    }

    /// So many secret constants for a column. They have one type, which the shape decides.
    pub(super) fn constants(&mut self, column: &Column, count: u32) -> Vec<String> {
        // NaN and the infinities have no literal.
        let is_bare = self.chance(0.6) && column.name != "odd";
        let mut constants = Vec::new();
        for _ in 0..count {
            constants.push(self.secret_constant(column, is_bare));
        }
        constants
    }

    /// One secret constant for a column.
    pub(super) fn constant(&mut self, column: &Column) -> String {
        self.constants(column, 1).remove(0)
    }

    fn secret_constant(&mut self, column: &Column, is_bare: bool) -> String {
        let data_type = &column.data_type;
        let is_null = self.secret.random_bool(0.05);
        let value = column.pool.choose(&mut self.secret).unwrap();
        let quoted = format!("'{}'", value.replace('\'', "''"));

        // A bare NULL takes the type of its column, so it is a twin only of some literals.
        let null_is_twin = data_type.is_integer() || *data_type == DataType::Utf8;
        if !is_bare {
            let text = if is_null { "NULL" } else { &quoted };
            format!("arrow_cast({text}, '{data_type}')")
        } else if is_null && null_is_twin {
            "NULL".to_owned()
        } else if data_type.is_numeric() || *data_type == DataType::Boolean {
            value.clone()
        } else {
            quoted
        }
    }
}
