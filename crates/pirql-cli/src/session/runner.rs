//! Takes a script's steps in turn, and decides where it stops.

use std::ops::ControlFlow;

use pirql::internal::{description_with_locals, example_for};
use pirql::{Description, QueryResult};
use pirql_read::ReadOptions;

use super::connection::Connection;
use super::printer::Printer;
use super::steps::{Place, Step, Steps, Task};
use crate::args::SqlArgs;
use crate::command::Command;
use crate::console;
use crate::failure::{Failure, Result};
use crate::history::History;
use crate::interrupt::Interrupt;
use crate::script::Script;
use crate::source::Source;

pub(crate) struct Session {
    pub(crate) interrupt: Interrupt,
    connection: Connection,
    printer: Printer,
    last_statement: Option<String>,
    /// How `\local` reads its files.
    local_options: ReadOptions,
}

/// How scripts ended.
pub(crate) struct Ending {
    /// Whether a command asked to leave the shell, which can follow a failure.
    pub(crate) quits: bool,
    /// The first failure, if there was one.
    pub(crate) outcome: Result<()>,
}

impl Session {
    pub(crate) async fn start(
        source: Source,
        args: &SqlArgs,
        local_options: ReadOptions,
    ) -> Result<Self> {
        let interrupt = Interrupt::default();
        let connection = Connection::new(source, &interrupt);
        connection
            .query(&format!("SET plan = '{}'", args.plan))
            .await?;
        Ok(Self {
            printer: Printer::new(args, connection.is_on_raw_files(), &interrupt)?,
            interrupt,
            connection,
            last_statement: None,
            local_options,
        })
    }

    pub(crate) fn description(&self) -> Description {
        self.connection.client().description()
    }

    /// All that a statement can name: the database's tables, and the local ones.
    pub(crate) fn names(&self) -> Description {
        description_with_locals(self.connection.client())
    }

    pub(crate) fn history(&mut self) -> &mut History {
        &mut self.printer.history
    }

    /// Whether the data is raw files, which no server holds, so that there is nothing to hide.
    pub(crate) fn is_on_raw_files(&self) -> bool {
        self.connection.is_on_raw_files()
    }

    /// Runs scripts, and prints their results up to the first failure.
    pub(crate) async fn run(&mut self, scripts: Vec<Script>) -> Ending {
        let steps = Steps::new(scripts, self.local_options.clone());
        let flow = if self.is_on_raw_files() {
            self.run_until_failure(steps).await
        } else {
            self.run_whatever_the_results(steps.read_ahead()).await
        };
        // The results before a failure are written, as they are in the other formats.
        let finished = self.printer.output.finish();

        Ending {
            quits: matches!(flow, Ok(ControlFlow::Break(()))),
            outcome: match self.printer.take_failure() {
                Some(earlier) => Err(earlier),
                None => flow.and(finished),
            },
        }
    }

    /// Goes on past the printer's failures. Servers would notice a script that stopped short, and
    /// learn something of the constants or the result that stopped it.
    async fn run_whatever_the_results(&mut self, steps: Vec<Step>) -> Result<ControlFlow<()>> {
        for step in steps {
            if self.step(step).await?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    async fn run_until_failure(&mut self, steps: Steps) -> Result<ControlFlow<()>> {
        for step in steps {
            let flow = self.step(step).await?;
            if flow.is_break() || self.printer.has_failed() {
                return Ok(flow);
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Takes one step. It fails only for reasons that no result has a part in: the script's text,
    /// the servers, or Ctrl-C. Every other failure goes to the printer.
    async fn step(&mut self, step: Step) -> Result<ControlFlow<()>> {
        let Step { task, place } = step;
        if self.interrupt.is_pressed() {
            return Err(Failure::Cancelled);
        }

        match task {
            Task::Statement { sql, file } => self.statement(sql, file, &place).await?,
            Task::Servers => {
                let statuses = self.connection.statuses().await?;
                let description = self.description();
                self.printer
                    .attempt(&place, |printer| printer.servers(&statuses, &description));
            }
            Task::Register(file) => file
                .register(self.connection.client())
                .map_err(|failure| place.locate(failure))?,
            Task::Local(command) => self.command(&command, &place),
            Task::Quit { in_statement } => {
                if in_statement {
                    console::warn("the last statement has no semicolon, and did not run");
                }
                return Ok(ControlFlow::Break(()));
            }
            Task::Fail(failure) => return Err(place.locate(failure)),
        }
        Ok(ControlFlow::Continue(()))
    }

    fn command(&mut self, command: &Command, place: &Place) {
        let client = self.connection.client();
        self.printer
            .attempt(place, |printer| printer.command(command, client));
    }

    /// Runs a statement, or the last one again, and sends its result to the file if there is one.
    async fn statement(
        &mut self,
        sql: Option<String>,
        file: Option<String>,
        place: &Place,
    ) -> Result<()> {
        let Some(sql) = sql.or_else(|| self.last_statement.clone()) else {
            let none = "there is no statement to run again".to_owned();
            return Err(place.locate(Failure::Command(none)));
        };
        self.last_statement = Some(sql.clone());
        let Some(file) = file else {
            return self.send_and_show(&sql, place).await;
        };

        self.printer
            .attempt(place, |printer| printer.redirect_once(Some(&file)));
        let outcome = self.send_and_show(&sql, place).await;
        // If the statement printed nothing, the next one's result must not vanish into its file.
        self.printer.once = None;
        outcome
    }

    async fn send_and_show(&mut self, sql: &str, place: &Place) -> Result<()> {
        if let Some(command) = Command::of_statement(sql) {
            self.command(&command, place);
            return Ok(());
        }

        self.printer.last_result = None;
        match self.answer(sql).await {
            Ok(result) => {
                if result.stats().plan != "none" {
                    self.suggest(sql);
                }
                self.printer.show(place, sql, result);
            }
            Err(failure) if failure.is_independent_of_results() => {
                return Err(place.locate(failure));
            }
            Err(failure) => self.printer.fail(place, failure),
        }
        Ok(())
    }

    /// Keeps a statement for `\suggest`, unless it reads something that no build would have.
    fn suggest(&mut self, sql: &str) {
        if let Some(example) = example_for(self.connection.client(), sql) {
            self.printer.suggestion.add(example);
        }
    }

    /// Runs a statement. If it needs an index or a measure that was not built, and the data is raw
    /// files, they are built again for it and it gets one more try.
    async fn answer(&mut self, sql: &str) -> Result<QueryResult> {
        let outcome = self.connection.query(sql).await;
        if let Err(Failure::Library(error)) = &outcome
            && error.schema_line().is_some()
        {
            self.suggest(sql);
            if self.connection.rebuild_for(sql).await? {
                return self.connection.query(sql).await;
            }
        }
        outcome
    }
}
