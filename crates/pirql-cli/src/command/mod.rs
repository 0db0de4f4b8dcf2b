//! The shell's own commands: their spellings, their help, and what the longer ones print.

pub(crate) mod received;
pub(crate) mod suggest;

use std::io::{self, Write};

use clap::ValueEnum;
use pirql_values::wording::nearest;

use crate::failure::{Failure, Result};
use crate::lexer::{self, Class, unquoted};
use crate::render::Format;
use crate::text::wrap;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Describe,
    Tables,
    Columns,
    Indexes,
    Keywords,
    Servers,
    Chart,
    Received,
    Suggest,
    Format,
    Expanded,
    MaxRows,
    Timing,
    Stats,
    Output,
    Once,
    Go,
    Include,
    Echo,
    History,
    Help,
    Quit,
}

/// What follows a command's name, for help and completion.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Takes {
    Nothing,
    Table,
    Keyword,
    Format,
    Switch,
    Count,
    File,
    MaybeFile,
    Text,
}

pub(crate) struct Spec {
    pub(crate) action: Action,
    /// With spaces between. `\` and `.` are interchangeable in all of them.
    names: &'static str,
    pub(crate) takes: Takes,
    pub(crate) help: &'static str,
}

#[rustfmt::skip]
pub(crate) const COMMANDS: &[Spec] = &[
    spec(Action::Describe, r"\d \describe", Takes::Table, "list the tables, or one table's columns"),
    spec(Action::Tables, r"\dt .tables", Takes::Nothing, "list the tables and views"),
    spec(Action::Columns, r"\columns .schema", Takes::Table, "list the columns of every table, or of one"),
    spec(Action::Indexes, r"\di .indexes .indices", Takes::Table, "list the indexes"),
    spec(Action::Keywords, r"\dk .keywords", Takes::Keyword, "list the keywords and what they hold"),
    spec(Action::Servers, r"\servers \conninfo .databases", Takes::Nothing, "show the servers and their health"),
    spec(Action::Chart, r"\chart", Takes::Nothing, "draw the last two-column result as bars"),
    spec(Action::Received, r"\received", Takes::Nothing, "show what each server was last sent"),
    spec(Action::Suggest, r"\suggest", Takes::Nothing, "print a schema for the statements so far"),
    spec(Action::Format, r"\format .mode \pset", Takes::Format, "table, csv, json, jsonl, markdown or line"),
    spec(Action::Expanded, r"\x", Takes::Switch, "print one value a line"),
    spec(Action::MaxRows, r"\maxrows", Takes::Count, "how many rows a terminal shows"),
    spec(Action::Timing, r"\timing .timer", Takes::Switch, "show each statement's time"),
    spec(Action::Stats, r"\stats", Takes::Switch, "show each statement's costs as JSON"),
    spec(Action::Output, r"\o .output \out", Takes::MaybeFile, "send results to a file, or back here"),
    spec(Action::Once, r"\once", Takes::File, "send the next result to a file"),
    spec(Action::Go, r"\g", Takes::MaybeFile, "end the statement, or run the last again"),
    spec(Action::Include, r"\i .read \include", Takes::File, "run a file"),
    spec(Action::Echo, r"\echo .print", Takes::Text, "print the text"),
    spec(Action::History, r"\s .history", Takes::MaybeFile, "show the history, or keep it in a file"),
    spec(Action::Help, r"\? .help \h", Takes::Text, "show this help, or the lines with the text"),
    spec(Action::Quit, r"\q .quit .exit", Takes::Nothing, "leave"),
];

const GUIDE: &str = "
End a statement with a semicolon. EXPLAIN SELECT ... says what servers would learn.
SET changes plan, hide_measures, pad and max_bytes. SHOW TABLES and DESCRIBE work too.
Tab completes, Ctrl-R searches the history, Ctrl-C cancels and Ctrl-D leaves.";

const fn spec(action: Action, names: &'static str, takes: Takes, help: &'static str) -> Spec {
    Spec {
        action,
        names,
        takes,
        help,
    }
}

