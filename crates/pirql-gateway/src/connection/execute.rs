//! Carries out one statement, under either protocol.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::portal::{Portal, Progress, Rows, no_portal, no_statement};
use super::state::Connection;
use crate::command::{Command, CopyOptions, Transaction};
use crate::failure::{Failure, Result, code};
use crate::limits::MAX_PORTALS;
use crate::session::Arguments;
use crate::values::Format;

/// What a statement leaves to be sent.
pub(super) enum Outcome {
    Rows(Rows),
    Copy(RecordBatch, CopyOptions),
    /// Only its tag, which is empty if there was no statement.
    Done(String),
}

impl Connection {
    pub(super) async fn execute(
        &mut self,
        command: &Command,
        arguments: &Arguments,
    ) -> Result<Outcome> {
        self.session.cancellation.check()?;
        let tag = match command {
            Command::Empty => "",
            Command::Nothing(tag) => tag,
            Command::Query(query) => {
                let batch = self.session.rows(query, arguments).await?;
                return Ok(Outcome::Rows(Rows::new(batch, "SELECT")));
            }
            Command::Define(query, tag) => {
                self.session.define(query, arguments).await?;
                tag
            }
            Command::Copy(query, options) => {
                let batch = self.session.rows(query, arguments).await?;
                return Ok(Outcome::Copy(batch, options.clone()));
            }
            Command::Transaction(step) => self.transaction(*step),

            Command::Set { name, value, tag } => {
                self.session.set(name, value.as_deref())?;
                tag
            }
            Command::ResetAll => {
                self.session.reset_all()?;
                "RESET"
            }
            Command::Show(name) => return Ok(Outcome::Rows(self.show(Some(name))?)),
            Command::ShowAll => return Ok(Outcome::Rows(self.show(None)?)),

            Command::DiscardTemporary => {
                self.session.discard_temporary();
                "DISCARD TEMP"
            }
            Command::DiscardAll => {
                self.session.discard_temporary();
                self.session.reset_all()?;
                self.prepared.retain(|name, _| name.is_empty());
                self.portals.retain(|name, _| name.is_empty());
                "DISCARD ALL"
            }
            Command::Prepare {
                name,
                types,
                command,
            } => {
                let command = Arc::clone(command);
                self.prepare(name.clone(), command, types.clone()).await?;
                "PREPARE"
            }
            Command::Execute { name, values } => {
                let (command, arguments) = self.executed(name, values).await?;
                return Box::pin(self.execute(&command, &arguments)).await;
            }
            Command::Deallocate(Some(name)) => {
                self.prepared
                    .remove(name)
                    .ok_or_else(|| no_statement(name))?;
                "DEALLOCATE"
            }
            Command::Deallocate(None) => {
                self.prepared.retain(|name, _| name.is_empty());
                "DEALLOCATE ALL"
            }

            Command::Declare {
                cursor,
                query,
                is_binary,
                outlives_transaction,
            } => {
                self.check_room_for_portal(cursor)?;
                let batch = self.session.rows(query, arguments).await;
                self.open_cursor(cursor, batch, *is_binary, *outlives_transaction)?;
                "DECLARE CURSOR"
            }
            Command::Fetch {
                cursor,
                most_rows,
                wants_rows,
            } => return self.fetch(cursor, *most_rows, *wants_rows),
            Command::Close(Some(name)) => {
                self.portals.remove(name).ok_or_else(|| no_portal(name))?;
                "CLOSE CURSOR"
            }
            Command::Close(None) => {
                self.portals.retain(|name, _| name.is_empty());
                "CLOSE CURSOR ALL"
            }
        };
        Ok(Outcome::Done(tag.to_owned()))
    }

