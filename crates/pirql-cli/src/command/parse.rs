//! Reads a command and its argument.

use clap::ValueEnum;
use pirql_values::wording::nearest;

use super::spec::{Action, COMMANDS, Spec, Takes};
use crate::failure::{Failure, Result};
use crate::lexer::{self, Class, unquoted};
use crate::render::Format;

/// A command as it was typed.
pub(crate) struct Command {
    pub(crate) action: Action,
    name: String,
    pub(crate) argument: Option<String>,
}

impl Command {
    pub(crate) fn parse(line: &str) -> Result<Self> {
        // People end commands with a semicolon out of habit.
        let line = line.trim_end().trim_end_matches(';');
        let (name, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let spec = Spec::named(name).ok_or_else(|| unknown(name))?;

        let mut argument = Some(unquoted(rest.trim())).filter(|argument| !argument.is_empty());
        match (spec.takes, &argument) {
            (Takes::Nothing, Some(_)) | (Takes::File | Takes::NamedFile | Takes::Count, None) => {
                return Err(Failure::Command(format!(
                    "write it as {name}{}",
                    spec.placeholder()
                )));
            }
            (Takes::File | Takes::MaybeFile, Some(path)) => argument = Some(file_name(path)?),
            _ => {}
        }
        Ok(Self {
            action: spec.action,
            name: name.to_owned(),
            argument,
        })
    }

    /// The command that `SHOW TABLES`, `DESCRIBE name` or one of their like stands for.
    pub(crate) fn of_statement(sql: &str) -> Option<Self> {
        let tokens: Vec<_> = lexer::tokens(sql)
            .filter(|token| !token.is_blank())
            .take(5)
            .collect();
        let (last, leading) = tokens.split_last()?;
        let leading: Vec<_> = leading
            .iter()
            .map(|token| token.text.to_lowercase())
            .collect();
        let (action, argument) = match leading.join(" ").as_str() {
            "show" | "show all" if last.is_word("tables") => (Action::Tables, None),
            "show" if last.is_word("indexes") => (Action::Indexes, None),
            "describe" | "desc" | "describe table" | "show columns from"
                if matches!(last.class, Class::Word | Class::Name) =>
            {
                (Action::Describe, Some(unquoted(last.text)))
            }
            _ => return None,
        };
        Some(Self {
            action,
            name: tokens[0].text.to_owned(),
            argument,
        })
    }

    /// The argument as on or off. With no argument, the opposite of the present value.
    pub(crate) fn switch(&self, present: bool) -> Result<bool> {
        match self.argument.as_deref().map(str::to_lowercase).as_deref() {
            None => Ok(!present),
            Some("on" | "true" | "yes" | "1") => Ok(true),
            Some("off" | "false" | "no" | "0") => Ok(false),
            Some(_) => Err(self.takes("on or off")),
        }
    }

    /// The argument as a format, if there is one. It also reads psql's `\pset format csv`.
    pub(crate) fn format(&self) -> Result<Option<Format>> {
        let Some(argument) = self.argument.as_deref() else {
            return Ok(None);
        };
        let name = argument.strip_prefix("format").unwrap_or(argument).trim();
        match Format::from_str(name, true) {
            Ok(format) => Ok(Some(format)),
            Err(_) => Err(self.takes("table, csv, json, jsonl, markdown, xlsx or line")),
        }
    }

    /// The argument as a number of rows. `off`, and DuckDB's `-1`, mean no limit.
    pub(crate) fn count(&self) -> Result<usize> {
        match self.argument.as_deref().unwrap_or_default() {
            "off" | "-1" => Ok(usize::MAX),
            count => count
                .parse()
                .ok()
                .filter(|&count| count > 0)
                .ok_or_else(|| self.takes("a number from 1, or off")),
        }
    }

    fn takes(&self, what: &str) -> Failure {
        Failure::Command(format!(
            "{} takes {what}, not {}",
            self.name,
            self.argument.as_deref().unwrap_or_default()
        ))
    }
}

fn unknown(name: &str) -> Failure {
    let hint = match nearest(name, COMMANDS.iter().flat_map(Spec::names)) {
        Some(near) => format!("did you mean {near}? "),
        None => String::new(),
    };
    Failure::Command(format!("there is no command {name}; {hint}\\? lists them"))
}

/// The path that a command's argument names. It expands `~/`, since no login shell has done so.
pub(crate) fn file_name(path: &str) -> Result<String> {
    if path.starts_with('|') {
        return Err(Failure::Command(
            "commands take a file, not a pipe; pipe the output of pirql sql instead".to_owned(),
        ));
    }
    if let Some(rest) = path.strip_prefix("~/")
        && let Some(home) = std::env::home_dir()
    {
        return Ok(home.join(rest).display().to_string());
    }
    Ok(path.to_owned())
}
