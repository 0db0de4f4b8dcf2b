//! Whole statements over the skewed tables, each with the settings to run it under.

use pirql::{PlanChoice, Settings};

use super::draw::Draw;
use super::tables::SkewedTables;
use super::{aggregates, filters};
use crate::statements::Statement;

/// What a statement is mainly about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    /// Counts and sums under points, lists, ranges, `OR` and `NOT`.
    Filters,
    /// Rows and aggregates of a few keys.
    Keys,
    /// Extremes, percentiles and first values.
    Ranks,
    /// `ORDER BY` with `LIMIT`, and all the rows that meet a filter.
    TopRows,
    /// A filter on `ROW_NUMBER()` or `RANK()`.
    TopRowsByGroup,
    /// Subqueries that feed a filter.
    Feeds,
    /// Polynomials, variances and regressions.
    Products,
    /// Groups by an expression of a column with many keys.
    Bins,
}

impl Topic {
    /// Every topic.
    pub const ALL: [Self; 8] = [
        Self::Filters,
        Self::Keys,
        Self::Ranks,
        Self::TopRows,
        Self::TopRowsByGroup,
        Self::Feeds,
        Self::Products,
        Self::Bins,
    ];
}

/// A statement, and how to run and judge it.
pub struct Trial {
    /// The statement.
    pub statement: Statement,
    /// The settings, which most often scramble the planner's costs.
    pub settings: Settings,
    /// Queries whose rows `max_rows` must have room for. The statement may fail for lack of room
    /// only if one of them has more rows than that.
    pub bounded: Vec<String>,
}

impl Trial {
    /// The trials of one `shape` differ only in their secret constants.
    pub fn new(tables: &SkewedTables, topic: Topic, shape: u64, secret: u64) -> Self {
        let draw = &mut Draw::new(tables, shape, secret);
        let mut trial = match topic {
            Topic::Filters => filtered(draw),
            Topic::Keys => keyed(draw),
            Topic::Ranks => ranked(draw),
            Topic::TopRows => top_rows(draw),
            Topic::TopRowsByGroup => top_rows_by_group(draw),
            Topic::Feeds => fed(draw),
            Topic::Products => multiplied(draw),
            Topic::Bins => binned(draw),
        };
        trial.settings = settings(draw, topic);
        trial
    }

    fn unordered(sql: String) -> Self {
        Self {
            statement: Statement {
                sql,
                ordered: false,
            },
            settings: Settings::default(),
            bounded: Vec::new(),
        }
    }
}

fn settings(draw: &mut Draw<'_>, topic: Topic) -> Settings {
    let mut settings = Settings::default();
    if draw.chance(0.95) {
        settings.scramble = Some(draw.below(u32::MAX).into());
    }
    settings.hide_measures = draw.chance(0.08);
    settings.pad = draw.pick(&[1, 1, 1, 1, 1, 1, 1, 5]);

    let bounds_rows = match topic {
        Topic::TopRows | Topic::TopRowsByGroup => 0.9,
        Topic::Keys | Topic::Feeds => 0.4,
        _ => 0.1,
    };
    if draw.chance(bounds_rows) {
        settings.max_rows = Some(draw.pick(&[1, 4, 8, 8, 20]));
    }

    // With too few rounds for its subqueries, a statement needs the freedom to read.
    match draw.below(20) {
        0 => settings.plan = PlanChoice::Read,
        1 => settings.max_rounds = 1,
        2 => settings.max_rounds = draw.pick(&[1, 2, 3]),
        3..=12 => settings.plan = PlanChoice::Scan,
        _ => {}
    }
    settings
}

fn filtered(draw: &mut Draw<'_>) -> Trial {
    let groups = few_groups(draw, 0.3);
    let calls = vec!["COUNT(*)".to_owned(), aggregates::total(draw)];
    let source = filters::source(draw, 3);
    aggregated(draw, &groups, calls, &source)
}

