//! What Tab offers. It reads the catalog and asks no server, so servers see nothing of the typing.

use std::collections::HashSet;

use pirql::internal::SETTING_NAMES;
use pirql::{Description, TableDescription};
use reedline::{Completer, CompletionResult, Span, Suggestion};

use super::words::{FUNCTIONS, KEYWORDS, is_keyword};
use crate::command::{self, COMMANDS, Spec, Takes};
use crate::lexer::{self, Class, Token, unquoted};
use crate::text::is_control;

pub(super) struct Completions {
    pub(super) description: Description,
}

/// The text before the cursor that a completion replaces, and all that may stand in its place.
#[derive(Default)]
struct Choices<'a> {
    prefix: &'a str,
    values: Vec<String>,
}

impl Completer for Completions {
    fn complete(&mut self, text: &str, cursor: usize) -> CompletionResult {
        let Choices { prefix, values } = self.choices(text, cursor);
        let span = Span::new(cursor - prefix.len(), cursor);
        let prefix = comparable(prefix);

        let mut seen = HashSet::new();
        let mut suggestions = Vec::new();
        for value in values {
            let is_new = seen.insert(value.clone());
            if is_new && comparable(&value).starts_with(&prefix) && !value.contains(is_control) {
                suggestions.push(Suggestion {
                    value,
                    span,
                    ..Suggestion::default()
                });
            }
        }
        CompletionResult::fresh(suggestions)
    }
}

impl Completions {
    fn choices<'a>(&self, text: &'a str, cursor: usize) -> Choices<'a> {
        let typed: Vec<Token<'_>> = lexer::tokens(&text[..cursor]).collect();
        let Some((last, before)) = typed.split_last() else {
            return self.in_statement("", &[], text);
        };
        match last.class {
            Class::Command => self.in_command(last.text),
            Class::Word => self.in_statement(last.text, before, text),
            Class::Name if last.open => self.in_statement(last.text, before, text),
            Class::Space | Class::Symbol => self.in_statement("", &typed, text),
            _ => Choices::default(),
        }
    }

    fn in_command<'a>(&self, line: &'a str) -> Choices<'a> {
        let Some((name, argument)) = line.split_once(' ') else {
            let sign = if line.starts_with('.') { '.' } else { '\\' };
            let names = COMMANDS.iter().flat_map(Spec::names);
            return Choices {
                prefix: line,
                values: names.map(|name| format!("{sign}{}", &name[1..])).collect(),
            };
        };

        let prefix = argument.trim_start();
        let Description {
            tables, keywords, ..
        } = &self.description;
        let values = match Spec::named(name).map(|spec| spec.takes) {
            Some(Takes::Table) => tables.iter().map(|table| table.name.clone()).collect(),
            Some(Takes::Keyword) => keywords.iter().map(|each| each.name.clone()).collect(),
            Some(Takes::Format) => words("table csv json jsonl markdown xlsx line"),
            Some(Takes::Switch) => words("on off"),
            Some(Takes::File | Takes::MaybeFile | Takes::NamedFile) => files(prefix),
            _ => Vec::new(),
        };
        Choices { prefix, values }
    }

    /// What may follow the tokens `before`. The whole `text` tells which tables are meant, since
    /// FROM comes after the columns.
    fn in_statement<'a>(&self, prefix: &'a str, before: &[Token<'_>], text: &str) -> Choices<'a> {
        // The tokens of this statement, from the last one back.
        let mut before = before
            .iter()
            .rev()
            .filter(|token| !token.is_blank())
            .take_while(|token| !token.is_end());
        let quoted = prefix.starts_with('"');

        let values = match before.next() {
            None => cased(
                "select with explain set reset show describe create drop",
                prefix,
            ),
            Some(last) if is_one_of(last, "from join describe") => self.table_names(quoted),
            Some(last) if is_one_of(last, "set reset") => SETTING_NAMES.map(str::to_owned).to_vec(),
            Some(last) if last.text == "." => {
                let qualifier = before.next().map_or("", |token| token.text);
                let tables = self.named_in(qualifier);
                column_names(&tables.unwrap_or_else(|| self.meant_by(text)), quoted)
            }
            Some(_) => {
                let mut values = column_names(&self.meant_by(text), quoted);
                if !prefix.is_empty() {
                    values.extend(self.table_names(quoted));
                    if !quoted {
                        values.extend(cased(KEYWORDS, prefix));
                        values.extend(cased(FUNCTIONS, prefix));
                    }
                }
                values
            }
        };
        Choices { prefix, values }
    }

    fn table_names(&self, quoted: bool) -> Vec<String> {
        let tables = &self.description.tables;
        let names: Vec<&str> = tables.iter().map(|table| table.name.as_str()).collect();
        as_written(&names, quoted)
    }

    /// The tables that the text names, or all of them if it names none.
    fn meant_by(&self, text: &str) -> Vec<&TableDescription> {
        self.named_in(text)
            .unwrap_or_else(|| self.description.tables.iter().collect())
    }

    /// The tables that the text names, if it names any.
    fn named_in(&self, text: &str) -> Option<Vec<&TableDescription>> {
        let mut names = Vec::new();
        for token in lexer::tokens(text) {
            if matches!(token.class, Class::Word | Class::Name) {
                names.push(unquoted(token.text).to_lowercase());
            }
        }

        let mut tables: Vec<_> = self.description.tables.iter().collect();
        tables.retain(|table| names.contains(&table.name.to_lowercase()));
        (!tables.is_empty()).then_some(tables)
    }
}

