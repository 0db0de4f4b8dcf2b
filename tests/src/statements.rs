//! Seeded random statements. One seed draws the shape, and another the secret constants.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::table::{Column, RandomTable};

/// A statement whose result is fully determined.
#[derive(Clone, Debug)]
pub struct Statement {
    /// Its text.
    pub sql: String,
    /// Whether the order of its rows is determined too.
    pub ordered: bool,
}

impl Statement {
    /// Any supported statement. Those of one `shape` differ only in their secret constants.
    pub fn random(table: &RandomTable, shape: u64, secret: u64) -> Self {
        Generator::new(table, shape, secret).statement()
    }

    /// A statement that filters on the leading columns of `key` alone, in the ways that a lookup serves.
    pub fn keyed(table: &RandomTable, key: &[&str], shape: u64, secret: u64) -> Self {
        Generator::new(table, shape, secret).keyed(key)
    }
}

impl From<&str> for Statement {
    fn from(sql: &str) -> Self {
        Self {
            sql: sql.to_owned(),
            ordered: sql
                .rsplit(')')
                .next()
                .is_some_and(|end| end.to_uppercase().contains("ORDER BY")),
        }
    }
}

struct Generator<'a> {
    table: &'a RandomTable,
    shape: StdRng,
    secret: StdRng,
}

impl<'a> Generator<'a> {
    fn new(table: &'a RandomTable, shape: u64, secret: u64) -> Self {
        Self {
            table,
            shape: StdRng::seed_from_u64(shape),
            secret: StdRng::seed_from_u64(!secret ^ shape << 20),
        }
    }

    fn statement(&mut self) -> Statement {
        let (sql, ordered) = match self.shape.random_range(0..20) {
            0..=5 => (
                format!(
                    "SELECT {} {}",
                    self.aggregates(Self::aggregate),
                    self.source()
                ),
                false,
            ),
            6..=12 => return self.grouped(),
            13..=15 => (self.top_rows(Self::source), true),
            16 => (
                format!(
                    "SELECT DISTINCT {} {}",
                    self.groups().join(", "),
                    self.source()
                ),
                false,
            ),
            17 => {
                let (key, first, second) = (
                    self.pick(&["tiny", "flag", "kind"]),
                    self.source(),
                    self.source(),
                );
                let a = format!("a AS (SELECT {key} AS k, COUNT(*) AS n {first} GROUP BY 1)");
                let b = format!("b AS (SELECT {key} AS k, MAX(small) AS m {second} GROUP BY 1)");
                (
                    format!(
                        "WITH {a}, {b} SELECT a.k, n, m FROM a {} b ON a.k = b.k",
                        self.pick(&["JOIN", "LEFT JOIN"])
                    ),
                    false,
                )
            }
            18 => {
                let [first, second, third] = [(); 3].map(|()| self.source());
                let union =
                    format!("SELECT COUNT(*) AS n {first} UNION ALL SELECT COUNT(small) {second}");
                (
                    format!("SELECT n, (SELECT MIN(id) {third}) AS least FROM ({union})"),
                    false,
                )
            }
            _ => {
                let (key, order, source) = (self.column().name, self.order(), self.source());
                let ranked = format!(
                    "SELECT {key} AS k, id AS i, ROW_NUMBER() OVER (PARTITION BY {key} ORDER BY {order}) AS place {source}"
                );
                (
                    format!(
                        "SELECT k, i FROM ({ranked}) WHERE place <= {}",
                        self.secret.random_range(0..4)
                    ),
                    false,
                )
            }
        };
        Statement { sql, ordered }
    }

    fn keyed(&mut self, key: &[&str]) -> Statement {
        let columns: Vec<&Column> = key
            .iter()
            .map(|name| {
                self.table
                    .columns
                    .iter()
                    .find(|column| column.name == *name)
                    .unwrap()
            })
            .collect();
        let filtered = self.shape.random_range(1..=key.len());
        let mut tests: Vec<String> = columns[..filtered - 1]
            .iter()
            .map(|column| self.point(column))
            .collect();
        let (last, ranged) = (columns[filtered - 1], self.shape.random_bool(0.5));
        tests.push(match (ranged, self.shape.random_range(0..3)) {
            (false, _) => self.point(last),
            (true, 0) => format!(
                "({} OR {} OR {})",
                self.range(last),
                self.range(last),
                self.point(last)
            ),
            (true, _) => self.range(last),
        });
        let source = format!(
            "FROM {} WHERE {}",
            self.pick(&["t", "t", "v"]),
            tests.join(" AND ")
        );
        if !ranged && self.shape.random_bool(0.2) {
            return Statement {
                sql: self.top_rows(|_| source),
                ordered: true,
            };
        }
        let (aggregates, groupable) = (
            self.aggregates(Self::folded),
            if ranged { filtered - 1 } else { key.len() },
        );
        let sql = match key[..self.shape.random_range(0..=groupable)].join(", ") {
            groups if groups.is_empty() => format!("SELECT {aggregates} {source}"),
            groups => format!("SELECT {groups}, {aggregates} {source} GROUP BY {groups}"),
        };
        Statement {
            sql,
            ordered: false,
        }
    }