fn keyed(draw: &mut Draw<'_>) -> Trial {
    let source = filters::keyed_source(draw);
    if draw.chance(0.5) {
        return all_rows(draw, &source);
    }

    let groups = match draw.below(4) {
        0 => vec![draw.column().name],
        1 => vec![aggregates::bins(draw)],
        _ => Vec::new(),
    };
    let calls = any_calls(draw, &groups);
    aggregated(draw, &groups, calls, &source)
}

fn ranked(draw: &mut Draw<'_>) -> Trial {
    let groups = few_groups(draw, 0.5);
    let mut calls = Vec::new();
    for _ in 0..=draw.below(2) {
        calls.push(aggregates::ranked(draw, !groups.is_empty()));
    }
    if draw.chance(0.3) {
        calls.push(aggregates::total(draw));
    }
    let source = filters::source(draw, 2);
    aggregated(draw, &groups, calls, &source)
}

fn multiplied(draw: &mut Draw<'_>) -> Trial {
    let groups = few_groups(draw, 0.4);
    let mut calls = vec![aggregates::multiplied(draw)];
    if draw.chance(0.5) {
        calls.push(aggregates::any(draw, !groups.is_empty()));
    }
    let source = filters::source(draw, 2);
    aggregated(draw, &groups, calls, &source)
}

fn binned(draw: &mut Draw<'_>) -> Trial {
    let mut groups = vec![aggregates::bins(draw)];
    match draw.below(5) {
        0 => groups.push(aggregates::small_group(draw)),
        1 => groups.push(aggregates::bins(draw)),
        _ => {}
    }
    groups.dedup();
    let calls = any_calls(draw, &groups);
    let source = filters::source(draw, 2);
    aggregated(draw, &groups, calls, &source)
}

fn fed(draw: &mut Draw<'_>) -> Trial {
    let depth = draw.pick(&[0, 0, 0, 1]);
    let fed = filters::fed(draw, depth);
    let mut filter = fed.condition;
    match draw.below(5) {
        0 | 1 => filter = format!("{filter} AND {}", filters::condition(draw)),
        2 => filter = format!("({} OR {filter})", filters::condition(draw)),
        _ => {}
    }
    let source = format!("FROM {} WHERE {filter}", filters::relation(draw));

    let mut trial = if draw.chance(0.25) {
        all_rows(draw, &source)
    } else {
        let groups = few_groups(draw, 0.2);
        let calls = any_calls(draw, &groups);
        aggregated(draw, &groups, calls, &source)
    };
    trial.bounded.extend(fed.lists);
    trial
}

fn all_rows(draw: &mut Draw<'_>, source: &str) -> Trial {
    let shown = match draw.below(5) {
        0 => "*".to_owned(),
        1 => "spread + skew AS total, upper(name) AS loud".to_owned(),
        _ => format!("{} AS a, {} AS b", draw.column().name, draw.column().name),
    };
    let sql = format!("SELECT {shown} {source}");
    Trial {
        bounded: vec![sql.clone()],
        ..Trial::unordered(sql)
    }
}

fn top_rows(draw: &mut Draw<'_>) -> Trial {
    let source = match draw.below(5) {
        0 => filters::keyed_source(draw),
        _ => filters::source(draw, 2),
    };
    if draw.chance(0.1) {
        return all_rows(draw, &source);
    }

    let limit = draw.number(0..7);
    let mut skipped = 0;
    let mut clause = format!("LIMIT {limit}");
    if draw.chance(0.5) {
        skipped = draw.number(0..4);
        clause += &format!(" OFFSET {skipped}");
    }
    let wanted = limit + skipped;

    // With no order any rows will do, so only their number can be compared.
    if draw.chance(0.1) {
        return Trial {
            bounded: vec![format!("SELECT id {source} LIMIT {wanted}")],
            ..Trial::unordered(format!(
                "SELECT COUNT(id) FROM (SELECT id {source} {clause})"
            ))
        };
    }

    // Rows that tie in the whole order show only what they share.
    let first = draw.column().name;
    let order = format!("{first} {}", aggregates::direction(draw));
    let sql;
    let bounded;
    if draw.chance(0.4) {
        sql = format!("SELECT {first} {source} ORDER BY {order} {clause}");
        bounded = format!("SELECT id {source} LIMIT {wanted}");
    } else {
        let shown = format!("{} AS a, id AS b", draw.column().name);
        let second = draw.pick(&["id", "id DESC", "few, id", "-id"]);
        sql = format!("SELECT {shown} {source} ORDER BY {order}, {second} {clause}");
        bounded = format!("SELECT id {source} QUALIFY RANK() OVER (ORDER BY {order}) <= {wanted}");
    }
    Trial {
        statement: Statement { sql, ordered: true },
        settings: Settings::default(),
        bounded: vec![bounded],
    }
}

