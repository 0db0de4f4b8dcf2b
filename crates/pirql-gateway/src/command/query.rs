//! A query's text, as the client wrote it and as the library gets it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::edits::{Edit, Edits, Replacement};
use super::lists::EMPTY_LIST;
use super::tokens::{Lexeme, Tokens, nesting};
use crate::failure::{Failure, Result, code};
use crate::limits::{MAX_NESTING, MAX_PARAMETERS};
use crate::system;
use crate::values::{Type, Zone};

/// For each parameter that is a list, the numbers of the parameters that hold its elements.
pub(crate) type Elements = BTreeMap<usize, Range<usize>>;

/// A statement for the library, or for the system tables.
pub(crate) struct Query {
    /// As the client wrote it. Whatever came before it in its statement is blank, so an error's
    /// position holds for that statement.
    pub(crate) written: String,
    /// Whether some word in it may name a system table or function.
    pub(crate) may_be_system: bool,
    /// The highest n of any `$n`.
    pub(crate) parameters: usize,
    /// The highest n of any `$n` that is not the array of an `ANY` or an `ALL`.
    plain_parameters: usize,
    /// The n of each `$n` whose cast the library does not see, with the type of that cast.
    pub(crate) cast_types: Vec<(usize, Type)>,
    edits: Vec<Edit>,
    /// How many characters come before a cast to an array that the library would misread.
    array_cast: Option<usize>,
    /// Whether the client wrote it, and not the gateway.
    has_positions: bool,
}

/// A query's text for the library.
#[derive(Clone, Default)]
pub(crate) struct Translation {
    pub(crate) sql: String,
    /// Where each piece that was kept begins, in characters: in this text, and in the written one.
    starts: Vec<(usize, usize)>,
}

impl Query {
    /// The query that some of a statement's tokens make.
    pub(super) fn of(tokens: &Tokens<'_>, places: Range<usize>) -> Result<Self> {
        let lexemes = &tokens.all[places];
        let parameters = lexemes.iter().filter_map(Lexeme::parameter).max();
        if parameters > Some(MAX_PARAMETERS) {
            let message = format!("a statement takes at most {MAX_PARAMETERS} parameters");
            return Err(Failure::new(code::PROGRAM_LIMIT_EXCEEDED, message));
        }
        if nesting(lexemes) > MAX_NESTING {
            let message =
                "the statement has too many nested parentheses; name some parts with WITH";
            return Err(Failure::new(code::PROGRAM_LIMIT_EXCEEDED, message));
        }

        let found = Edits::find(lexemes);
        let array_cast = found.array_cast_left(lexemes);
        let Edits {
            mut edits,
            cast_types,
        } = found;
        let lists = edits
            .iter()
            .filter(|edit| matches!(edit.with, Replacement::List(_)));
        let list_starts: BTreeSet<usize> = lists.map(|edit| edit.bytes.start).collect();
        let plain_parameters = lexemes
            .iter()
            .filter(|lexeme| !list_starts.contains(&lexeme.bytes.start))
            .filter_map(Lexeme::parameter)
            .max();

        // What precedes the query becomes one space for each character. That can be fewer bytes, so
        // the edits' offsets move back by the difference.
        let start = lexemes.first().map_or(0, |first| first.bytes.start);
        let end = lexemes.last().map_or(0, |last| last.bytes.end);
        let blanks = " ".repeat(tokens.sql[..start].chars().count());
        let shift = start - blanks.len();
        for edit in &mut edits {
            edit.bytes = edit.bytes.start - shift..edit.bytes.end - shift;
        }

        let mut words = lexemes.iter().filter_map(Lexeme::name);
        Ok(Self {
            written: blanks + &tokens.sql[start..end],
            may_be_system: words.any(|word| system::may_be_its_name(&word)),
            parameters: parameters.unwrap_or(0),
            plain_parameters: plain_parameters.unwrap_or(0),
            cast_types,
            edits,
            array_cast: array_cast.map(|start| tokens.sql[..start].chars().count()),
            has_positions: true,
        })
    }

    /// Marks the query as written by the gateway, so that its errors give the client no position.
    pub(super) fn without_positions(mut self) -> Self {
        self.has_positions = false;
        self
    }

    /// Fails if the library would give the query another meaning than Postgres does.
    pub(crate) fn check_for_library(&self) -> Result<()> {
        if self.array_cast.is_none() {
            return Ok(());
        }
        let mut failure = Failure::unsupported(
            "a cast to an array is not supported here; use IN (...), or give = ANY(...) one \
             parameter or constant",
        );
        failure.offset = self.array_cast;
        Err(failure)
    }

    /// The n of each `$n` that is an array, as it is in `x = ANY($n)`.
    pub(crate) fn lists(&self) -> BTreeSet<usize> {
        let mut numbers = BTreeSet::new();
        for edit in &self.edits {
            if let Replacement::List(number) = edit.with {
                numbers.insert(number);
            }
        }
        numbers
    }

    /// The highest n of any `$n` in a translation.
    pub(crate) fn highest_parameter(&self, elements: &Elements) -> usize {
        let lasts = elements
            .values()
            .filter_map(|numbers| numbers.clone().next_back());
        lasts.fold(self.plain_parameters, usize::max)
    }

    /// The text for the library, on a connection whose clock is in `zone`.
    pub(crate) fn translate(&self, elements: &Elements, zone: Zone) -> Translation {
        let mut sql = String::new();
        let mut starts = vec![(0, 0)];
        let mut done = 0;
        for edit in &self.edits {
            let replacement = match &edit.with {
                Replacement::Text(text) => text.clone(),
                Replacement::List(number) => list(elements[number].clone()),
                Replacement::Instant(text) => {
                    format!(
                        " arrow_cast({text}, 'Timestamp(us, \"{}\")')",
                        zone.for_arrow()
                    )
                }
            };
            let kept = &self.written[done..edit.bytes.start];
            sql.extend([kept, &replacement, " "]);

            let (translated, written) = starts[starts.len() - 1];
            starts.push((
                translated + kept.chars().count() + replacement.chars().count() + 1,
                written + self.written[done..edit.bytes.end].chars().count(),
            ));
            done = edit.bytes.end;
        }
        sql += &self.written[done..];

        if !self.has_positions {
            starts.clear();
        }
        Translation { sql, starts }
    }
}

impl Translation {
    /// The failure for an error about this text, with its position in the text as it was written.
    pub(crate) fn failure(&self, error: &pirql::Error) -> Failure {
        let mut failure = Failure::of_statement(error, &self.sql);
        failure.offset = failure.offset.and_then(|offset| {
            let (translated, written) = self.starts.iter().rfind(|(start, _)| *start <= offset)?;
            Some(written + (offset - translated))
        });
        failure
    }
}

/// What stands between the parentheses of an `IN` that lists these parameters.
fn list(numbers: Range<usize>) -> String {
    if numbers.is_empty() {
        return EMPTY_LIST.to_owned();
    }
    let items: Vec<String> = numbers.map(|number| format!("${number}")).collect();
    items.join(",")
}