    fn grouped(&mut self) -> Statement {
        let (groups, aggregates, source) = (
            self.groups(),
            self.aggregates(Self::aggregate),
            self.source(),
        );
        let (listed, sets) = (
            groups.join(", "),
            self.pick(&["", "", "", "", "", "", "ROLLUP", "CUBE"]),
        );
        let by = if sets.is_empty() {
            listed.clone()
        } else {
            format!("{sets} ({listed})")
        };
        let mut sql =
            format!("SELECT {listed}, {aggregates}, COUNT(*) + 0 AS n {source} GROUP BY {by}");
        if self.shape.random_bool(0.3) {
            sql += &format!(" HAVING COUNT(small) >= {}", self.secret.random_range(0..4));
        }
        let ordered = sets.is_empty() && self.shape.random_bool(0.4);
        if ordered {
            let places: Vec<String> = (1..=groups.len()).map(|place| place.to_string()).collect();
            sql += &format!(
                " ORDER BY n DESC, {} LIMIT {}",
                places.join(", "),
                self.secret.random_range(0..9)
            );
        }
        Statement { sql, ordered }
    }

    fn top_rows(&mut self, source: impl FnOnce(&mut Self) -> String) -> String {
        let (shown, source, order) = (self.column().name, source(self), self.order());
        let (limit, offset) = (
            self.secret.random_range(0..7),
            self.secret.random_range(0..3),
        );
        format!(
            "SELECT {shown} AS shown, id {source} ORDER BY {order} LIMIT {limit} OFFSET {offset}"
        )
    }

    /// A total order.
    fn order(&mut self) -> String {
        let first = self.table.columns[1..]
            .choose(&mut self.shape)
            .unwrap()
            .name;
        format!(
            "{first} {} {}, id",
            self.pick(&["ASC", "DESC"]),
            self.pick(&["", "NULLS FIRST", "NULLS LAST"])
        )
    }

