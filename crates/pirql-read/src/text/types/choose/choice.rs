//! Decides what kind of column one is, and keeps its notes.

use super::habits::Habits;
use arrow::datatypes::DataType;
use pirql_protocol::catalog::{Remark, RemarkKind};

use crate::error::{argument, quoted};
use crate::options::{DateOrder, DecimalMark};
use crate::text::types::convert::Column;
use crate::text::types::profile::{CellCount, Example, Profile, Spot};
use crate::{Place, ReadError, ReadOptions};
use pirql_values::wording::counted;

/// One column while its type is being chosen.
pub(super) struct Choice<'a> {
    pub(super) column: Column,
    pub(super) profile: &'a Profile,
    pub(super) habits: &'a Habits,
    pub(super) options: &'a ReadOptions,
    pub(super) notes: &'a mut Vec<String>,
}

impl Choice<'_> {
    pub(super) fn make(mut self, given: Option<&DataType>) -> Result<Column, ReadError> {
        let profile = self.profile;
        let data_type = match given {
            Some(given) => self.given_type(given)?,
            None => self.inferred_type()?,
        };
        if matches!(data_type, DataType::Utf8 | DataType::Binary) {
            self.note(
                &profile.trimmed,
                "removed the spaces around values such as {}; --trim false keeps them",
            );
            let marker = profile
                .missing
                .first
                .as_ref()
                .filter(|spot| !spot.value.is_empty());
            if let Some(spot) = marker.filter(|_| given.is_none()) {
                let option = argument(&spot.value);
                self.note_at(
                    spot,
                    &format!("kept {{}} as text, like the rest; --null {option} makes it NULL"),
                );
            }
        } else {
            self.note_nulls(&profile.missing);
            if data_type != DataType::Float64 {
                self.note_nulls(&profile.not_numbers);
            }
        }
        if data_type.is_numeric() {
            self.note_signs_and_flags();
            let reading = profile.number_traits.reading(self.column.mark);
            self.column.shows_convention = reading.marked.is_some() || reading.grouped.is_some();
        } else if data_type.is_temporal() {
            self.note_years();
            let traits = &profile.date_traits;
            let examples = [&traits.only_dmy, &traits.only_mdy, &traits.open];
            self.column.shows_convention = examples.iter().any(|example| example.is_some());
        }
        Ok(Column {
            data_type,
            ..self.column
        })
    }

    fn given_type(&mut self, given: &DataType) -> Result<DataType, ReadError> {
        // An option outranks what the table's earlier files showed, and that outranks a guess.
        let options = self.options;
        let known = options.known_column(&self.column.name);
        if given.is_numeric() {
            let earlier = known.and_then(|known| known.mark.filter(|_| self.habits.keeps_marks));
            self.column.mark = match options.decimal.or(earlier) {
                Some(mark) => mark,
                None => self.decimal_mark()?.unwrap_or(DecimalMark::Point),
            };
        } else if given.is_temporal() {
            self.column.order = match known.and_then(|known| known.order) {
                Some(order) => options.date_order.unwrap_or(order),
                None => self.date_order()?.unwrap_or(DateOrder::Dmy),
            };
        }
        Ok(given.clone())
    }

    fn inferred_type(&mut self) -> Result<DataType, ReadError> {
        let profile = self.profile;
        let Profile {
            numbers,
            dates,
            booleans,
            not_numbers,
            infinities,
            nested,
            ..
        } = profile;
        let values = profile.values();
        // Outside a column of numbers, NaN is one more way to write "no value".
        let is_all = |count: u64| values > 0 && count + not_numbers.count == values;
        if is_all(numbers.count + infinities.count) {
            return self.number_type();
        } else if is_all(dates.count) {
            return self.date_type();
        } else if is_all(booleans.count) {
            return Ok(DataType::Boolean);
        }
        self.note(&nested.first, "kept nested values such as {} as JSON text");
        self.note_odd_value();
        Ok(DataType::Utf8)
    }

    /// Points to a value that keeps a column of mostly numbers, dates or Booleans from its type.
    fn note_odd_value(&mut self) {
        let profile = self.profile;
        let kinds = [
            (&profile.numbers, "number", "double"),
            (&profile.dates, "date", "date"),
            (&profile.booleans, "Boolean", "boolean"),
        ];
        let Some((most, noun, type_name)) = kinds.into_iter().max_by_key(|(tally, ..)| tally.count)
        else {
            return;
        };
        let is_numbers = std::ptr::eq(most, &profile.numbers);
        let flagged = profile
            .flagged
            .as_ref()
            .filter(|_| !self.options.drops_flags);
        let flagged = flagged.filter(|_| is_numbers);
        if most.count == 0 || (most.count * 2 < profile.values() && flagged.is_none()) {
            return;
        }

        let others = [
            &profile.texts,
            &profile.nested,
            &profile.numbers,
            &profile.dates,
            &profile.booleans,
            &profile.infinities,
        ];
        let mut others = others
            .into_iter()
            .filter(|&other| !std::ptr::eq(other, most));
        let first_other = others.find_map(|tally| tally.first.as_ref());
        let Some(odd) = flagged.or(first_other) else {
            return;
        };

        // To make a value NULL would falsify every sum, unless it stands for no value.
        let fix = if flagged.is_some() {
            "--number-flags drop reads the number if the rest is only a footnote's flag".to_owned()
        } else if odd.value.contains(|letter: char| letter.is_ascii_digit()) {
            "correct that value".to_owned()
        } else {
            let null = argument(&odd.value);
            format!("--null {null} makes that value NULL if it stands for no value")
        };
        let fix = format!(
            "{fix}, and {} insists on the type",
            self.type_option(type_name)
        );
        let count = counted(most.count, noun);
        self.note_at(
            odd,
            &format!("read the column as text because of {{}}, though it has {count}; {fix}"),
        );
        let reason = format!("{} is not a {noun}; {fix}", quoted(&odd.value));
        self.remark(RemarkKind::Untyped, reason);
    }

    /// The type of a column that is kept as text, with a note and a remark that say `why`.
    pub(super) fn keep_as_text(
        &mut self,
        example: Option<&Spot>,
        kind: RemarkKind,
        why: &str,
    ) -> DataType {
        if let Some(spot) = example {
            self.note_at(spot, &format!("read the column as text, since {why}"));
            self.remark(kind, why.replacen("{}", &quoted(&spot.value), 1));
        }
        DataType::Utf8
    }

    pub(super) fn remark(&mut self, kind: RemarkKind, reason: String) {
        self.column.remark = Some(Remark::new(&self.column.name, kind, reason));
    }

    fn note_nulls(&mut self, tally: &CellCount) {
        let (count, setting) = (counted(tally.count, "value"), self.type_option("text"));
        self.note(
            &tally.first,
            &format!("read {count} such as {{}} as NULL; {setting} keeps the column as text"),
        );
    }

    /// Adds a note if there is an example. Its value replaces the first `{}` of `text`.
    pub(super) fn note(&mut self, example: &Example, text: &str) {
        if let Some(spot) = example {
            self.note_at(spot, text);
        }
    }

    pub(super) fn note_at(&mut self, spot: &Spot, text: &str) {
        self.notes.push(format!(
            "{}: {}",
            self.place(spot),
            text.replacen("{}", &quoted(&spot.value), 1)
        ));
    }

    pub(super) fn place(&self, spot: &Spot) -> Place {
        spot.place.clone().column(&self.column.name)
    }

    pub(super) fn type_option(&self, type_name: &str) -> String {
        format!(
            "--type {}",
            argument(&format!("{}={type_name}", self.column.name))
        )
    }
}
