//! The type and the decimal mark of a column of numbers.

use super::choice::Choice;
use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType};
use pirql_protocol::catalog::RemarkKind;

use crate::ReadError;
use crate::error::quoted;
use crate::options::DecimalMark;
use crate::text::types::profile::{Example, Reading, Spot};

/// A reason to keep numbers as text.
struct Doubt<'a> {
    spot: &'a Spot,
    kind: RemarkKind,
    /// What follows "read the column as text, since" in the note.
    phrase: &'static str,
}

impl<'a> Choice<'a> {
    pub(super) fn number_type(&mut self) -> Result<DataType, ReadError> {
        let profile = self.profile;
        let traits = &profile.number_traits;
        if let Some(Doubt { spot, kind, phrase }) = self.doubt_about_numbers() {
            let has_fraction =
                traits.with_point.marked.is_some() || traits.with_comma.marked.is_some();
            let setting = self.type_option(if has_fraction { "double" } else { "bigint" });
            let signs = match &traits.ledger_signs.first {
                Some(spot) => format!(", with {} negative", quoted(&spot.value)),
                None => String::new(),
            };
            let why = format!("{phrase}; {setting} reads numbers{signs}");
            return Ok(self.keep_as_text(Some(spot), kind, &why));
        }
        let Some(mark) = self.decimal_mark()? else {
            let misfit = traits.with_point.misfit.as_deref();
            return Ok(self.keep_as_text(
                misfit.or(traits.with_comma.misfit.as_deref()),
                RemarkKind::Untyped,
                "no one decimal mark is sure to fit {} and the rest; --decimal names it",
            ));
        };
        self.column.mark = mark;
        let reading = traits.reading(mark);
        if self.options.decimal.is_none() {
            if mark == DecimalMark::Comma {
                self.note(
                    &reading.marked,
                    "read {} with a decimal comma; --decimal point reads it otherwise",
                );
            }
            let as_text = self.type_option("text");
            self.note(
                &reading.grouped,
                &format!(
                    "read {{}} with thousands separators; --decimal or {as_text} reads it otherwise"
                ),
            );
        }
        if let Some(spot) = reading.telling_zero() {
            let as_text = self.type_option("text");
            self.note_at(
                spot,
                &format!(
                    "read {{}} as a number, which is the same without its last zero, though other \
                     values have fewer decimals; if they are codes, {as_text} keeps them apart"
                ),
            );
        }
        let has_specials = profile.not_numbers.count + profile.infinities.count > 0;
        Ok(
            if reading.marked.is_some() || reading.has_exponent || has_specials {
                self.fraction_type(reading, has_specials)
            } else if reading.beyond_i64.is_none() {
                DataType::Int64
            } else if reading.beyond_u64.is_none() && !traits.has_negative {
                DataType::UInt64
            } else {
                let setting = self.type_option("decimal(38,0)");
                let why = format!("{{}} is too long for a 64-bit integer; {setting} reads numbers");
                self.keep_as_text(reading.beyond_i64.as_deref(), RemarkKind::Untyped, &why)
            },
        )
    }

    /// Why a column whose values all read as numbers is text even so, if it is.
    fn doubt_about_numbers(&self) -> Option<Doubt<'a>> {
        let profile = self.profile;
        let traits = &profile.number_traits;
        let ledger = &traits.ledger_signs;
        let is_amount = traits.with_point.marked.is_some() || traits.with_comma.marked.is_some();
        let is_all_ledger = ledger.count == profile.numbers.count && !is_amount;
        let is_all_text_cells = self.options.is_for_sheets && !profile.has_literal;

        let doubt = |example: &'a Example, kind, phrase| {
            let spot = example.as_deref()?;
            Some(Doubt { spot, kind, phrase })
        };
        let (codes, untyped) = (RemarkKind::Codes, RemarkKind::Untyped);
        doubt(
            &traits.code,
            codes,
            "a number would not keep codes such as {} whole",
        )
        .or(doubt(&traits.with_unit, untyped, "there is a sign in {}"))
        .or(doubt(&traits.string, untyped, "{} is a JSON string"))
        .or(doubt(
            &profile.numbers.first,
            untyped,
            "cells such as {} are text cells",
        )
        .filter(|_| is_all_text_cells))
        .or(
            doubt(&ledger.first, untyped, "{} may or may not be negative")
                .filter(|_| is_all_ledger || traits.has_leading_minus),
        )
    }

    /// A double, unless that would change a whole number and a decimal would not.
    fn fraction_type(&mut self, reading: &Reading, has_specials: bool) -> DataType {
        let is_plain = !reading.has_exponent && !has_specials;
        let digits = reading.whole_digits + reading.fraction_digits;
        if reading.beyond_f64.is_some() && is_plain && digits <= DECIMAL128_MAX_PRECISION.into() {
            let setting = self.type_option("double");
            self.note(
                &reading.beyond_f64,
                &format!(
                    "read the column as decimals, since a double would round {{}}; {setting} allows that"
                ),
            );
            return DataType::Decimal128(DECIMAL128_MAX_PRECISION, reading.fraction_digits as i8);
        }
        let (as_text, as_decimal) = (self.type_option("text"), self.type_option("decimal(P,S)"));
        let rounded = if reading.beyond_f64.is_some() {
            &reading.beyond_f64
        } else {
            &reading.overlong
        };
        self.note(
            rounded,
            &format!("rounded values such as {{}} to doubles; {as_decimal} or {as_text} keeps every digit"),
        );
        DataType::Float64
    }

    /// The mark that fits all of the column's numbers, if one does.
    pub(super) fn decimal_mark(&self) -> Result<Option<DecimalMark>, ReadError> {
        let (traits, habits) = (&self.profile.number_traits, self.habits);
        if self.options.decimal.is_some() {
            return Ok(self.options.decimal);
        }
        match (&traits.with_point.misfit, &traits.with_comma.misfit) {
            (Some(_), Some(_)) => return Ok(None),
            (None, Some(_)) => return Ok(Some(DecimalMark::Point)),
            (Some(_), None) => {
                // With no comma in sight, 192.168.100.200 is an address rather than a number.
                let is_likely = traits.with_comma.marked.is_some()
                    || habits.has_semicolons
                    || habits.has_decimal_comma;
                return Ok(is_likely.then_some(DecimalMark::Comma));
            }
            (None, None) => {}
        }
        let Some(open) = traits.open_comma.as_ref().or(traits.open_point.as_ref()) else {
            return Ok(Some(DecimalMark::Point));
        };
        let is_point_usual =
            habits.has_only_commas || (!habits.has_semicolons && traits.open_comma.is_none());
        match (
            habits.has_decimal_point || is_point_usual,
            habits.has_decimal_comma,
        ) {
            (true, false) => Ok(Some(DecimalMark::Point)),
            (false, true) => Ok(Some(DecimalMark::Comma)),
            _ => Err(ReadError::AmbiguousNumber {
                place: self.place(open),
                value: open.value.clone(),
            }),
        }
    }

    pub(super) fn note_signs_and_flags(&mut self) {
        let profile = self.profile;
        let as_text = self.type_option("text");
        self.note(
            &profile.number_traits.ledger_signs.first,
            &format!("read amounts such as {{}} as negative; {as_text} keeps the column as text"),
        );
        if self.options.drops_flags {
            self.note(
                &profile.flagged,
                "dropped the flags of numbers such as {}; --number-flags drop asked for this",
            );
        }
    }
}
