//! Runs statements, and prints their results.

use std::sync::Arc;

use pirql::{Client, Stats};
use serde_json::json;

use crate::args::SqlArgs;
use crate::console;
use crate::failure::Result;
use crate::output::Output;
use crate::render::{self, Format, Kind};
use crate::script::Script;
use crate::text::milliseconds;

pub(crate) struct Session {
    client: Arc<Client>,
    output: Output,
    format: Format,
    stats: bool,
}

impl Session {
    pub(crate) async fn start(client: Client, args: &SqlArgs) -> Result<Self> {
        client.query(&format!("SET plan = '{}'", args.plan)).await?;
        Ok(Self { client: client.into(), output: Output::standard(), format: args.format, stats: args.stats })
    }

    /// Stops at the first failure.
    pub(crate) async fn run(&mut self, script: &Script) -> Result<()> {
        for sql in script.statements() {
            self.statement(sql).await.map_err(|failure| script.locate(failure, sql))?;
        }
        Ok(())
    }

    async fn statement(&mut self, sql: &str) -> Result<()> {
        let result = self.client.query(sql).await?;
        result.stats().faults.iter().for_each(console::warn);
        if result.batch().num_columns() > 0 {
            let screen = self.output.screen();
            self.output.write(|out| render::write(out, result.batch(), Kind::Result, self.format, screen))?;
        }
        if self.stats {
            console::say(stats_object(result.stats()));
        }
        Ok(())
    }
}

fn stats_object(stats: &Stats) -> serde_json::Value {
    let faults = stats.faults.iter().map(|fault| json!({ "server": fault.server, "reason": fault.reason }));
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
