//! Runs scripts, typed or not, and keeps what lasts from one statement to the next.

mod commands;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use pirql::arrow::array::RecordBatch;
use pirql::{Client, Description, QueryResult, Stats};
use serde_json::json;

use crate::args::SqlArgs;
use crate::command::suggest::Suggestion;
use crate::command::{Action, Command};
use crate::failure::{Failure, Result};
use crate::history::History;
use crate::interrupt::Interrupt;
use crate::output::Output;
use crate::render::{self, Format, Kind, Screen, chart};
use crate::script::{Piece, Script};
use crate::source::{RawFiles, Source};
use crate::spinner::Spinner;
use crate::text::{milliseconds, size};
use crate::{console, lexer};

/// A statement that answers sooner gets no spinner, which would only flicker.
const PATIENCE: Duration = Duration::from_millis(500);

pub(crate) struct Session {
    client: Arc<Client>,
    raw_files: Option<RawFiles>,
    /// The `SET`s so far, to replay after a rebuild.
    settings: Vec<String>,
    pub(crate) interrupt: Interrupt,
    pub(crate) history: History,

    output: Output,
    /// Takes the next result in place of `output`.
    once: Option<Output>,
    format: Format,
    most_rows: usize,
    timing: bool,
    stats: bool,

    last_statement: Option<String>,
    /// `None` if the last statement failed.
    last_result: Option<QueryResult>,
    last_chartable: Option<RecordBatch>,
    suggestion: Suggestion,
    /// How many files are running, one inside another.
    depth: usize,
    /// A failure that a secret constant may have caused. Until the scripts end, statements are still sent and nothing else is done.
    held: Option<Failure>,
}

impl Session {
    pub(crate) async fn start(
        Source { client, raw_files }: Source,
        args: &SqlArgs,
    ) -> Result<Self> {
        let (plan, interrupt) = (format!("SET plan = '{}'", args.plan), Interrupt::default());
        client.query(&plan).await?;
        Ok(Self {
            client: client.into(),
            suggestion: Suggestion::new(args, raw_files.is_some()),
            raw_files,
            settings: vec![plan],
            history: History::default(),
            output: Output::open(None, &interrupt)?,
            interrupt,
            once: None,
            format: args.format,
            most_rows: Screen::MOST_ROWS,
            timing: false,
            stats: args.stats,
            last_statement: None,
            last_result: None,
            last_chartable: None,
            depth: 0,
            held: None,
        })
    }

    pub(crate) fn description(&self) -> Description {
        self.client.description()
    }

    /// Prints results up to the first failure. If the servers saw a normal exchange for that statement, they
    /// are sent the rest too: a script that stopped short would tell them something of its constants.
    pub(crate) async fn run_scripts(&mut self, scripts: &[Script]) -> Result<ControlFlow<()>> {
        let mut outcome = Ok(ControlFlow::Continue(()));
        for script in scripts {
            outcome = self.run(script).await;
            if !matches!(outcome, Ok(ControlFlow::Continue(()))) {
                break;
            }
        }
        self.held.take().map_or(outcome, Err)
    }

    /// Holds a failure that depends on a result, unless the user cancelled or there are only raw files.
    fn hold(&mut self, outcome: Result<()>) -> Result<()> {
        match outcome {
            Err(failure) if self.raw_files.is_none() && !matches!(failure, Failure::Cancelled) => {
                self.held.get_or_insert(failure);
                Ok(())
            }
            other => other,
        }
    }