    /// The columns that a statement would return, if it returns rows. It sends nothing to servers.
    pub(super) async fn columns_of(
        &mut self,
        command: &Command,
        arguments: &Arguments,
    ) -> Result<Option<SchemaRef>> {
        Ok(Some(match command {
            Command::Query(query) => self.session.columns(query, arguments).await?,
            Command::Execute { name, values } => {
                let (command, arguments) = self.executed(name, values).await?;
                return Box::pin(self.columns_of(&command, &arguments)).await;
            }
            Command::Show(name) => self.show(Some(name))?.batch.schema(),
            Command::ShowAll => self.show(None)?.batch.schema(),
            Command::Fetch {
                cursor,
                wants_rows: true,
                ..
            } => self.cursor(cursor)?.batch.schema(),
            _ => return Ok(None),
        }))
    }

    pub(super) fn check_room_for_portal(&self, name: &str) -> Result<()> {
        if self.portals.len() >= MAX_PORTALS && !name.is_empty() {
            let message = format!("{MAX_PORTALS} cursors and portals are open; close some");
            return Err(Failure::new(code::PROGRAM_LIMIT_EXCEEDED, message));
        }
        Ok(())
    }

    fn transaction(&mut self, step: Transaction) -> &'static str {
        self.in_transaction = step == Transaction::Begin;
        if !self.in_transaction {
            self.end_portals();
        }
        match step {
            Transaction::Begin => "BEGIN",
            Transaction::Commit => "COMMIT",
            Transaction::Rollback => "ROLLBACK",
        }
    }

    /// The rows of `SHOW`, for one setting or for all.
    fn show(&self, name: Option<&str>) -> Result<Rows> {
        let batch = match name {
            Some(name) => {
                let (name, value) = self.session.show(name)?;
                text_batch([(&name, vec![value])])
            }
            None => {
                let (names, values) = self.session.show_all()?.into_iter().unzip();
                text_batch([("name", names), ("setting", values)])
            }
        };
        Ok(Rows::new(batch, "SHOW"))
    }

    /// Keeps a query's rows under a name. If a secret made the query fail, the cursor still opens,
    /// and holds that failure.
    fn open_cursor(
        &mut self,
        name: &str,
        batch: Result<RecordBatch>,
        is_binary: bool,
        outlives_transaction: bool,
    ) -> Result<()> {
        let progress = match &batch {
            Ok(batch) => Progress::Rows(Rows {
                batch: batch.clone(),
                verb: "FETCH",
                format: if is_binary {
                    Format::Binary
                } else {
                    Format::Text
                },
            }),
            Err(failure) if failure.depends_on_secret => Progress::Failed(failure.clone()),
            Err(failure) => return Err(failure.clone()),
        };
        let portal = Portal {
            progress,
            formats: vec![is_binary.into()],
            columns: None,
            outlives_transaction,
        };
        self.portals.insert(name.to_owned(), portal);
        batch.map(drop)
    }

    fn fetch(&mut self, name: &str, most_rows: usize, wants_rows: bool) -> Result<Outcome> {
        let cursor = self.cursor(name)?;
        let batch = cursor.take(most_rows);
        if !wants_rows {
            return Ok(Outcome::Done(format!("MOVE {}", batch.num_rows())));
        }
        Ok(Outcome::Rows(Rows {
            batch,
            verb: "FETCH",
            format: cursor.format,
        }))
    }

    fn cursor(&mut self, name: &str) -> Result<&mut Rows> {
        let portal = self.portals.get_mut(name);
        match portal.map(|portal| &mut portal.progress) {
            Some(Progress::Rows(rows)) => Ok(rows),
            Some(Progress::Failed(failure)) => Err(failure.clone()),
            _ => Err(no_portal(name)),
        }
    }
}

fn text_batch<const COLUMNS: usize>(columns: [(&str, Vec<String>); COLUMNS]) -> RecordBatch {
    let mut fields = Vec::new();
    let mut arrays: Vec<ArrayRef> = Vec::new();
    for (name, texts) in columns {
        fields.push(Field::new(name, DataType::Utf8, false));
        arrays.push(Arc::new(StringArray::from(texts)));
    }
    RecordBatch::try_new(Schema::new(fields).into(), arrays).expect("the columns have one length")
}
