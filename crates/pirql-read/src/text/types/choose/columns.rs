//! Chooses the types of all of a table's columns.

use super::choice::Choice;
use super::habits::Habits;
use arrow::datatypes::DataType;

use crate::options::{DateOrder, DecimalMark};
use crate::text::types::convert::Column;
use crate::text::types::profile::Profile;
use crate::{ReadError, ReadOptions};

/// Chooses for all columns at once, since one column's numbers or dates can settle another's.
pub(in crate::text) fn choose_columns(
    names: &[String],
    profiles: &[Profile],
    delimiters: &[u8],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<Column>, ReadError> {
    let habits = Habits::new(profiles, delimiters, options);
    let columns = names.iter().zip(profiles).map(|(name, profile)| {
        let given = options.type_of(name, names);
        let column = Column {
            name: name.clone(),
            data_type: DataType::Utf8,
            mark: DecimalMark::Point,
            order: DateOrder::Dmy,
            shows_convention: false,
            is_empty: given.is_none() && profile.values() == 0,
            cuts_decimals: false,
            remark: None,
        };
        let mut choice = Choice {
            column,
            profile,
            habits: &habits,
            options,
            notes,
        };
        match options.known_column(name).filter(|_| given.is_none()) {
            Some(known) => {
                choice.check_fit(known)?;
                choice.make(Some(&known.type_in_text()))
            }
            None => choice.make(given),
        }
    });
    columns.collect()
}
