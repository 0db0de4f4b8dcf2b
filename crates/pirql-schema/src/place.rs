//! Says where in a schema a statement stands, in front of that statement's error.

use std::path::PathBuf;

use pirql_error::{Error, raise};

/// Where a statement stands in a schema.
#[derive(Clone)]
pub(crate) struct Place {
    /// The schema's file, if it was read from one.
    pub(crate) file: Option<PathBuf>,
    /// The statement's first line, if that is known.
    pub(crate) line: Option<usize>,
}

impl Place {
    /// Puts the schema's name and line before an error. The line is the error's own if it has one,
    /// and otherwise the first of its statement.
    pub(crate) fn locate(&self, error: Error) -> Error {
        let mut place = match &self.file {
            Some(file) => file.display().to_string(),
            None => "the schema".to_owned(),
        };
        if let Some(line) = error.position().map(|position| position.line).or(self.line) {
            place.push_str(&format!(", line {line}"));
        }

        let message = format!("{place}: {error}");
        match error {
            Error::Input { source, .. } => raise::with_source(raise::input(message), source),
            _ => raise::configuration(message),
        }
    }
}
