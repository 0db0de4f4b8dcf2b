//! Whole statements that join the harbour's tables, each with the settings to run it under.

use pirql::{PlanChoice, Settings};

use super::draw::Draw;
use super::parts::{SHIPS, TRIPS, Table, WATCH};

/// A statement over the harbour, whose rows come in any order.
pub struct JoinTrial {
    /// The statement.
    pub sql: String,
    /// The settings, which most often scramble the planner's costs.
    pub settings: Settings,
}

impl JoinTrial {
    /// The trials of one `shape` differ only in their secret constants.
    pub fn new(shape: u64, secret: u64) -> Self {
        let mut draw = Draw::new(shape, secret);
        let from = From::new(&mut draw);
        let sql = match draw.below(8) {
            0 => rows(&mut draw, &from, ""),
            1 => rows(&mut draw, &from, "DISTINCT"),
            _ => aggregated(&mut draw, &from),
        };

        let mut settings = Settings::default();
        if draw.chance(0.8) {
            settings.scramble = Some(draw.below(u32::MAX).into());
        }
        settings.hide_measures = draw.chance(0.04);
        settings.pad = draw.pick(&[1, 1, 1, 1, 1, 1, 1, 5]);
        match draw.below(12) {
            0 => settings.plan = PlanChoice::Read,
            1 => settings.max_rounds = 1,
            2 | 3 => settings.plan = PlanChoice::Scan,
            _ => {}
        }
        Self {
            sql: draw.with_secrets(sql),
            settings,
        }
    }
}

/// A `FROM` and its `WHERE`.
struct From {
    /// The nth has the alias `tn`.
    tables: Vec<&'static Table>,
    sql: String,
}

impl From {
    fn new(draw: &mut Draw) -> Self {
        let first = draw.pick(&[&TRIPS, &TRIPS, &TRIPS, &TRIPS, &SHIPS, &WATCH]);
        let mut from = Self {
            tables: vec![first],
            sql: format!("FROM {} t0", draw.pick(first.sources)),
        };

        let has_commas = draw.chance(0.25);
        let mut conditions = Vec::new();
        for nth in 1..=draw.pick(&[0, 1, 1, 1, 2, 2, 3]) {
            let left = draw.below(nth as u32) as usize;
            let (table, on) = draw.pick(from.tables[left].joins);
            let mut on = aliased(on, left).replace('%', &format!("t{nth}"));
            let source = draw.pick(table.sources);
            from.tables.push(table);
            if has_commas {
                from.sql += &format!(", {source} t{nth}");
                conditions.push(on);
                continue;
            }

            let extra = from.any(draw, |table| table.conditions);
            if draw.chance(0.2) && !extra.contains("SELECT") {
                on += &format!(" AND {extra}");
            }
            let kind = draw.pick(&["", "", "", "", "LEFT", "LEFT", "LEFT", "RIGHT", "FULL"]);
            from.sql += &format!(" {kind} JOIN {source} t{nth} ON {on}");
        }

        for _ in 0..draw.pick(&[0, 1, 1, 2]) + usize::from(from.tables.len() == 1) {
            conditions.push(from.condition(draw));
        }
        if !conditions.is_empty() {
            from.sql += &format!(" WHERE {}", conditions.join(" AND "));
        }
        from
    }

    fn condition(&self, draw: &mut Draw) -> String {
        let one = self.any(draw, |table| table.conditions);
        match draw.below(8) {
            0 => format!("({one} OR {})", self.any(draw, |table| table.conditions)),
            1 => format!("{} <= {}", self.number(draw), self.number(draw)),
            _ => one,
        }
    }

    fn number(&self, draw: &mut Draw) -> String {
        self.any(draw, |table| table.numbers)
    }

    /// One of the things that some table offers, under that table's alias.
    fn any(&self, draw: &mut Draw, offers: fn(&Table) -> &[&str]) -> String {
        let nth = draw.below(self.tables.len() as u32) as usize;
        aliased(draw.pick(offers(self.tables[nth])), nth)
    }
}

fn aliased(template: &str, nth: usize) -> String {
    template.replace('@', &format!("t{nth}"))
}

fn rows(draw: &mut Draw, from: &From, quantifier: &str) -> String {
    let group = from.any(draw, |table| table.groups);
    let mut number = from.number(draw);
    if draw.chance(0.25) {
        number = format!("(SELECT COUNT(*) FROM trips y WHERE y.lane = {number} AND y.tons > #)");
    }
    format!(
        "SELECT {quantifier} {group} AS g, {number} AS n {}",
        from.sql
    )
}

fn aggregated(draw: &mut Draw, from: &From) -> String {
    let mut groups = Vec::new();
    for _ in 0..draw.pick(&[0, 1, 1, 2]) {
        groups.push(from.any(draw, |table| table.groups));
    }
    groups.dedup();

    let mut shown = Vec::new();
    for (nth, group) in groups.iter().enumerate() {
        shown.push(format!("{group} AS g{nth}"));
    }
    for nth in 0..=draw.below(3) {
        let mut call = call(draw, from);
        let filter = from.any(draw, |table| table.conditions);
        if draw.chance(0.2) && !filter.contains("SELECT") {
            call += &format!(" FILTER (WHERE {filter})");
        }
        shown.push(format!("{call} AS a{nth}"));
    }

    let listed = groups.join(", ");
    let grouping = match groups.len() {
        0 => String::new(),
        _ if draw.chance(0.12) => format!("GROUP BY ROLLUP ({listed})"),
        _ => format!("GROUP BY {listed}"),
    };
    format!("SELECT {} {} {grouping}", shown.join(", "), from.sql)
}

fn call(draw: &mut Draw, from: &From) -> String {
    let one = from.number(draw);
    let other = from.number(draw);
    let operand = match draw.below(8) {
        0..=2 => format!("{one} * {other}"),
        3 => format!("{one} + {other}"),
        4 => format!("coalesce({one}, 3)"),
        _ => one,
    };
    match draw.below(14) {
        0..=2 => "COUNT(*)".to_owned(),
        3 => format!("COUNT(DISTINCT {operand})"),
        4 => format!("COUNT({operand})"),
        5 | 6 => format!("AVG({operand})"),
        7 => format!("MIN({operand})"),
        8 => format!("MAX({operand})"),
        9 if draw.chance(0.5) => format!("MEDIAN({operand})"),
        _ => format!("SUM({operand})"),
    }
}
