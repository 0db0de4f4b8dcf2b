//! What each of the shell's commands does to a session.

use std::ops::ControlFlow;
use std::path::Path;

use pirql::internal::catalog_of;
use pirql_values::wording::nearest;

use super::Session;
use crate::command::received::{self, Received};
use crate::command::{self, Action, Command};
use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::render::{self, Format, Kind, Screen, chart};
use crate::script::Script;
use crate::text::{visible, visible_lines, wrap};
use crate::{console, describe};

/// Files that run files deeper than this are taken to run themselves.
const MOST_DEPTH: usize = 16;

impl Session {
    pub(super) async fn command(&mut self, command: Command) -> Result<ControlFlow<()>> {
        let argument = command.argument.as_deref();
        match command.action {
            Action::Servers if self.held.is_some() => {
                _ = self.interrupt.or(self.client.servers()).await?
            }
            action
                if self.held.is_some()
                    && !matches!(action, Action::Go | Action::Include | Action::Quit) => {}
            Action::Describe | Action::Tables if argument.is_none() => {
                self.print(&describe::tables(&self.description()), Kind::Listing)?;
            }
            Action::Describe | Action::Tables | Action::Columns => self.columns(argument)?,
            Action::Indexes => self.indexes(argument)?,
            Action::Keywords => self.keywords(argument)?,
            Action::Servers => self.servers().await?,
            Action::Chart => {
                let drawn = self.chart();
                self.hold(drawn)?;
            }
            Action::Received => self.received()?,
            Action::Suggest => self.print_text(&self.suggestion.schema_file()?)?,
            Action::Format => match command.format()? {
                Some(format) => self.format = format,
                None => console::say(format_args!("The format is {}.", self.format.name())),
            },
            Action::Expanded => {
                let expanded = announce("Expanded display", &command, self.format == Format::Line)?;
                if expanded != (self.format == Format::Line) {
                    self.format = if expanded {
                        Format::Line
                    } else {
                        Format::Table
                    };
                }
            }
            Action::MaxRows => self.most_rows = command.count()?,
            Action::Timing => self.timing = announce("Timing", &command, self.timing)?,
            Action::Stats => self.stats = announce("The line of stats", &command, self.stats)?,
            Action::Output => {
                self.output =
                    Output::open(argument.filter(|path| *path != "stdout"), &self.interrupt)?
            }
            Action::Once => self.once = Some(Output::open(argument, &self.interrupt)?),
            Action::Go => {
                let none = || Failure::Command("there is no statement to run again".to_owned());
                return self
                    .go(&self.last_statement.clone().ok_or_else(none)?, argument)
                    .await;
            }
            Action::Include => return self.include(Path::new(argument.unwrap_or_default())).await,
            Action::Echo => self.print_text(argument.unwrap_or_default())?,
            Action::History => self.show_or_keep_history(argument)?,
            Action::Help => {
                let mut output = Output::standard();
                let width = output.screen().map_or(usize::MAX, |screen| screen.width);
                output.write(|out| command::write_help(out, argument, width))?;
            }
            Action::Quit => return Ok(ControlFlow::Break(())),
        }
        Ok(ControlFlow::Continue(()))
    }

    fn columns(&mut self, name: Option<&str>) -> Result<()> {
        let (description, format) = (self.description(), self.format);
        let tables = chosen("table", name, &description.tables, |table| &table.name)?;
        self.write(|out, screen| {
            tables.into_iter().try_for_each(|table| {
                if matches!(format, Format::Table | Format::Line) {
                    writeln!(out, "{}", describe::title(table))?;
                }
                render::write(
                    out,
                    &describe::columns(&description, table),
                    Kind::Listing,
                    format,
                    screen,
                )
            })
        })
    }

    fn indexes(&mut self, name: Option<&str>) -> Result<()> {
        let description = self.description();
        let tables = chosen("table", name, &description.tables, |table| &table.name)?;
        let keywords = description.keywords.iter().filter(|keyword| {
            tables
                .iter()
                .any(|table| keyword.table == *table.view_of.as_ref().unwrap_or(&table.name))
        });
        self.print(&describe::indexes(keywords), Kind::Listing)
    }

