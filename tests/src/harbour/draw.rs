//! The two sources of chance in a join: one for its shape, and one for its secret constants.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::tables::port;

pub(super) struct Draw {
    shape: StdRng,
    secret: StdRng,
}

impl Draw {
    pub(super) fn new(shape: u64, secret: u64) -> Self {
        Self {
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

    pub(super) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(&mut self.shape).unwrap().clone()
    }

    /// Fills each `#` with a secret integer, and each `$P` with a secret code of a port.
    pub(super) fn with_secrets(&mut self, mut sql: String) -> String {
        while sql.contains('#') {
            sql = sql.replacen('#', &self.secret.random_range(0..7).to_string(), 1);
        }
        while sql.contains("$P") {
            let code = format!("'{}'", port(self.secret.random_range(0..14)));
            sql = sql.replacen("$P", &code, 1);
        }
        sql
    }
}
