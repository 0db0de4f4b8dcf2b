//! Random conditions on the records of a skewed table.

use super::draw::{Draw, MANY_KEYS};
use crate::table::Column;

/// A condition that a subquery feeds.
pub(super) struct Fed {
    pub(super) condition: String,
    /// Each subquery in it that can have several rows.
    pub(super) lists: Vec<String>,
}

/// The table or its view, with up to `most` conditions.
pub(super) fn source(draw: &mut Draw<'_>, most: u32) -> String {
    let relation = relation(draw);
    let mut conditions = Vec::new();
    if draw.chance(0.9) {
        for _ in 0..=draw.below(most) {
            conditions.push(condition(draw));
        }
    }
    if conditions.is_empty() {
        return format!("FROM {relation}");
    }
    format!("FROM {relation} WHERE {}", conditions.join(" AND "))
}

/// The table or its view, with a filter that names a few keys.
pub(super) fn keyed_source(draw: &mut Draw<'_>) -> String {
    let relation = relation(draw);
    let column = draw.column_among(&MANY_KEYS);
    let mut filter = point(draw, column);
    if draw.chance(0.3) {
        let other = draw.column_among(&MANY_KEYS);
        filter = format!("({filter} OR {})", point(draw, other));
    }
    if draw.chance(0.4) {
        filter = format!("{filter} AND {}", condition(draw));
    }
    format!("FROM {relation} WHERE {filter}")
}

pub(super) fn relation(draw: &mut Draw<'_>) -> &'static str {
    draw.pick(&["t", "t", "t", "t", "v"])
}

pub(super) fn condition(draw: &mut Draw<'_>) -> String {
    match draw.below(20) {
        0..=11 => comparison(draw),
        12..=14 => format!("({} OR {})", comparison(draw), condition(draw)),
        15 => format!(
            "({} OR {} AND {})",
            comparison(draw),
            comparison(draw),
            comparison(draw)
        ),
        16 | 17 => format!("NOT ({})", condition(draw)),
        _ => opaque(draw),
    }
}

/// A condition that a subquery feeds, which is itself fed so many times over.
pub(super) fn fed(draw: &mut Draw<'_>, depth: u32) -> Fed {
    let mut inner = match depth {
        0 => Fed {
            condition: comparison(draw),
            lists: Vec::new(),
        },
        _ => fed(draw, depth - 1),
    };
    let source = format!(
        "FROM {} WHERE {}",
        draw.pick(&["t", "u", "u"]),
        inner.condition
    );

    let name = draw.column().name;
    let condition = match draw.below(10) {
        0..=3 => scalar_comparison(draw, &source),
        4..=8 => {
            let list = match draw.below(4) {
                0 => format!("SELECT DISTINCT {name} {source}"),
                1 => format!(
                    "SELECT {name} {source} GROUP BY 1 HAVING COUNT(*) > {}",
                    draw.number(0..3)
                ),
                _ => format!("SELECT {name} {source}"),
            };
            inner.lists.push(list.clone());
            format!("{name} {} ({list})", draw.pick(&["IN", "IN", "NOT IN"]))
        }
        _ => {
            let list = format!("SELECT {name} {source}");
            inner.lists.push(list.clone());
            format!("{} ({list})", draw.pick(&["EXISTS", "NOT EXISTS"]))
        }
    };
    Fed {
        condition,
        lists: inner.lists,
    }
}

/// Compares a column with one value from some records.
fn scalar_comparison(draw: &mut Draw<'_>, source: &str) -> String {
    let operator = draw.pick(&["=", "=", "<", ">=", "<>"]);
    if draw.chance(0.3) {
        let name = draw.pick(&["spread", "skew", "ratio", "price"]);
        let function = draw.pick(&["AVG", "MEDIAN", "COUNT"]);
        return format!("{name} {operator} (SELECT {function}({name}) {source})");
    }
    let name = draw.column().name;
    let function = draw.pick(&["MIN", "MAX"]);
    format!("{name} {operator} (SELECT {function}({name}) {source})")
}

fn comparison(draw: &mut Draw<'_>) -> String {
    let column = draw.column();
    if draw.chance(0.25) {
        point(draw, column)
    } else {
        range(draw, column)
    }
}

fn point(draw: &mut Draw<'_>, column: &Column) -> String {
    let name = column.name;
    match draw.below(8) {
        0 => format!("{name} IS NULL"),
        1..=4 => format!("{name} = {}", draw.constant(column)),
        _ => {
            let count = 2 + draw.below(4);
            format!("{name} IN ({})", draw.constants(column, count).join(", "))
        }
    }
}

fn range(draw: &mut Draw<'_>, column: &Column) -> String {
    let name = column.name;
    let bounds = draw.constants(column, 2);
    let low = &bounds[0];
    let high = &bounds[1];
    match draw.below(14) {
        0 | 1 => format!("{name} BETWEEN {low} AND {high}"),
        2 => format!("{name} NOT BETWEEN {low} AND {high}"),
        3 => format!("({name} > {low} AND {name} < {high})"),
        4 => format!("({name} <= {low} OR {name} > {high} OR {name} IS NULL)"),
        5 => format!("{low} {} {name}", draw.pick(&["<", ">="])),
        6 => format!("{name} IS NOT NULL"),
        7 => format!("{name} NOT IN ({low}, {high})"),
        8 => format!("{name} <> {low}"),
        _ => format!("{name} {} {low}", draw.pick(&["<", "<=", ">", ">="])),
    }
}

/// A condition that is no plain comparison of a column with a constant.
fn opaque(draw: &mut Draw<'_>) -> String {
    match draw.below(8) {
        0 | 1 => format!("name LIKE '{}'", draw.pattern()),
        2 => format!("id % 3 = {}", draw.number(0..3)),
        3 => format!("spread > skew + {}", draw.number(-50..50)),
        4 => format!("{} < 3", draw.number(0..4)),
        5 => format!("skew IS DISTINCT FROM {}", draw.number(-90..90)),
        6 => format!("spread < {}.5", draw.number(-400..400)),
        _ => draw
            .pick(&["flag", "NOT flag", "flag IS NOT TRUE"])
            .to_owned(),
    }
}
