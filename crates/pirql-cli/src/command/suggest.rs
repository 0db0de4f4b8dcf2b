//! `\suggest`: the schema file that would serve the statements so far.

use std::path::PathBuf;

use pirql::internal::example_of;

use crate::args::SqlArgs;
use crate::failure::{Failure, Result};
use crate::text::visible;

/// The statements that were answered, or that a schema line would let be, without their secret constants.
pub(crate) struct Suggestion {
    /// The arguments that name the raw files and say how to build them, if the data is raw files.
    build: Option<Vec<String>>,
    schema: Option<PathBuf>,
    examples: Vec<String>,
}

impl Suggestion {
    pub(crate) fn new(args: &SqlArgs, on_raw_files: bool) -> Self {
        let files = args
            .paths
            .iter()
            .map(|path| shell_word(&path.to_string_lossy()));
        let flags = args.options.flags().filter(|(name, _)| *name != "schema");
        let flags = flags.map(|(name, value)| format!("--{name} {}", shell_word(&value)));
        let build = on_raw_files.then(|| files.chain(flags).collect());
        Self {
            build,
            schema: args.options.schema.clone(),
            examples: Vec::new(),
        }
    }

    pub(crate) fn add(&mut self, sql: &str) {
        self.examples
            .extend(example_of(sql).filter(|example| !self.examples.contains(example)));
    }

    pub(crate) fn schema_file(&self) -> Result<String> {
        if self.examples.is_empty() {
            return Err(Failure::Command(
                "no statement has read a table yet; run some SELECTs first".to_owned(),
            ));
        }
        let mut lines = vec![match &self.build {
            Some(arguments) => {
                let command = [&["pirql build".to_owned()], &arguments[..]]
                    .concat()
                    .join(" ");
                format!(
                    "-- Save this as schema.sql, then run:\n--   {} --schema schema.sql --out DIR",
                    visible(&command)
                )
            }
            None => "-- Add these examples to the schema file, and build again.".to_owned(),
        }];
        if let Some(path) = &self.schema {
            let given = std::fs::read_to_string(path)
                .map_err(Failure::io(format!("read the schema {}", path.display())))?;
            lines.push(format!(
                "-- Locations are relative to the folder of {}.",
                visible(&path.to_string_lossy())
            ));
            let statements = pirql::statements(given.trim_start_matches('\u{feff}'));
            // After a comment on its line, a semicolon would be part of the comment.
            let ends_in_comment =
                |sql: &str| sql.lines().last().is_some_and(|line| line.contains("--"));
            lines.extend(
                statements
                    .into_iter()
                    .map(|sql| format!("{sql}{};", if ends_in_comment(sql) { "\n" } else { "" })),
            );
        }
        Ok([&lines[..], &self.examples].concat().join("\n"))
    }
}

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
