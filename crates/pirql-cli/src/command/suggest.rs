//! `\suggest`: the schema file that would serve the statements so far.

use std::path::{Path, PathBuf};

use crate::args::SqlArgs;
use crate::failure::{Failure, Result};
use crate::text::visible;

/// Collects examples for `\suggest`, without their secret constants. They are the statements that
/// were answered, and those that were refused for lack of a line in the schema.
pub(crate) struct Suggestion {
    /// The start of the command that builds the data, if the data is raw files.
    build_command: Option<String>,
    schema: Option<PathBuf>,
    examples: Vec<String>,
}

impl Suggestion {
    pub(crate) fn new(args: &SqlArgs, on_raw_files: bool) -> Self {
        Self {
            build_command: on_raw_files.then(|| build_command(args)),
            schema: args.source.options.schema.clone(),
            examples: Vec::new(),
        }
    }

    pub(crate) fn add(&mut self, example: String) {
        if !self.examples.contains(&example) {
            self.examples.push(example);
        }
    }

    pub(crate) fn schema_file(&self) -> Result<String> {
        if self.examples.is_empty() {
            return Err(Failure::Command(
                "no statement has read a table yet; run some SELECTs first".to_owned(),
            ));
        }

        let mut lines = vec![match &self.build_command {
            Some(command) => format!(
                "-- Save this as schema.sql, then run:\n--   {} --schema schema.sql --out DIR",
                visible(command)
            ),
            None => "-- Add these examples to the schema file, and build again.".to_owned(),
        }];
        if let Some(path) = &self.schema {
            lines.extend(given_schema(path)?);
        }
        lines.extend_from_slice(&self.examples);
        Ok(lines.join("\n"))
    }
}

/// `pirql build` with the files and flags of this run, but for its schema.
fn build_command(args: &SqlArgs) -> String {
    let mut words = vec!["pirql build".to_owned()];
    for path in &args.source.paths {
        words.push(shell_word(&path.to_string_lossy()));
    }
    for flag in args.source.options.flags() {
        if flag.name != "schema" {
            words.push(format!("--{} {}", flag.name, shell_word(&flag.value)));
        }
    }
    words.join(" ")
}

/// The statements of the schema file that this run was given.
fn given_schema(path: &Path) -> Result<Vec<String>> {
    let text = std::fs::read_to_string(path)
        .map_err(Failure::io(format!("read the schema {}", path.display())))?;
    let mut lines = vec![format!(
        "-- Locations are relative to the folder of {}.",
        visible(&path.to_string_lossy())
    )];
    for sql in pirql::statements(text.trim_start_matches('\u{feff}')) {
        // After a comment on its line, a semicolon would be part of the comment.
        let ends_in_comment = sql.lines().last().is_some_and(|line| line.contains("--"));
        let ending = if ends_in_comment { "\n;" } else { ";" };
        lines.push(format!("{sql}{ending}"));
    }
    Ok(lines)
}

/// Quotes a word for a login shell, if it needs that.
fn shell_word(word: &str) -> String {
    let plain = !word.is_empty()
        && word
            .chars()
            .all(|character| character.is_alphanumeric() || "_-./,=:".contains(character));
    if plain {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
