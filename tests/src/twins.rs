//! Seeded statements in which the binder could merge or drop a part, if it saw equal constants.
//!
//! They name subqueries, windows and filtered aggregates by aliases and by copies, in every clause.
//! Their constants come from tiny pools, so that those of one statement are often equal.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// Each is a statement over a [`RandomTable`](crate::RandomTable), with these holes in it:
///
/// - `#` is a secret integer of either sign, `#?` is that or NULL, and `#+` is never negative.
/// - `$T` is a secret text or NULL, and `$D` is a secret date.
/// - `$C` is a condition on the table's records, and `$Q` is a scalar subquery.
/// - `$W` is a filtered window aggregate over the groups of `c`.
const TEMPLATES: [&str; 30] = [
    "SELECT tiny, $W OVER w AS a, $W OVER w AS b FROM c WINDOW w AS (ORDER BY n - $Q, tiny)",
    "SELECT COUNT(*) FILTER (WHERE n > #) OVER (), COUNT(*) FILTER (WHERE n > #) OVER () FROM c",
    "SELECT tiny, $W OVER (PARTITION BY n > $Q) AS a FROM c ORDER BY $W OVER (), tiny",
    "SELECT tiny FROM c QUALIFY $W OVER () > # OR $W OVER () > #",
    "SELECT DISTINCT SUM(n) FILTER (WHERE tiny > #) OVER () AS a FROM c \
     ORDER BY SUM(n) FILTER (WHERE tiny > #) OVER ()",
    "SELECT $Q AS s, COUNT(*) AS m FROM c GROUP BY s HAVING s > #",
    "SELECT COUNT(*) AS m, $Q AS s FROM c GROUP BY s > 1, s HAVING s > #",
    "SELECT $Q AS a, $Q AS b",
    "SELECT tiny, n - $Q AS a FROM c WHERE n > $Q OR n < $Q",
    "SELECT tiny FROM c WHERE tiny IN (SELECT tiny FROM t WHERE $C) \
     AND EXISTS (SELECT 1 FROM t WHERE $C)",
    "SELECT tiny FROM c WHERE n > ALL (SELECT COUNT(*) FROM t WHERE $C GROUP BY flag)",
    "SELECT SUM(n + $Q) AS a, SUM(n + $Q) AS b FROM c",
    "SELECT SUM(n) FILTER (WHERE n > $Q) AS a FROM c HAVING SUM(n) FILTER (WHERE n > $Q) > #",
    "SELECT COUNT(*) FILTER (WHERE $C), COUNT(*) FILTER (WHERE $C) FROM t",
    "SELECT COUNT(*) FILTER (WHERE tiny = #) AS a FROM t \
     HAVING COUNT(*) FILTER (WHERE tiny = #) > # ORDER BY COUNT(*) FILTER (WHERE tiny = #)",
    "SELECT flag, COUNT(*) AS m FROM t WHERE $C GROUP BY flag HAVING m > $Q OR m < $Q - #",
    "SELECT tiny / 2 AS half, COUNT(*) AS m FROM t WHERE $C GROUP BY tiny / 2 HAVING tiny / 2 > #?",
    "SELECT tiny > 1 AS big, COUNT(*) AS m FROM t GROUP BY 1 HAVING tiny > 1 OR COUNT(*) > #",
    "SELECT a.tiny, b.n FROM c a JOIN c b ON a.tiny = b.tiny + # AND b.n > #?",
    "SELECT a.tiny, b.m FROM c a LEFT JOIN (SELECT tiny, MAX(id) AS m FROM t WHERE $C GROUP BY 1) b \
     ON a.tiny = b.tiny AND b.m > #",
    "SELECT COUNT(*) AS m FROM t WHERE $C UNION ALL SELECT COUNT(*) FROM t WHERE $C",
    "SELECT tiny FROM t WHERE $C EXCEPT SELECT tiny FROM t WHERE $C",
    "SELECT tiny FROM c WHERE n > (SELECT AVG(id) * # FROM t WHERE $C) OR n > (SELECT #)",
    "SELECT tiny FROM c WHERE tiny IN (VALUES (#), (#))",
    "SELECT id, tiny FROM t WHERE $C AND $C ORDER BY id LIMIT #+ OFFSET #+",
    "SELECT tiny, n FROM c ORDER BY n - $Q, tiny LIMIT #+",
    "SELECT COUNT(*) AS m FROM t WHERE $C AND # < # AND (# = # OR $C)",
    "SELECT COUNT(*) AS m FROM t WHERE (tiny, small) IN ((#, #), (#, #))",
    "SELECT COUNT(*) AS m FROM t WHERE day + INTERVAL '#+' DAY > $D",
    "FROM t |> WHERE $C |> AGGREGATE COUNT(*) AS m GROUP BY flag |> WHERE m > #",
];

const CONDITIONS: [&str; 10] = [
    "tiny = #?",
    "tiny = #?",
    "small BETWEEN # AND #",
    "tiny IN (#, #?, #)",
    "kind = $T",
    "label <> $T",
    "day >= $D",
    "tiny > # AND tiny < #",
    "coalesce(small, #) > abs(#)",
    "regexp_replace(label, $T, 'x') = 'x'",
];

/// A statement and its twins, which differ from it only in their secret constants.
pub struct Twins {
    /// The statement, with holes for its secret constants.
    shape: String,
}

impl Twins {
    /// How many consecutive seeds it takes to use every template.
    pub const TEMPLATES: u64 = TEMPLATES.len() as u64;

    /// The shape that a seed draws.
    pub fn new(seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let template = TEMPLATES[(seed % Self::TEMPLATES) as usize];

        // All of a statement's conditions have one form, so that only their constants differ.
        let condition = CONDITIONS.choose(&mut rng).unwrap();
        let shape =
            format!("WITH c AS (SELECT tiny, COUNT(*) AS n FROM t GROUP BY tiny) {template}")
                .replace("$W", "SUM(n) FILTER (WHERE tiny = #?)")
                .replace("$Q", "(SELECT COUNT(*) FROM t WHERE $C)")
                .replace("$C", &format!("({condition})"));
        Self { shape }
    }

    /// The twin in which all constants of one kind are equal.
    pub fn equal(&self) -> String {
        self.fill(|_| 0)
    }

    /// A twin with random constants.
    pub fn random(&self, seed: u64) -> String {
        let mut rng = StdRng::seed_from_u64(seed);
        self.fill(|choices| rng.random_range(0..choices))
    }

    fn fill(&self, mut choose: impl FnMut(usize) -> usize) -> String {
        let pools: [(&str, &[&str]); 5] = [
            ("#?", &["1", "-1", "2", "NULL"]),
            ("#+", &["1", "0", "3"]),
            ("#", &["1", "-1", "2", "0"]),
            ("$T", &["'a'", "'ab'", "'missing'", "NULL"]),
            ("$D", &["DATE '1970-01-01'", "DATE '1969-06-01'"]),
        ];
        let mut sql = self.shape.clone();
        for (hole, pool) in pools {
            while sql.contains(hole) {
                sql = sql.replacen(hole, pool[choose(pool.len())], 1);
            }
        }
        sql
    }
}
