//! What Tab offers. It reads the catalog and asks no server, so it shows them nothing of the typing.

use pirql::{Description, TableDescription};
use reedline::{Completer, CompletionResult, Span, Suggestion};

use super::words::{FUNCTIONS, KEYWORDS, SETTINGS, is_keyword};
use crate::command::{self, COMMANDS, Spec, Takes};
use crate::lexer::{self, Class, Token, unquoted};
use crate::text::is_control;

pub(super) struct Completions(pub(super) Description);

impl Completer for Completions {
    fn complete(&mut self, text: &str, cursor: usize) -> CompletionResult {
        let typed: Vec<Token<'_>> = lexer::tokens(&text[..cursor]).collect();
        let (prefix, values) = match typed.split_last() {
            Some((last, _)) if last.class == Class::Command => self.in_command(last.text),
            Some((last, before))
                if last.class == Class::Word || last.class == Class::Name && last.open =>
            {
                (last.text, self.in_statement(last.text, before, text))
            }
            Some((last, _)) if last.class != Class::Space && last.class != Class::Symbol => {
                ("", Vec::new())
            }
            _ => ("", self.in_statement("", &typed, text)),
        };
        let bare = |text: &str| text.trim_start_matches('"').to_lowercase();
        let mut seen = std::collections::HashSet::new();
        let values = values.into_iter().filter(|value| {
            bare(value).starts_with(&bare(prefix))
                && !value.contains(is_control)
                && seen.insert(value.clone())
        });
        let span = Span::new(cursor - prefix.len(), cursor);
        CompletionResult::fresh(
            values
                .map(|value| Suggestion {
                    value,
                    span,
                    ..Suggestion::default()
                })
                .collect::<Vec<_>>(),
        )
    }
}

impl Completions {
    /// The part of the line to replace, and what may stand there.
    fn in_command<'a>(&self, line: &'a str) -> (&'a str, Vec<String>) {
        let Some((name, argument)) = line.split_once(' ') else {
            let sign = if line.starts_with('.') { '.' } else { '\\' };
            return (
                line,
                COMMANDS
                    .iter()
                    .flat_map(Spec::names)
                    .map(|name| format!("{sign}{}", &name[1..]))
                    .collect(),
            );
        };
        let argument = argument.trim_start();
        let values = match Spec::named(name).map(|spec| spec.takes) {
            Some(Takes::Table) => self
                .0
                .tables
                .iter()
                .map(|table| table.name.clone())
                .collect(),
            Some(Takes::Keyword) => self
                .0
                .keywords
                .iter()
                .map(|keyword| keyword.name.clone())
                .collect(),
            Some(Takes::Format) => words("table csv json jsonl markdown line"),
            Some(Takes::Switch) => words("on off"),
            Some(Takes::File | Takes::MaybeFile) => files(argument),
            _ => Vec::new(),
        };
        (argument, values)
    }

    /// What may follow `before`. All of `text` tells which tables are meant, since FROM comes after the columns.
    fn in_statement(&self, prefix: &str, before: &[Token<'_>], text: &str) -> Vec<String> {
        let mut before = before
            .iter()
            .rev()
            .filter(|token| !token.is_blank())
            .take_while(|token| !token.is_end());
        let quoted = prefix.starts_with('"');
        let tables = || {
            names(
                self.0.tables.iter().map(|table| table.name.as_str()),
                quoted,
            )
        };
        let columns = |tables: Vec<&TableDescription>| -> Vec<String> {
            let of = |table: &TableDescription| {
                names(
                    table
                        .schema
                        .fields()
                        .iter()
                        .map(|field| field.name().as_str()),
                    quoted,
                )
            };
            tables.into_iter().flat_map(of).collect()
        };
        // Keywords follow the letter case that they were begun in.
        let cased = |list: &str| {
            words(&if prefix.starts_with(char::is_lowercase) {
                list.to_owned()
            } else {
                list.to_uppercase()
            })
        };
        match before.next() {
            None => cased("select with explain set reset show describe"),
            Some(last)
                if ["from", "join", "describe"]
                    .iter()
                    .any(|word| last.is_word(word)) =>
            {
                tables()
            }
            Some(last) if last.is_word("set") || last.is_word("reset") => words(SETTINGS),
            Some(last) if last.text == "." => {
                let qualifier = before.next().map_or("", |token| token.text);
                columns(
                    self.named_in(qualifier)
                        .unwrap_or_else(|| self.meant_by(text)),
                )
            }
            Some(_) if prefix.is_empty() => columns(self.meant_by(text)),
            Some(_) if quoted => [columns(self.meant_by(text)), tables()].concat(),
            Some(_) => [
                columns(self.meant_by(text)),
                tables(),
                cased(KEYWORDS),
                cased(FUNCTIONS),
            ]
            .concat(),
        }
    }

    fn meant_by(&self, text: &str) -> Vec<&TableDescription> {
        self.named_in(text)
            .unwrap_or_else(|| self.0.tables.iter().collect())
    }

    fn named_in(&self, text: &str) -> Option<Vec<&TableDescription>> {
        let names =
            lexer::tokens(text).filter(|token| matches!(token.class, Class::Word | Class::Name));
        let names: Vec<_> = names
            .map(|token| unquoted(token.text).to_lowercase())
            .collect();
        let tables: Vec<_> = self
            .0
            .tables
            .iter()
            .filter(|table| names.contains(&table.name.to_lowercase()))
            .collect();
        (!tables.is_empty()).then_some(tables)
    }
}

fn words(list: &str) -> Vec<String> {
    list.split(' ').map(str::to_owned).collect()
}

/// Names as a statement must write them.
fn names<'a>(all: impl Iterator<Item = &'a str> + Clone, always_quoted: bool) -> Vec<String> {
    let written = |name: &str| {
        let word = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
            && name
                .chars()
                .all(|character| character.is_ascii_alphanumeric() || character == '_');
        let has_twin = || {
            name.contains(char::is_uppercase)
                && all
                    .clone()
                    .any(|other| other != name && other.eq_ignore_ascii_case(name))
        };
        if word && !always_quoted && !is_keyword(name) && !has_twin() {
            name.to_owned()
        } else {
            format!("\"{}\"", name.replace('"', "\"\""))
        }
    };
    all.clone().map(written).collect()
}

fn files(path: &str) -> Vec<String> {
    let (folder, begun) = path.split_at(path.rfind(std::path::is_separator).map_or(0, |at| at + 1));
    let entries = command::file_name(&format!("{folder}."))
        .ok()
        .and_then(|folder| std::fs::read_dir(folder).ok());
    let paths = entries.into_iter().flatten().flatten().filter_map(|entry| {
        let name = entry
            .file_name()
            .into_string()
            .ok()
            .filter(|name| !name.starts_with('.') || !begun.is_empty())?;
        Some(format!(
            "{folder}{name}{}",
            if entry.path().is_dir() { "/" } else { "" }
        ))
    });
    let mut paths: Vec<_> = paths.collect();
    paths.sort();
    paths
}
