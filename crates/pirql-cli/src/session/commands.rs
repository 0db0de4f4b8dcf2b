//! What each of the commands that send nothing does.

use std::path::Path;

use pirql::internal::{catalog_of, description_with_locals};
use pirql::{Client, Description, ServerStatus};
use pirql_values::wording::nearest;

use super::printer::Printer;
use crate::command::received::{self, Received};
use crate::command::{self, Action, Command};
use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::render::{self, Format, Kind, Screen, chart};
use crate::text::{visible, visible_lines, wrap};
use crate::{console, describe};

impl Printer {
    pub(super) fn command(&mut self, command: &Command, client: &Client) -> Result<()> {
        let argument = command.argument.as_deref();
        match command.action {
            Action::Describe | Action::Tables if argument.is_none() => {
                let tables = describe::tables(&client.description(), &client.local_tables());
                self.print(&tables, Kind::Listing)?;
            }
            Action::Describe | Action::Tables | Action::Columns => {
                self.columns(argument, client)?;
            }
            Action::Indexes => self.indexes(argument, &client.description())?,
            Action::Keywords => self.keywords(argument, &client.description())?,
            Action::Chart => self.chart()?,
            Action::Received => self.received(client)?,
            Action::Suggest => self.print_text(&self.suggestion.schema_file()?)?,
            Action::Format => match command.format()? {
                Some(format) => self.format = format,
                None => console::say(format_args!("The format is {}.", self.format.name())),
            },
            Action::Expanded => {
                let was_expanded = self.format == Format::Line;
                if announce("Expanded display", command, was_expanded)? {
                    self.format = Format::Line;
                } else if was_expanded {
                    self.format = Format::Table;
                }
            }
            Action::MaxRows => self.most_rows = command.count()?,
            Action::Timing => self.timing = announce("Timing", command, self.timing)?,
            Action::Stats => self.stats = announce("The line of stats", command, self.stats)?,
            Action::Output => {
                let path = argument.filter(|path| *path != "stdout");
                self.output.finish()?;
                self.output = Output::open(path, &self.interrupt)?;
            }
            Action::Once => self.redirect_once(argument)?,
            Action::Echo => self.print_text(argument.unwrap_or_default())?,
            Action::History => self.show_or_keep_history(argument)?,
            Action::Help => {
                let mut output = Output::standard();
                let width = output.screen().map_or(usize::MAX, |screen| screen.width);
                output.write(|out| command::write_help(out, argument, width))?;
            }
            Action::Servers | Action::Go | Action::Include | Action::Local | Action::Quit => {
                unreachable!("a command that decides what is sent is never a local task")
            }
        }
        Ok(())
    }

    pub(super) fn servers(
        &mut self,
        statuses: &[ServerStatus],
        description: &Description,
    ) -> Result<()> {
        console::say(format_args!(
            "Servers: {}.\nDigest: {}",
            describe::scheme(description),
            description.digest
        ));
        self.print(&describe::servers(statuses), Kind::Listing)
    }

    fn columns(&mut self, name: Option<&str>, client: &Client) -> Result<()> {
        let description = description_with_locals(client);
        let locals = client.local_tables();
        let tables = chosen("table", name, &description.tables, |table| &table.name)?;
        let format = self.format;
        if format == Format::Xlsx {
            for table in tables {
                self.print(&describe::columns(&description, table), Kind::Listing)?;
            }
            return Ok(());
        }
        self.write(|out, screen| {
            let is_for_people = matches!(format, Format::Table | Format::Line);
            for table in tables {
                let (title, columns) = match locals.iter().find(|own| own.name == table.name) {
                    Some(own) => (describe::local_title(own), describe::local_columns(own)),
                    None => (
                        describe::title(table),
                        describe::columns(&description, table),
                    ),
                };
                if is_for_people {
                    writeln!(out, "{title}")?;
                }
                render::write(out, &columns, Kind::Listing, format, screen)?;
                if is_for_people {
                    describe::write_foreign_keys(out, table)?;
                }
            }
            Ok(())
        })
    }

    fn indexes(&mut self, name: Option<&str>, description: &Description) -> Result<()> {
        let mut bases = Vec::new();
        for table in chosen("table", name, &description.tables, |table| &table.name)? {
            bases.push(table.view_of.as_ref().unwrap_or(&table.name));
        }
        let keywords = description
            .keywords
            .iter()
            .filter(|keyword| bases.contains(&&keyword.table));
        self.print(&describe::indexes(keywords), Kind::Listing)
    }

    fn keywords(&mut self, name: Option<&str>, description: &Description) -> Result<()> {
        let keywords = chosen("keyword", name, &description.keywords, |each| &each.name)?;
        self.print(&describe::keywords(&keywords), Kind::Listing)
    }

    fn chart(&mut self) -> Result<()> {
        let Some(batch) = self.last_chartable.clone() else {
            return Err(Failure::Command(
                "there is nothing to draw; select two columns, a label and a number, then \\chart"
                    .to_owned(),
            ));
        };
        let last = self.last_result.as_ref();
        if !last.is_some_and(|result| chart::can_draw(result.batch())) {
            console::note("this is an earlier result, the last with a label and a number");
        }
        self.write(|out, screen| chart::write(out, &batch, screen))
    }

    fn received(&mut self, client: &Client) -> Result<()> {
        let Some(result) = &self.last_result else {
            return Err(Failure::Command(
                "there is nothing to show until a statement succeeds; EXPLAIN says what one would \
                 send"
                    .to_owned(),
            ));
        };
        let catalog = catalog_of(client);
        let Received { shape, shares } = Received::of(result, &catalog)?;
        let caution = received::caution(catalog.scheme.privacy());

        self.write(|out, screen| {
            for line in &shape {
                writeln!(out, "{}", visible(line))?;
            }
            if let Some(shares) = shares {
                render::write(out, &shares, Kind::Listing, Format::Table, screen)?;
                let width = screen.map_or(Screen::USUAL_WIDTH, |screen| screen.width);
                writeln!(out, "{}", wrap(&caution, width, usize::MAX).join("\n"))?;
            }
            Ok(())
        })
    }

    /// The history is shown on standard error, since others may be able to read the output file.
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

/// A switch's new value. If the command had no argument, and so toggled it, the value is printed.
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
    if let Some(exact) = items.iter().find(|item| name_of(item) == name) {
        return Ok(vec![exact]);
    }

    let mut alike: Vec<&T> = items.iter().collect();
    alike.retain(|item| name_of(item).to_lowercase() == name.to_lowercase());
    if alike.len() == 1 {
        return Ok(alike);
    }

    let hint = match nearest(name, items.iter().map(|item| name_of(item).as_str())) {
        Some(near) => format!("did you mean {near}?"),
        None => format!("leave out the name to list every {kind}"),
    };
    Err(Failure::Command(format!(
        "there is no {kind} named {name}; {hint}"
    )))
}
