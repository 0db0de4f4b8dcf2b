//! The half of a session that shows: where results go, in what format, and the last of them.

use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use pirql::arrow::array::RecordBatch;
use pirql::{PlanKind, QueryResult, Stats};
use pirql_values::wording::counted;
use serde_json::json;

use super::steps::Place;
use crate::args::SqlArgs;
use crate::command::suggest::Suggestion;
use crate::failure::{Failure, Result};
use crate::history::History;
use crate::interrupt::Interrupt;
use crate::output::Output;
use crate::render::{self, Format, Kind, Screen, chart};
use crate::text::{milliseconds, size};
use crate::{console, lexer, outdated};

/// Prints results and runs local commands, until one of them fails.
///
/// Any failure here can depend on a result: even creating a file fails once earlier results have
/// filled the disk. So the printer keeps its first failure, and is silent until that is taken.
pub(super) struct Printer {
    pub(super) output: Output,
    /// Takes the next result in place of `output`.
    pub(super) once: Option<Output>,
    pub(super) interrupt: Interrupt,
    pub(super) format: Format,
    pub(super) most_rows: usize,
    pub(super) timing: bool,
    pub(super) stats: bool,

    /// The result of the last statement, or `None` if it failed.
    pub(super) last_result: Option<QueryResult>,
    pub(super) last_chartable: Option<RecordBatch>,
    pub(super) suggestion: Suggestion,
    pub(super) history: History,

    failure: Option<Failure>,
}

impl Printer {
    pub(super) fn new(args: &SqlArgs, on_raw_files: bool, interrupt: &Interrupt) -> Result<Self> {
        Ok(Self {
            output: Output::open(None, interrupt)?,
            once: None,
            interrupt: interrupt.clone(),
            format: args.format,
            most_rows: Screen::MOST_ROWS,
            timing: false,
            stats: args.stats,
            last_result: None,
            last_chartable: None,
            suggestion: Suggestion::new(args, on_raw_files),
            history: History::default(),
            failure: None,
        })
    }

    /// Does something, unless there has been a failure. If it fails or panics, keeps that failure.
    pub(super) fn attempt(&mut self, place: &Place, action: impl FnOnce(&mut Self) -> Result<()>) {
        if self.has_failed() {
            return;
        }
        let outcome = catch_unwind(AssertUnwindSafe(|| action(self)));
        if let Err(failure) = outcome.unwrap_or(Err(Failure::Panicked)) {
            self.fail(place, failure);
        }
    }

    /// Keeps a failure, if it is the first.
    pub(super) fn fail(&mut self, place: &Place, failure: Failure) {
        if !self.has_failed() {
            self.failure = Some(place.locate(failure));
        }
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Gives up the failure, if there was one, and goes back to printing.
    pub(super) fn take_failure(&mut self) -> Option<Failure> {
        self.failure.take()
    }

    /// Prints a statement's result, and remembers it. Its faults and costs are reported even after
    /// a failure, since the statement was sent all the same.
    pub(super) fn show(&mut self, place: &Place, sql: &str, result: QueryResult) {
        let batch = result.batch();
        let stats = result.stats();
        for fault in &stats.faults {
            console::warn(fault);
        }
        result.warnings().iter().for_each(console::warn);
        if let Some(newer) = &stats.newer_version {
            outdated::warn_once(newer);
        }

        if batch.num_columns() > 0 {
            self.attempt(place, |printer| printer.print(batch, kind_of(sql)));
        }
        if self.timing {
            console::say(timing_line(stats));
        }
        if self.stats {
            console::say(render::harmless_json(stats_object(stats).to_string()));
        }

        if chart::can_draw(batch) {
            self.last_chartable = Some(batch.clone());
        }
        self.last_result = Some(result);
    }

    /// Sends the next result to a file.
    pub(super) fn redirect_once(&mut self, path: Option<&str>) -> Result<()> {
        self.once = Some(Output::open(path, &self.interrupt)?);
        Ok(())
    }

    pub(super) fn print(&mut self, batch: &RecordBatch, kind: Kind) -> Result<()> {
        let format = self.format;
        if format == Format::Xlsx {
            let mut once = self.once.take();
            let output = once.as_mut().unwrap_or(&mut self.output);
            // A listing such as that of the tables is for the person at the terminal.
            if kind == Kind::Result || output.screen().is_none() {
                output.add_sheet(batch)?;
                return once.map_or(Ok(()), |mut once| once.finish());
            }
            self.once = once;
        }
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
    pub(super) fn write(
        &mut self,
        write: impl FnOnce(&mut dyn Write, Option<Screen>) -> io::Result<()>,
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

/// The rows of `EXPLAIN` are a listing, which a terminal shows whole.
fn kind_of(sql: &str) -> Kind {
    match lexer::tokens(sql).next() {
        Some(first) if first.is_word("explain") => Kind::Listing,
        _ => Kind::Result,
    }
}

/// As in `Time: 9.000 ms (scan; 2 rounds; a server took 1.000 ms, 2 KiB up, 8 KiB down)`.
fn timing_line(stats: &Stats) -> String {
    let mut details = if stats.rounds > 0 {
        format!(
            "{}; {}; a server took {:.3} ms, {} up, {} down",
            stats.plan,
            counted(stats.rounds.into(), "round"),
            milliseconds(stats.server_time),
            size(stats.bytes_up),
            size(stats.bytes_down)
        )
    } else if stats.plan_kinds == [PlanKind::Read] {
        "read; no query sent".to_owned()
    } else {
        "no query sent".to_owned()
    };
    if stats.bytes_downloaded > 0 {
        details += &format!("; {} downloaded", size(stats.bytes_downloaded));
    }

    let total = milliseconds(stats.total_time);
    format!("Time: {total:.3} ms ({details})")
}

fn stats_object(stats: &Stats) -> serde_json::Value {
    let faults = stats
        .faults
        .iter()
        .map(|fault| json!({ "server": fault.server, "reason": fault.reason }));
    json!({
        "plan": stats.plan,
        "rounds": stats.rounds,
        "bytes_up": stats.bytes_up,
        "bytes_down": stats.bytes_down,
        "bytes_downloaded": stats.bytes_downloaded,
        "server_ms": milliseconds(stats.server_time),
        "total_ms": milliseconds(stats.total_time),
        "backend": stats.backend,
        "faults": faults.collect::<Vec<_>>(),
    })
}
