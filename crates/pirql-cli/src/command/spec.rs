//! The table of commands.

/// What a command does.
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
    Local,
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
    NamedFile,
    Text,
}

/// One command, as parsing, help and completion know it.
pub(crate) struct Spec {
    pub(crate) action: Action,
    /// Its spellings, with spaces between them. `\` and `.` are interchangeable in all of them.
    pub(super) names: &'static str,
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
    spec(Action::Format, r"\format .mode \pset", Takes::Format, "table, csv, json, jsonl, markdown, xlsx or line"),
    spec(Action::Expanded, r"\x", Takes::Switch, "print one value a line"),
    spec(Action::MaxRows, r"\maxrows", Takes::Count, "how many rows a terminal shows"),
    spec(Action::Timing, r"\timing .timer", Takes::Switch, "show each statement's time"),
    spec(Action::Stats, r"\stats", Takes::Switch, "show each statement's costs as JSON"),
    spec(Action::Output, r"\o .output \out", Takes::MaybeFile, "send results to a file, or back here"),
    spec(Action::Once, r"\once", Takes::File, "send the next result to a file"),
    spec(Action::Go, r"\g", Takes::MaybeFile, "end the statement, or run the last again"),
    spec(Action::Include, r"\i .read \include", Takes::File, "run a file"),
    spec(Action::Local, r"\local", Takes::NamedFile, "make a file a local table, which stays here"),
    spec(Action::Echo, r"\echo .print", Takes::Text, "print the text"),
    spec(Action::History, r"\s .history", Takes::MaybeFile, "show the history, or keep it in a file"),
    spec(Action::Help, r"\? .help \h", Takes::Text, "show this help, or the lines with the text"),
    spec(Action::Quit, r"\q .quit .exit", Takes::Nothing, "leave"),
];

const fn spec(action: Action, names: &'static str, takes: Takes, help: &'static str) -> Spec {
    Spec {
        action,
        names,
        takes,
        help,
    }
}

impl Spec {
    /// Finds a command by any of its spellings. psql's `+`, which asks for more detail, is ignored.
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

    /// How help shows its argument.
    pub(super) fn placeholder(&self) -> &'static str {
        match self.takes {
            Takes::Nothing => "",
            Takes::Table => " [TABLE]",
            Takes::Keyword => " [KEYWORD]",
            Takes::Format => " [FORMAT]",
            Takes::Switch => " [on|off]",
            Takes::Count => " N|off",
            Takes::File => " FILE",
            Takes::MaybeFile => " [FILE]",
            Takes::NamedFile => " [NAME=]FILE",
            Takes::Text => " [TEXT]",
        }
    }
}