/// A name without its opening quote and its letter case, which a prefix need not match.
fn comparable(name: &str) -> String {
    name.trim_start_matches('"').to_lowercase()
}

fn is_one_of(token: &Token<'_>, list: &str) -> bool {
    list.split(' ').any(|word| token.is_word(word))
}

fn words(list: &str) -> Vec<String> {
    list.split(' ').map(str::to_owned).collect()
}

/// The words of a list, in the letter case that the prefix begins in.
fn cased(list: &str, prefix: &str) -> Vec<String> {
    if prefix.starts_with(char::is_lowercase) {
        words(list)
    } else {
        words(&list.to_uppercase())
    }
}

fn column_names(tables: &[&TableDescription], quoted: bool) -> Vec<String> {
    let mut written = Vec::new();
    for table in tables {
        let fields = table.schema.fields();
        let names: Vec<&str> = fields.iter().map(|field| field.name().as_str()).collect();
        written.extend(as_written(&names, quoted));
    }
    written
}

/// Names as a statement must write them.
fn as_written(names: &[&str], always_quoted: bool) -> Vec<String> {
    let mut written = Vec::new();
    for &name in names {
        if always_quoted || needs_quotes(name, names) {
            written.push(format!("\"{}\"", name.replace('"', "\"\"")));
        } else {
            written.push(name.to_owned());
        }
    }
    written
}

/// Whether a name is not a plain word, is a keyword, or would be taken for another of `names`.
fn needs_quotes(name: &str, names: &[&str]) -> bool {
    let is_word = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name
            .chars()
            .all(|character| character.is_ascii_alphanumeric() || character == '_');
    let has_twin = name.contains(char::is_uppercase)
        && names
            .iter()
            .any(|&other| other != name && other.eq_ignore_ascii_case(name));
    !is_word || is_keyword(name) || has_twin
}

/// The entries of the folder that a partly typed path is in. Hidden ones are left out until a
/// character of the name has been typed.
fn files(path: &str) -> Vec<String> {
    let name_start = path.rfind(std::path::is_separator).map_or(0, |at| at + 1);
    let (folder, begun) = path.split_at(name_start);
    let Ok(expanded) = command::file_name(&format!("{folder}.")) else {
        return Vec::new();
    };
    let Ok(entries) = std::fs::read_dir(expanded) else {
        return Vec::new();
    };

    let mut paths = Vec::new();
    for entry in entries.flatten() {
        let Ok(name) = entry.file_name().into_string() else {
            continue;
        };
        if name.starts_with('.') && begun.is_empty() {
            continue;
        }
        let slash = if entry.path().is_dir() { "/" } else { "" };
        paths.push(format!("{folder}{name}{slash}"));
    }
    paths.sort();
    paths
}
