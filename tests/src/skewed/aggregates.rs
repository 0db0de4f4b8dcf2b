//! Random aggregates, groups and orders over a skewed table.

use super::draw::Draw;

/// Columns whose sums, and the sums of whose products, are exact as floats.
const EXACT: [&str; 6] = ["id", "few", "spread", "skew", "runs", "ratio"];

const POLYNOMIALS: [&str; 12] = [
    "price * rate",
    "price * (1 - rate)",
    "price * (1 - rate) * (1 + rate)",
    "spread * skew",
    "skew * skew * skew - 2 * id",
    "spread + skew",
    "-skew * 3 + 7",
    "ratio * ratio",
    "ratio * (1 - spread)",
    "price * skew",
    "id * runs * skew * few",
    "skew * absent",
];

const BINS: [&str; 12] = [
    "date_trunc('month', moment)",
    "date_trunc('year', moment)",
    "date_trunc('quarter', day)",
    "EXTRACT(year FROM day)",
    "EXTRACT(year FROM moment)",
    "floor(spread / 100.0)",
    "floor(price / 10)",
    "floor(ratio / 10)",
    "spread / 100",
    "skew / 10",
    "id / 50",
    "absent / 10",
];

/// An aggregate that sums of stored words give.
pub(super) fn total(draw: &mut Draw<'_>) -> String {
    match draw.below(4) {
        0 => "COUNT(*)".to_owned(),
        1 => format!("COUNT({})", draw.column().name),
        _ => {
            let measure = draw.pick(&["id", "spread", "skew", "price", "ratio", "absent"]);
            format!("{}({measure})", draw.pick(&["SUM", "AVG"]))
        }
    }
}

/// An aggregate whose value lies at some rank of a column.
pub(super) fn ranked(draw: &mut Draw<'_>, is_grouped: bool) -> String {
    let number = draw.pick(&["id", "spread", "skew", "runs", "ratio", "price", "absent"]);
    match draw.below(8) {
        0..=2 => {
            // DataFusion's own extremes of NaN and the infinities are others in a group.
            let mut name = draw.column().name;
            if is_grouped && name == "odd" {
                name = "ratio";
            }
            format!("{}({name})", draw.pick(&["MIN", "MAX"]))
        }
        3 => format!("MEDIAN({number})"),
        4 | 5 => format!(
            "PERCENTILE_CONT({}) WITHIN GROUP (ORDER BY {number} {})",
            draw.pick(&["0", "0.1", "0.25", "0.5", "0.9", "1"]),
            draw.pick(&["ASC", "DESC"])
        ),
        6 => {
            let function = draw.pick(&["FIRST_VALUE", "LAST_VALUE"]);
            let name = draw.column().name;
            format!("{function}({name} ORDER BY {name} {})", direction(draw))
        }
        _ => {
            let function = draw.pick(&["FIRST_VALUE", "LAST_VALUE"]);
            let shown = draw.column().name;
            format!("{function}({shown} ORDER BY {})", total_order(draw))
        }
    }
}

/// An aggregate that sums of products give.
pub(super) fn multiplied(draw: &mut Draw<'_>) -> String {
    match draw.below(6) {
        0..=2 => {
            let function = draw.pick(&["SUM", "SUM", "AVG", "COUNT"]);
            format!("{function}({})", draw.pick(&POLYNOMIALS))
        }
        3 => {
            let function = draw.pick(&["VAR", "VAR_POP", "STDDEV", "STDDEV_POP"]);
            let measure = draw.pick(&["spread", "skew", "ratio", "price", "spread + skew"]);
            format!("{function}({measure})")
        }
        _ => {
            let function = draw.pick(&[
                "COVAR_POP",
                "COVAR_SAMP",
                "CORR",
                "CORR",
                "REGR_SLOPE",
                "REGR_INTERCEPT",
                "REGR_R2",
                "REGR_COUNT",
                "REGR_AVGX",
                "REGR_AVGY",
                "REGR_SXX",
                "REGR_SYY",
                "REGR_SXY",
            ]);
            format!("{function}({}, {})", draw.pick(&EXACT), draw.pick(&EXACT))
        }
    }
}

/// An aggregate of any kind.
pub(super) fn any(draw: &mut Draw<'_>, is_grouped: bool) -> String {
    match draw.below(8) {
        0..=2 => total(draw),
        3 | 4 => ranked(draw, is_grouped),
        5 | 6 => multiplied(draw),
        _ => format!("COUNT(DISTINCT {})", draw.column().name),
    }
}

/// A column with few keys.
pub(super) fn small_group(draw: &mut Draw<'_>) -> &'static str {
    draw.pick(&["few", "few", "flag", "flag", "runs", "absent"])
}

/// An expression that never falls as its column rises.
pub(super) fn bins(draw: &mut Draw<'_>) -> &'static str {
    draw.pick(&BINS)
}

pub(super) fn direction(draw: &mut Draw<'_>) -> String {
    let nulls = draw.pick(&["", " NULLS FIRST", " NULLS LAST"]);
    format!("{}{nulls}", draw.pick(&["ASC", "DESC"]))
}

/// An order with no ties.
fn total_order(draw: &mut Draw<'_>) -> String {
    let first = draw.column().name;
    if first == "id" {
        return format!("id {}", direction(draw));
    }
    format!("{first} {}, id {}", direction(draw), direction(draw))
}
