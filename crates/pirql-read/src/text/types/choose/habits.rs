//! The conventions of whoever wrote a table.

use crate::ReadOptions;
use crate::options::{DateOrder, DecimalMark};
use crate::text::types::profile::{Profile, Reading};

/// What the table as a whole shows of its writer's conventions.
pub(super) struct Habits {
    pub(super) has_decimal_point: bool,
    pub(super) has_decimal_comma: bool,
    pub(super) has_day_first: bool,
    pub(super) has_month_first: bool,
    /// Semicolons are what spreadsheets fall back on where the comma is the decimal mark.
    pub(super) has_semicolons: bool,
    pub(super) has_only_commas: bool,
    /// Whether the decimal marks of the table's earlier files hold. Another delimiter is a sign of
    /// another writer.
    pub(super) keeps_marks: bool,
}

impl Habits {
    pub(super) fn new(profiles: &[Profile], delimiters: &[u8], options: &ReadOptions) -> Self {
        let known = &options.known;
        let keeps_marks = delimiters
            .iter()
            .all(|own| options.known_delimiters.contains(own));
        let pure = || profiles.iter().filter(|profile| profile.texts.count == 0);
        let shows = |own: &Reading, other: &Reading| {
            own.marked.is_some() && own.misfit.is_none() && other.misfit.is_some()
        };
        let numbers = || pure().map(|profile| &profile.number_traits);
        let has_mark = |mark| keeps_marks && known.iter().any(|column| column.mark == Some(mark));
        let has_order = |order| known.iter().any(|column| column.order == Some(order));
        Self {
            has_decimal_point: has_mark(DecimalMark::Point)
                || numbers().any(|traits| shows(&traits.with_point, &traits.with_comma)),
            has_decimal_comma: has_mark(DecimalMark::Comma)
                || numbers().any(|traits| shows(&traits.with_comma, &traits.with_point)),
            has_day_first: has_order(DateOrder::Dmy)
                || pure().any(|profile| profile.date_traits.only_dmy.is_some()),
            has_month_first: has_order(DateOrder::Mdy)
                || pure().any(|profile| profile.date_traits.only_mdy.is_some()),
            keeps_marks,
            has_semicolons: delimiters.contains(&b';'),
            has_only_commas: delimiters.iter().all(|&delimiter| delimiter == b','),
        }
    }
}