    fn groups(&mut self) -> Vec<&'static str> {
        let expressions = [
            "date_trunc('month', moment)",
            "floor(small / 100.0)",
            "length(name)",
            "EXTRACT(year FROM day)",
            "price > 0",
        ];
        let choices: Vec<&str> = self
            .table
            .columns
            .iter()
            .map(|column| column.name)
            .chain(expressions)
            .collect();
        let count = self.shape.random_range(1..=2);
        choices.sample(&mut self.shape, count).copied().collect()
    }

    fn aggregates(&mut self, draw: fn(&mut Self) -> String) -> String {
        // One keeps DataFusion's own name. The others could share theirs, so they get aliases.
        let count = self.shape.random_range(1..=4);
        (0..count)
            .map(|nth| {
                if nth == 0 {
                    draw(self)
                } else {
                    format!("{} AS a{nth}", draw(self))
                }
            })
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// An aggregate that a default lookup holds.
    fn folded(&mut self) -> String {
        match self.shape.random_range(0..5) {
            0 => "COUNT(*)".to_owned(),
            1 => format!("COUNT({})", self.column().name),
            2 | 3 => format!("{}({})", self.pick(&["SUM", "AVG", "MEAN"]), self.measure()),
            // DataFusion's own extremes of NaN and the infinities depend on the plan.
            _ if self.table.extreme => format!(
                "{}({})",
                self.pick(&["MIN", "MAX"]),
                self.pick(&["big", "natural", "price", "wide", "day", "moment"])
            ),
            _ => format!(
                "{}({})",
                self.pick(&["MIN", "MAX"]),
                self.pick(&[
                    "small", "natural", "price", "single", "ratio", "day", "moment", "flag"
                ])
            ),
        }
    }

    fn aggregate(&mut self) -> String {
        let call = match self
            .shape
            .random_range(0..if self.table.extreme { 12 } else { 19 })
        {
            0..=7 => self.folded(),
            8 => format!(
                "{}({})",
                self.pick(&["MIN", "MAX"]),
                self.pick(&["name", "kind", "label"])
            ),
            9 => format!("COUNT(DISTINCT {})", self.column().name),
            10 => format!(
                "{}({} ORDER BY {})",
                self.pick(&["FIRST_VALUE", "LAST_VALUE"]),
                self.pick(&["name", "small", "day"]),
                self.order()
            ),
            11 => format!("{}(flag)", self.pick(&["BOOL_AND", "BOOL_OR"])),
            12 => format!(
                "MEDIAN({})",
                self.pick(&["small", "ratio", "single", "price", "DISTINCT tiny"])
            ),
            13 => format!(
                "PERCENTILE_CONT({}) WITHIN GROUP (ORDER BY {} {})",
                self.pick(&["0", "0.1", "0.75", "1"]),
                self.pick(&["small", "ratio"]),
                self.pick(&["", "DESC"])
            ),
            14 => format!(
                "{}({})",
                self.pick(&["VAR", "VAR_POP", "STDDEV", "STDDEV_POP"]),
                self.pick(&["small", "ratio", "tiny"])
            ),
            15 => format!(
                "{}(DISTINCT {})",
                self.pick(&["SUM", "AVG"]),
                self.pick(&["tiny", "ratio"])
            ),
            16 => self
                .pick(&[
                    "COVAR_POP(small, ratio)",
                    "BIT_XOR(small)",
                    "STRING_AGG(name, '|' ORDER BY name)",
                    "SUM(2)",
                ])
                .to_owned(),
            _ => {
                let measures = [
                    "ratio * (1 - ratio)",
                    "ratio * 1 - ratio",
                    "small * tiny",
                    "CASE WHEN flag THEN small END",
                    "COALESCE(price, 1)",
                ];
                format!(
                    "{}({})",
                    self.pick(&["SUM", "AVG", "MAX", "COUNT"]),
                    self.pick(&measures)
                )
            }
        };
        if self.shape.random_bool(0.15) {
            format!("{call} FILTER (WHERE {})", self.condition())
        } else {
            call
        }
    }

    fn measure(&mut self) -> &'static str {
        if self.table.extreme {
            self.pick(&["id", "tiny", "small", "wide"])
        } else {
            self.pick(&[
                "tiny", "small", "big", "natural", "price", "wide", "single", "ratio",
            ])
        }
    }

    fn source(&mut self) -> String {
        let count = *[0, 1, 1, 1, 2, 2, 3, 4].choose(&mut self.shape).unwrap();
        let conditions: Vec<String> = (0..count).map(|_| self.condition()).collect();
        format!(
            "FROM {}{}{}",
            self.pick(&["t", "t", "t", "v"]),
            if count > 0 { " WHERE " } else { "" },
            conditions.join(" AND ")
        )
    }

    fn condition(&mut self) -> String {
        let column = self.column();
        match self.shape.random_range(0..14) {
            0..=2 => self.point(column),
            3..=7 => self.range(column),
            8 => format!("({} OR {})", self.condition(), self.condition()),
            9 => format!("NOT ({})", self.condition()),
            10 => format!(
                "{} NOT IN ({}, {})",
                column.name,
                self.constant(column, false),
                self.constant(column, false)
            ),
            11 => format!(
                "{} LIKE '{}'",
                self.pick(&["name", "lower(kind)", "name NOT"]),
                ["a%", "%1", "_", "a", "%"]
                    .choose(&mut self.secret)
                    .unwrap()
            ),
            12 => format!(
                "{} {}",
                self.pick(&[
                    "small > tiny +",
                    "id % 3 =",
                    "1 <",
                    "EXTRACT(month FROM day) >"
                ]),
                self.secret.random_range(0..3)
            ),
            _ => self
                .pick(&["flag", "NOT flag", "flag IS NOT TRUE", "name > kind"])
                .to_owned(),
        }
    }

    fn point(&mut self, column: &Column) -> String {
        // A bare decimal is a float, which a decimal key is rounded to, so that it is a range.
        let bare = self.shape.random_bool(0.5) && !column.data_type.is_decimal();
        match self.shape.random_range(0..6) {
            0 => format!("{} IS NULL", column.name),
            1..=3 => format!("{} = {}", column.name, self.constant(column, bare)),
            _ => {
                let mut items: Vec<String> = (0..self.shape.random_range(1..6))
                    .map(|_| self.constant(column, bare))
                    .collect();
                items.extend(self.shape.random_bool(0.2).then(|| "NULL".to_owned()));
                format!("{} IN ({})", column.name, items.join(", "))
            }
        }
    }

    fn range(&mut self, column: &Column) -> String {
        let (name, bare) = (column.name, self.shape.random_bool(0.5));
        let [low, high] = [(); 2].map(|()| self.constant(column, bare));
        match self.shape.random_range(0..8) {
            0 => format!(
                "{name} {} {low} AND {high}",
                self.pick(&["BETWEEN", "NOT BETWEEN"])
            ),
            1 | 2 => format!(
                "({name} {} {low} AND {name} {} {high})",
                self.pick(&[">", ">="]),
                self.pick(&["<", "<="])
            ),
            3 => format!("{low} {} {name}", self.pick(&["<", ">=", "="])),
            4 => format!("{name} IS NOT NULL"),
            _ => format!("{name} {} {low}", self.pick(&["<", "<=", ">", ">=", "<>"])),
        }
    }

    /// A constant whose type does not depend on the secret seed.
    fn constant(&mut self, column: &Column, bare: bool) -> String {
        let value = column.pool.choose(&mut self.secret).unwrap();
        let quoted = format!("'{}'", value.replace('\'', "''"));
        match column.name {
            "flag" => value.clone(),
            _ if !column.data_type.is_numeric() && bare => quoted,
            _ if bare && !self.table.extreme => value.clone(),
            _ => format!("arrow_cast({quoted}, '{}')", column.data_type),
        }
    }

    fn column(&mut self) -> &'a Column {
        self.table.columns.choose(&mut self.shape).unwrap()
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices.choose(&mut self.shape).unwrap()
    }
}