    /// Stops at the first failure that is not held. Breaks if a command asked to leave.
    async fn run(&mut self, script: &Script) -> Result<ControlFlow<()>> {
        for piece in script.pieces() {
            match self.piece(piece).await {
                Ok(flow) if flow.is_break() => return Ok(flow),
                Ok(_) => {}
                Err(Failure::OutputClosed) => self.hold(Err(Failure::OutputClosed))?,
                Err(failure) if failure.is_unseen_by_servers() => {
                    self.hold(Err(script.locate(failure, piece.text())))?
                }
                Err(failure) => return Err(script.locate(failure, piece.text())),
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    async fn piece(&mut self, piece: Piece<'_>) -> Result<ControlFlow<()>> {
        match piece {
            Piece::Statement(sql) => self.statement(sql).await,
            Piece::Command(line) => self.command(Command::parse(line)?).await,
            Piece::Interrupted { sql, command } => match Command::parse(command)? {
                Command {
                    action: Action::Go,
                    argument,
                    ..
                } => self.go(sql, argument.as_deref()).await,
                Command {
                    action: Action::Quit,
                    ..
                } => {
                    console::warn("the last statement has no semicolon, and did not run");
                    Ok(ControlFlow::Break(()))
                }
                _ => Err(Failure::Command(format!(
                    "end the statement with a semicolon before {command}"
                ))),
            },
        }
    }

    async fn go(&mut self, sql: &str, file: Option<&str>) -> Result<ControlFlow<()>> {
        if file.is_some() && self.held.is_none() {
            self.once = Some(Output::open(file, &self.interrupt)?);
        }
        // If the statement fails, the next one's result must not vanish into its file.
        self.statement(sql)
            .await
            .inspect_err(|_| _ = self.once.take_if(|_| file.is_some()))
    }

    async fn statement(&mut self, sql: &str) -> Result<ControlFlow<()>> {
        self.last_statement = Some(sql.to_owned());
        if let Some(command) = Command::of_statement(sql) {
            return Box::pin(self.command(command)).await;
        }
        self.last_result = None;
        let result = self.answer(sql).await?;
        let (batch, stats) = (result.batch().clone(), result.stats().clone());
        self.last_result = Some(result);
        if stats.plan != "none" {
            self.suggestion.add(sql);
        }
        if chart::can_draw(&batch) {
            self.last_chartable = Some(batch.clone());
        }
        stats.faults.iter().for_each(console::warn);
        if batch.num_columns() == 0 {
            self.settings
                .extend((stats.plan == "none").then(|| sql.to_owned()));
        } else if self.held.is_none() {
            let explains = lexer::tokens(sql)
                .next()
                .is_some_and(|first| first.is_word("explain"));
            let printed = self.print(
                &batch,
                if explains {
                    Kind::Listing
                } else {
                    Kind::Result
                },
            );
            self.hold(printed)?;
        }
        if self.timing {
            console::say(timing_line(&stats));
        }
        if self.stats {
            console::say(render::harmless_json(stats_object(&stats).to_string()));
        }
        Ok(ControlFlow::Continue(()))
    }

    /// On raw files, a statement that lacks a line of schema gets it, and one more try.
    async fn answer(&mut self, sql: &str) -> Result<QueryResult> {
        let error = match self.query(sql).await {
            Err(Failure::Library(error)) if error.schema_line().is_some() => error,
            other => return other,
        };
        self.suggestion.add(sql);
        let Some(raw_files) = self
            .raw_files
            .as_mut()
            .filter(|files| !files.has_example(sql))
        else {
            return Err(error.into());
        };
        console::note(
            "this statement needs an index or measure that was not built; building again with it",
        );
        let client = self.interrupt.or(raw_files.build(&[sql])).await??;
        for setting in &self.settings {
            client.query(setting).await?;
        }
        self.client = client.into();
        self.query(sql).await
    }

    async fn query(&self, sql: &str) -> Result<QueryResult> {
        let (client, sql) = (Arc::clone(&self.client), sql.to_owned());
        let mut work = std::pin::pin!(
            self.interrupt
                .or_spawned(async move { client.query(&sql).await })
        );
        if let Ok(result) = tokio::time::timeout(PATIENCE, &mut work).await {
            return Ok(result??);
        }
        let _spinner = Spinner::start("Running");
        Ok(work.await??)
    }

    fn print(&mut self, batch: &RecordBatch, kind: Kind) -> Result<()> {
        let format = self.format;
        if matches!(format, Format::Json | Format::Jsonl)
            && let Some(name) = render::repeated_name(batch)
        {
            console::warn(format_args!(
                "two columns are named {name}, and most JSON readers keep one; rename with AS"
            ));
        }
        self.write(|out, screen| render::write(out, batch, kind, format, screen))
    }

    /// Writes one result to wherever results now go.
    fn write(
        &mut self,
        write: impl FnOnce(&mut dyn std::io::Write, Option<Screen>) -> std::io::Result<()>,
    ) -> Result<()> {
        let mut once = self.once.take();
        let output = once.as_mut().unwrap_or(&mut self.output);
        let screen = output.screen().map(|screen| Screen {
            most_rows: self.most_rows,
            ..screen
        });
        output.write(|out| write(out, screen))
    }
}

fn timing_line(stats: &Stats) -> String {
    let [total, server] = [stats.total_time, stats.server_time].map(milliseconds);
    let (plan, up, down) = (&stats.plan, size(stats.bytes_up), size(stats.bytes_down));
    match stats.bytes_up {
        0 => format!("Time: {total:.3} ms (no query sent)"),
        _ => format!(
            "Time: {total:.3} ms ({plan}; a server took {server:.3} ms, {up} up, {down} down)"
        ),
    }
}

fn stats_object(stats: &Stats) -> serde_json::Value {
    let faults = stats
        .faults
        .iter()
        .map(|fault| json!({ "server": fault.server, "reason": fault.reason }));
    json!({
        "plan": stats.plan,
        "bytes_up": stats.bytes_up,
        "bytes_down": stats.bytes_down,
        "bytes_downloaded": stats.bytes_downloaded,
        "server_ms": milliseconds(stats.server_time),
        "total_ms": milliseconds(stats.total_time),
        "backend": stats.backend,
        "faults": faults.collect::<Vec<_>>(),
    })
}