impl Spec {
    /// psql's `+`, which asks for more detail, changes nothing.
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        let bare = name
            .strip_prefix(['\\', '.'])
            .unwrap_or(name)
            .trim_end_matches('+');
        COMMANDS.iter().find(|spec| {
            spec.names()
                .any(|known| known[1..].eq_ignore_ascii_case(bare))
        })
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.names.split(' ')
    }

    fn placeholder(&self) -> &'static str {
        match self.takes {
            Takes::Nothing => "",
            Takes::Table => " [TABLE]",
            Takes::Keyword => " [KEYWORD]",
            Takes::Format => " [FORMAT]",
            Takes::Switch => " [on|off]",
            Takes::Count => " N|off",
            Takes::File => " FILE",
            Takes::MaybeFile => " [FILE]",
            Takes::Text => " [TEXT]",
        }
    }
}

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
        let spec = Spec::named(name).ok_or_else(|| {
            let near = nearest(name, COMMANDS.iter().flat_map(Spec::names))
                .map(|near| format!("did you mean {near}? "));
            Failure::Command(format!(
                "there is no command {name}; {}\\? lists them",
                near.unwrap_or_default()
            ))
        })?;
        let mut argument = Some(unquoted(rest.trim())).filter(|argument| !argument.is_empty());
        match (spec.takes, &argument) {
            (Takes::Nothing, Some(_)) | (Takes::File | Takes::Count, None) => {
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

    /// With no argument, the opposite of the present value.
    pub(crate) fn switch(&self, present: bool) -> Result<bool> {
        match self.argument.as_deref().map(str::to_lowercase).as_deref() {
            None => Ok(!present),
            Some("on" | "true" | "yes" | "1") => Ok(true),
            Some("off" | "false" | "no" | "0") => Ok(false),
            Some(_) => Err(self.takes("on or off")),
        }
    }

    /// Also reads psql's `\pset format csv`.
    pub(crate) fn format(&self) -> Result<Option<Format>> {
        let named = |name: &str| {
            let format = Format::from_str(name.strip_prefix("format").unwrap_or(name).trim(), true);
            format.map_err(|_| self.takes("table, csv, json, jsonl, markdown or line"))
        };
        self.argument.as_deref().map(named).transpose()
    }

    /// `off`, and DuckDB's `-1`, mean no limit.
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

/// Expands `~/`, which no shell has seen.
pub(crate) fn file_name(path: &str) -> Result<String> {
    if path.starts_with('|') {
        return Err(Failure::Command(
            "commands take a file, not a pipe; pipe the output of pirql sql instead".to_owned(),
        ));
    }
    let in_home = path
        .strip_prefix("~/")
        .and_then(|rest| Some(std::env::home_dir()?.join(rest)));
    Ok(in_home.map_or_else(|| path.to_owned(), |path| path.display().to_string()))
}

/// Where the topic matches no command, all of the help.
pub(crate) fn write_help(out: &mut dyn Write, topic: Option<&str>, width: usize) -> io::Result<()> {
    let usage = |spec: &Spec| format!("{}{}", spec.names.replace(' ', ", "), spec.placeholder());
    let matches = |spec: &&Spec| {
        topic.is_some_and(|topic| spec.names.contains(topic) || spec.help.contains(topic))
    };
    let all = !COMMANDS.iter().any(|spec| matches(&spec));
    let indent = COMMANDS
        .iter()
        .map(|spec| usage(spec).len())
        .max()
        .unwrap_or(0);
    for spec in COMMANDS.iter().filter(|spec| all || matches(spec)) {
        writeln!(out, "{:indent$}  {}", usage(spec), spec.help)?;
    }
    let guide = GUIDE
        .lines()
        .filter(|_| all)
        .flat_map(|line| wrap(line, width, usize::MAX));
    guide
        .into_iter()
        .try_for_each(|line| writeln!(out, "{line}"))
}
