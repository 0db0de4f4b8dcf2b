//! Lines up the columns of a table's files by name.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use super::error::quoted;
use super::{Place, ReadError, ReadOptions};

/// The widest table. It bounds what a file with a wrong delimiter or runaway keys can allocate.
pub(super) const MAX_COLUMNS: usize = 16_384;

/// Column names, in the order in which they first appear.
#[derive(Clone, Debug, Default)]
pub(super) struct Union {
    pub(super) names: Vec<String>,
    positions: HashMap<String, usize>,
}

impl Union {
    /// The position of a column, which is added if it is new.
    pub(super) fn position(&mut self, name: &str, place: &Place) -> Result<usize, ReadError> {
        if let Some(position) = self.find(name) {
            return Ok(position);
        } else if self.names.len() == MAX_COLUMNS {
            return Err(ReadError::TooManyColumns {
                place: place.clone(),
                limit: MAX_COLUMNS,
            });
        }
        self.positions.insert(name.to_owned(), self.names.len());
        self.names.push(name.to_owned());
        Ok(self.names.len() - 1)
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.positions.get(name).copied()
    }
}

/// Applies `--columns` to a file's own names, and refuses a name that occurs twice.
pub(super) fn final_names(
    own: Vec<String>,
    place: &Place,
    options: &ReadOptions,
) -> Result<Vec<String>, ReadError> {
    let names = match &options.columns {
        Some(given) if given.len() != own.len() => {
            return Err(ReadError::ColumnCount {
                place: place.clone(),
                found: own.len(),
                given: given.len(),
            });
        }
        Some(given) => given.clone(),
        None => own,
    };
    check_distinct(&names, place)?;
    Ok(names)
}

/// Refuses a name that occurs twice. Columns are lined up by name, so one of the two would be lost.
pub(super) fn check_distinct(names: &[String], place: &Place) -> Result<(), ReadError> {
    let mut seen = Union::default();
    for (position, name) in names.iter().enumerate() {
        let first = seen.position(name, place)?;
        if first != position {
            let place = place.clone().column(name);
            return Err(ReadError::DuplicateColumn {
                place,
                first: first + 1,
                second: position + 1,
            });
        }
    }
    Ok(())
}

/// Refuses two files with different columns: more often than not they are different tables.
pub(super) fn check_same_columns(
    (first, first_names): (&Arc<Path>, &[String]),
    (second, second_names): (&Arc<Path>, &[String]),
    options: &ReadOptions,
) -> Result<(), ReadError> {
    if options.union_by_name || first_names == second_names {
        return Ok(());
    }
    let only_first = first_names.iter().find(|name| !second_names.contains(name));
    match only_first.or_else(|| second_names.iter().find(|name| !first_names.contains(name))) {
        None => Ok(()),
        Some(name) => Err(ReadError::Mismatch {
            first: first.to_path_buf(),
            second: second.to_path_buf(),
            cause: format!("only one has the column {}", quoted(name)),
            fix: "use --union-by-name true to fill missing columns with NULL, or a narrower glob",
        }),
    }
}