fn top_rows_by_group(draw: &mut Draw<'_>) -> Trial {
    let source = filters::source(draw, 2);
    let group = match draw.below(8) {
        0 => aggregates::bins(draw),
        _ => aggregates::small_group(draw),
    };
    let first = draw.column().name;
    let window = format!(
        "PARTITION BY {group} ORDER BY {first} {}",
        aggregates::direction(draw)
    );

    // Rows that tie get their numbers in any order, and then show only what they share.
    let mut shown = "id";
    let call = match draw.below(4) {
        0 => format!("RANK() OVER ({window})"),
        1 => {
            shown = first;
            format!("ROW_NUMBER() OVER ({window})")
        }
        _ => format!("ROW_NUMBER() OVER ({window}, id)"),
    };
    let most = draw.number(0..5);
    let test = format!("{} {most}", draw.pick(&["<=", "<=", "<", "="]));
    let sql = if draw.chance(0.3) {
        format!("SELECT {group} AS g, {shown} AS a {source} QUALIFY {call} {test}")
    } else {
        let numbered = format!("SELECT {group} AS g, {shown} AS a, {call} AS place {source}");
        format!("SELECT g, a, place FROM ({numbered}) WHERE place {test}")
    };

    // The bound is for each group, so it must have room for the rows of the largest.
    let tied = format!("SELECT {group} AS g {source} QUALIFY RANK() OVER ({window}) <= {most}");
    let places = format!("SELECT DISTINCT ROW_NUMBER() OVER (PARTITION BY g) FROM ({tied})");
    Trial {
        bounded: vec![places],
        ..Trial::unordered(sql)
    }
}

/// With this probability, one or two columns that have few keys.
fn few_groups(draw: &mut Draw<'_>, probability: f64) -> Vec<&'static str> {
    let mut groups = Vec::new();
    if draw.chance(probability) {
        groups.push(aggregates::small_group(draw));
        if draw.chance(0.25) {
            groups.push(aggregates::small_group(draw));
        }
    }
    groups.dedup();
    groups
}

fn any_calls(draw: &mut Draw<'_>, groups: &[&str]) -> Vec<String> {
    let mut calls = Vec::new();
    for _ in 0..=draw.below(2) {
        calls.push(aggregates::any(draw, !groups.is_empty()));
    }
    calls
}

/// Some aggregates by some groups. A few get a `FILTER`, and a few statements a `ROLLUP`.
fn aggregated(draw: &mut Draw<'_>, groups: &[&str], calls: Vec<String>, source: &str) -> Trial {
    let mut shown = Vec::new();
    for (nth, group) in groups.iter().enumerate() {
        shown.push(format!("{group} AS g{nth}"));
    }
    for (nth, mut call) in calls.into_iter().enumerate() {
        if draw.chance(0.12) {
            call += &format!(" FILTER (WHERE {})", filters::condition(draw));
        }
        shown.push(format!("{call} AS a{nth}"));
    }

    let mut sql = format!("SELECT {} {source}", shown.join(", "));
    if !groups.is_empty() {
        let listed = groups.join(", ");
        if draw.chance(0.15) {
            sql += &format!(" GROUP BY ROLLUP ({listed})");
        } else {
            sql += &format!(" GROUP BY {listed}");
        }
    }
    Trial::unordered(sql)
}
