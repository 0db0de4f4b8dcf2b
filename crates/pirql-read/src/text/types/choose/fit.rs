//! Checks that a column of an appended file fits the type that its table has.

use super::choice::Choice;
use crate::ReadError;
use crate::error::quoted;
use crate::options::{DecimalMark, KnownColumn};

impl Choice<'_> {
    /// Refuses values that the type of the table's earlier files would change, and that so would
    /// have given the column another type had they come first.
    pub(super) fn check_fit(&mut self, known: &KnownColumn) -> Result<(), ReadError> {
        let profile = self.profile;
        let traits = &profile.number_traits;
        let data_type = known.type_in_text();
        if known.was_empty && profile.texts.count == 0 {
            let first = profile.numbers.first.as_ref();
            if let Some(spot) = first.or(profile.dates.first.as_ref()) {
                self.note_at(
                    spot,
                    "kept values such as {} as text, since the column was empty when the table \
                     was built; a new build gives it a type",
                );
            }
        }
        if !data_type.is_numeric() {
            return Ok(());
        }

        let mut changed = traits.code.as_deref().or(traits.with_unit.as_deref());
        let mut type_name = "bigint";
        if !data_type.is_integer() {
            type_name = "double";
        }
        if data_type.is_floating() {
            let mark = known.mark.unwrap_or(DecimalMark::Point);
            changed = changed.or(traits.reading(mark).beyond_f64.as_deref());
        }
        let Some(spot) = changed else {
            return Ok(());
        };
        Err(ReadError::Misfit {
            input: self.place(spot).to_string(),
            cause: format!(
                "the table's numbers would not keep {} as it is; {} reads it as a number all the \
                 same, and a new build from all files gives the column a type that holds it",
                quoted(&spot.value),
                self.type_option(type_name)
            ),
        })
    }
}
