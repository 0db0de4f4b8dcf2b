//! The type of a column of dates or times, and the order of its days and months.

use super::choice::Choice;
use arrow::datatypes::{DataType, TimeUnit};
use pirql_protocol::catalog::RemarkKind;

use crate::ReadError;
use crate::options::DateOrder;

impl Choice<'_> {
    pub(super) fn date_type(&mut self) -> Result<DataType, ReadError> {
        let traits = &self.profile.date_traits;
        let Some(order) = self.date_order()? else {
            return Ok(self.keep_as_text(
                traits.only_mdy.as_deref(),
                RemarkKind::Untyped,
                "{} has the month first and other dates the day; correct them",
            ));
        };
        self.column.order = order;
        let mut unit = match traits.fraction_digits {
            0 => TimeUnit::Second,
            1..=3 => TimeUnit::Millisecond,
            4..=6 => TimeUnit::Microsecond,
            _ => TimeUnit::Nanosecond,
        };
        if unit == TimeUnit::Nanosecond && traits.distant.is_some() {
            unit = TimeUnit::Microsecond;
            self.column.cuts_decimals = true;
            let as_text = self.type_option("text");
            self.note(
                &traits.distant,
                &format!(
                    "cut times to six decimals, since nanoseconds cannot reach {{}}; {as_text} \
                     keeps every digit"
                ),
            );
        }
        if let Some(spot) = &traits.without_offset
            && traits.has_offset
            && self.options.timezone.is_none()
        {
            return Err(ReadError::MissingOffset {
                place: self.place(spot),
                value: spot.value.clone(),
            });
        }
        let zone = (traits.has_offset || self.options.timezone.is_some()).then(|| "UTC".into());
        Ok(if traits.has_time {
            DataType::Timestamp(unit, zone)
        } else {
            DataType::Date32
        })
    }

    /// The order that fits all of the column's dates, if one does.
    pub(super) fn date_order(&mut self) -> Result<Option<DateOrder>, ReadError> {
        let (traits, habits) = (&self.profile.date_traits, self.habits);
        let (spot, order, reason) = match (&traits.only_dmy, &traits.only_mdy, &traits.open) {
            (Some(_), Some(_), _) => return Ok(None),
            (None, None, None) => return Ok(self.options.date_order.or(Some(DateOrder::Dmy))),
            (Some(spot), None, _) => (spot, DateOrder::Dmy, "{} shows"),
            (None, Some(spot), _) => (spot, DateOrder::Mdy, "{} shows"),
            (None, None, Some(spot)) => match (habits.has_day_first, habits.has_month_first) {
                (true, false) => (spot, DateOrder::Dmy, "in another column"),
                (false, true) => (spot, DateOrder::Mdy, "in another column"),
                (false, false) if !traits.has_undotted_open => {
                    (spot, DateOrder::Dmy, "is usual for {}")
                }
                _ => {
                    return Err(ReadError::AmbiguousDate {
                        place: self.place(spot),
                        value: spot.value.clone(),
                    });
                }
            },
        };
        let first = if order == DateOrder::Dmy {
            "day"
        } else {
            "month"
        };
        self.note_at(
            spot,
            &format!("read dates with the {first} first, as {reason}; --date-order sets the order"),
        );
        Ok(Some(order))
    }

    pub(super) fn note_years(&mut self) {
        let traits = &self.profile.date_traits;
        if traits.distant.is_some() {
            self.remark(RemarkKind::Distant, String::new());
        }
        if self.options.century.is_none() {
            self.note(
                &traits.short_year,
                "read two-digit years, as in {}, as 1969 to 2068; --century 1900 reads them as \
                 1900 to 1999, and --date-order ymd takes the first number for the year",
            );
        }
    }
}
