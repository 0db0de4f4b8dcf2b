//! The loop over a connection's messages, and the simple protocol.

use pgwire::messages::{PgWireBackendMessage as Backend, PgWireFrontendMessage as Frontend};
use tokio::sync::watch;

use super::execute::Outcome;
use super::state::{Batch, Connection};
use crate::command;
use crate::failure::{Failure, Result, code};
use crate::session::Arguments;
use crate::wire::Received;

impl Connection {
    /// Answers the client until it leaves, or until the gateway stops between two of its batches.
    pub(crate) async fn serve(mut self, mut stopping: watch::Receiver<bool>) {
        self.report_settings();
        let key = self.session.cancellation.key_data();
        self.wire.send(Backend::BackendKeyData(key));
        self.end_batch().await;

        let mut is_between_batches = true;
        let failure = loop {
            let received = tokio::select! {
                biased;
                _ = stopping.wait_for(|&is_stopping| is_stopping), if is_between_batches => {
                    break Failure::new(code::ADMIN_SHUTDOWN, "the gateway is stopping");
                }
                received = self.wire.receive() => received,
            };
            if is_between_batches {
                self.session.cancellation.forget();
            }
            is_between_batches = match received {
                Ok(Received::Closed | Received::Message(Frontend::Terminate(_))) => return,
                Ok(Received::Message(message)) => self.take(message).await,
                Ok(Received::NotUtf8 { is_simple }) => self.refuse_text(is_simple).await,
                Err(failure) => break failure,
            };
        };
        self.wire.close_with(&failure).await;
    }

    /// Takes one message, and says whether it ended a batch.
    async fn take(&mut self, message: Frontend) -> bool {
        let runs_the_described = matches!(&message, Frontend::Execute(execute)
            if self.to_describe.as_deref() == Some(execute.name.as_deref().unwrap_or_default()));
        if !runs_the_described {
            self.describe_waiting_portal().await;
        }

        let outcome = match message {
            Frontend::Sync(_) => {
                self.end_batch().await;
                return true;
            }
            Frontend::Flush(_) => {
                self.wire.flush().await;
                Ok(())
            }
            _ if self.batch == Batch::Dropped => Ok(()),
            // In a failed batch of the extended protocol, a simple query is one more part of it.
            Frontend::Query(query) if self.batch == Batch::Silent => {
                self.run_script(&query.query).await;
                Ok(())
            }
            Frontend::Query(query) => {
                self.run_script(&query.query).await;
                self.end_batch().await;
                return true;
            }
            Frontend::Parse(parse) => self.parse(parse).await,
            Frontend::Bind(bind) => self.bind(bind).await,
            Frontend::Describe(describe) => self.describe(describe).await,
            Frontend::Execute(execute) => self.run_portal(execute).await,
            Frontend::Close(close) => self.close(close),
            // A client may go on sending rows for a COPY that has been refused.
            Frontend::CopyData(_) | Frontend::CopyDone(_) | Frontend::CopyFail(_) => return false,
            _ => Err(Failure::protocol("a message of the login came after it")),
        };
        if let Err(failure) = outcome {
            self.fail(&failure);
        }
        self.wire.flush_if_full().await;
        false
    }

    /// Refuses a statement that is not UTF-8, and says whether that ended a batch.
    async fn refuse_text(&mut self, is_simple: bool) -> bool {
        self.describe_waiting_portal().await;
        let ends_batch = is_simple && self.batch == Batch::Answered;
        self.fail(&Failure::new(
            code::CHARACTER_NOT_IN_REPERTOIRE,
            "the statement is not UTF-8; make that the encoding of the client and its terminal",
        ));
        if ends_batch {
            self.end_batch().await;
        }
        ends_batch
    }

    /// Runs the statements of a simple query.
    async fn run_script(&mut self, script: &str) {
        self.prepared.remove("");
        self.portals.remove("");

        // Most scripts are one statement, and need not be cut into tokens twice.
        let mut statements = vec![script];
        if script.trim_end().trim_end_matches(';').contains(';') {
            statements = pirql::statements(script);
            if statements.is_empty() {
                statements.push(&script[..0]);
            }
        }

        for sql in statements {
            if let Err(failure) = self.run_statement(sql).await {
                let start = sql.as_ptr().addr() - script.as_ptr().addr();
                // Only the first failure is sent, so only that one's position is worth counting.
                let is_sent = self.batch == Batch::Answered;
                let before = if is_sent { &script[..start] } else { "" };
                self.fail(&failure.shifted(before.chars().count()));
            }
            if self.batch == Batch::Dropped {
                break;
            }
            self.wire.flush_if_full().await;
        }
    }

    async fn run_statement(&mut self, sql: &str) -> Result<()> {
        let command = command::parse(sql)?;
        if command.query().is_some_and(|query| query.parameters > 0) {
            return Err(Failure::new(
                code::UNDEFINED_PARAMETER,
                "the statement has parameters and no values for them; have the driver bind some",
            ));
        }

        match self.execute(&command, &Arguments::default()).await? {
            Outcome::Rows(rows) => {
                let formats = vec![rows.format; rows.batch.num_columns()];
                self.send_columns(&rows.batch.schema(), &formats)?;
                self.send_rows(&rows.batch, &formats).await?;
                self.send_tag(rows.tag(rows.batch.num_rows()));
            }
            Outcome::Copy(batch, options) => self.copy_out(&batch, &options).await?,
            Outcome::Done(tag) => self.send_tag(tag),
        }
        Ok(())
    }
}