    fn keywords(&mut self, name: Option<&str>) -> Result<()> {
        let description = self.description();
        let keywords = chosen("keyword", name, &description.keywords, |keyword| {
            &keyword.name
        })?;
        self.print(&describe::keywords(&keywords), Kind::Listing)
    }

    async fn servers(&mut self) -> Result<()> {
        let statuses = self.interrupt.or(self.client.servers()).await?;
        let description = self.description();
        console::say(format_args!(
            "Servers: {}.\nDigest: {}",
            describe::scheme(&description),
            description.digest
        ));
        self.print(&describe::servers(&statuses), Kind::Listing)
    }

    fn chart(&mut self) -> Result<()> {
        let none =
            "there is nothing to draw; select two columns, a label and a number, then \\chart";
        let batch = self
            .last_chartable
            .clone()
            .ok_or_else(|| Failure::Command(none.to_owned()))?;
        if !self
            .last_result
            .as_ref()
            .is_some_and(|result| chart::can_draw(result.batch()))
        {
            console::note("this is an earlier result, the last with a label and a number");
        }
        self.write(|out, screen| chart::write(out, &batch, screen))
    }

    fn received(&mut self) -> Result<()> {
        let none =
            "there is nothing to show until a statement succeeds; EXPLAIN says what one would send";
        let result = self
            .last_result
            .as_ref()
            .ok_or_else(|| Failure::Command(none.to_owned()))?;
        let catalog = catalog_of(&self.client);
        let Received { shape, shares } = Received::of(result, &catalog)?;
        self.write(|out, screen| {
            shape
                .iter()
                .try_for_each(|line| writeln!(out, "{}", visible(line)))?;
            let Some(shares) = shares else { return Ok(()) };
            render::write(out, &shares, Kind::Listing, Format::Table, screen)?;
            let (caution, width) = (
                received::caution(catalog.scheme.privacy()),
                screen.map_or(Screen::USUAL_WIDTH, |screen| screen.width),
            );
            writeln!(out, "{}", wrap(&caution, width, usize::MAX).join("\n"))
        })
    }

    async fn include(&mut self, path: &Path) -> Result<ControlFlow<()>> {
        if self.depth == MOST_DEPTH {
            return Err(Failure::Command(format!(
                "files run files more than {MOST_DEPTH} deep; does one run itself?"
            )));
        }
        let script = Script::from_file(path)?;
        self.depth += 1;
        let flow = Box::pin(self.run(&script)).await;
        self.depth -= 1;
        flow
    }

    /// Showing it passes by the output file, which others may be able to read.
    fn show_or_keep_history(&mut self, path: Option<&str>) -> Result<()> {
        let Some(path) = path else {
            self.history.entries().iter().for_each(console::say);
            return Ok(());
        };
        self.history.keep_in(Path::new(path))?;
        console::say(format_args!(
            "The history, with its constants, is now kept in {path}."
        ));
        Ok(())
    }

    fn print_text(&mut self, text: &str) -> Result<()> {
        self.write(|out, screen| match screen {
            Some(_) => writeln!(out, "{}", visible_lines(text)),
            None => writeln!(out, "{text}"),
        })
    }
}

/// A switch's new value. A bare toggle says where it ended up.
fn announce(what: &str, command: &Command, present: bool) -> Result<bool> {
    let on = command.switch(present)?;
    if command.argument.is_none() {
        console::say(format_args!("{what} is {}.", if on { "on" } else { "off" }));
    }
    Ok(on)
}

/// All of the items, or the one of this name: exactly, or failing that in any letter case.
fn chosen<'a, T>(
    kind: &str,
    name: Option<&str>,
    items: &'a [T],
    name_of: fn(&T) -> &String,
) -> Result<Vec<&'a T>> {
    let Some(name) = name else {
        return Ok(items.iter().collect());
    };
    let exact = items.iter().find(|item| name_of(item) == name);
    let mut alike = items
        .iter()
        .filter(|item| name_of(item).to_lowercase() == name.to_lowercase());
    let found = exact.or_else(|| alike.next().filter(|_| alike.next().is_none()));
    found.map(|item| vec![item]).ok_or_else(|| {
        let hint = match nearest(name, items.iter().map(|item| name_of(item).as_str())) {
            Some(near) => format!("did you mean {near}?"),
            None => format!("leave out the name to list every {kind}"),
        };
        Failure::Command(format!("there is no {kind} named {name}; {hint}"))
    })
}
