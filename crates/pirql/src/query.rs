//! Joins the compiler to the exchange, for one query.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::sql::sqlparser::ast;
use pirql_compiler::failure::guarded;
use pirql_compiler::plan::PlanKind;
use pirql_compiler::settings::Settings;
use pirql_compiler::{Locals, Parameter, Prepared, Snapshot, Unprepared};
use pirql_error::{Error, Result, raise};
use pirql_exchange::{Remote, Transport, download, exchange};

use crate::gap::{Gap, bytes_unpacked};
use crate::result::QueryResult;
use crate::stats::Stats;

/// The most times that a statement is tried again, each time on another snapshot.
const RETRIES: usize = 2;

/// A parsed query, with all that its caller chose.
pub(crate) struct Query<'a> {
    pub(crate) tree: &'a ast::Query,
    pub(crate) params: &'a [Parameter],
    pub(crate) settings: Settings,
    pub(crate) locals: &'a Locals,
    /// The name of the local table that is to keep the result, if one is.
    pub(crate) kept_as: Option<&'a str>,
}

/// When a statement sends each round after its first.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pace {
    /// As soon as it is ready. Servers in the client's own process are no observers.
    AtOnce,
    /// After a [`Gap`].
    Padded,
}

impl Query<'_> {
    /// The result of `EXPLAIN`, which sends nothing.
    pub(crate) fn explain(&self, snapshot: &Snapshot) -> Result<QueryResult> {
        let prepared = self.prepare(snapshot)?;
        Ok(QueryResult::new(
            prepared.explain()?,
            prepared.plan().kinds(),
        ))
    }

    /// The columns of the local table that is to keep the query's result.
    pub(crate) fn columns_to_keep(&self, snapshot: &Snapshot) -> Result<SchemaRef> {
        self.prepare(snapshot)?.columns_to_keep()
    }

    /// Runs the query on one version of the database.
    pub(crate) async fn run(
        &self,
        snapshot: &Snapshot,
        transport: &dyn Transport,
    ) -> Result<QueryResult> {
        let prepared = self.prepare(snapshot)?;
        self.run_prepared(prepared, snapshot, transport, Pace::AtOnce)
            .await
    }

    /// Runs a plan that was made for this version of the database. All of its rounds use that one.
    ///
    /// Only the servers can cut the rounds short. A failure that a secret causes waits for the end.
    async fn run_prepared(
        &self,
        prepared: Prepared<'_>,
        snapshot: &Snapshot,
        transport: &dyn Transport,
        pace: Pace,
    ) -> Result<QueryResult> {
        let mut stats = Stats::of_plan(prepared.plan().kinds());
        let blobs = prepared.plan().downloads(snapshot.catalog());
        stats.bytes_downloaded = download(transport, snapshot.as_ref(), blobs).await?;

        let mut messages = Vec::new();
        let mut unpacked = 0;
        let mut gap: Option<Gap> = None;
        let mut run = prepared.start();
        while let Some(asks) = run.next_round().await {
            if let Some(gap) = gap.take() {
                gap.wait().await;
            }
            let exchanged = exchange(transport, snapshot.as_ref(), &asks).await?;
            stats.add_round(&exchanged);
            if pace == Pace::Padded {
                unpacked += bytes_unpacked(asks.iter().map(|ask| &ask.request), snapshot.catalog());
                gap = Some(Gap::after(stats.bytes_down + unpacked));
            }
            messages.extend(exchanged.messages);
            run.receive(exchanged.verified);
        }

        match run.finish().await {
            Ok(batch) => Ok(QueryResult {
                batch,
                stats,
                messages,
                warnings: prepared.warnings().to_vec(),
            }),
            Err(error @ Error::PastTopRows { .. }) => {
                let line = pirql_schema::example_line(self.tree);
                Err(raise::with_schema_line(error, Some(line)))
            }
            Err(error) => Err(prepared.untyped().explain(error)),
        }
    }

    /// Runs the query on the servers' latest version, and again on another if they have moved on.
    ///
    /// Only a failure of the servers is tried again, and in no round does that depend on a secret
    /// constant or a result. Each try is bound, planned and shared anew, from its first round.
    pub(crate) async fn run_remotely(&self, remote: &Remote<Snapshot>) -> Result<QueryResult> {
        let mut latest = remote.latest().await;
        let mut retries = 0;
        let mut result = loop {
            let snapshot = Arc::clone(&latest);
            let prepared = self.prepare(&snapshot);

            if retries == 0
                && would_bring_no_news(&prepared)
                && let Some(newer) = remote.refresh(&snapshot).await
            {
                latest = newer;
                retries += 1;
                continue;
            }

            let prepared = match prepared {
                Err(error) if remote.withholds_profiles(&snapshot) => {
                    return Err(blame_old_servers(error));
                }
                other => other?,
            };
            match self
                .run_prepared(prepared, &snapshot, remote.transport(), Pace::Padded)
                .await
            {
                Err(error @ Error::Servers { .. }) if retries < RETRIES => {
                    latest = remote.recover(&snapshot).await?.ok_or(error)?;
                    retries += 1;
                }
                outcome => break outcome?,
            }
        };

        result.stats.newer_version = remote.newer_than(Snapshot::as_ref(&latest));
        result.stats.add_faults(remote.take_faults());
        Ok(result)
    }

    /// Plans the query. A refusal comes with the line for the schema file that would mend it.
    fn prepare<'a>(&'a self, snapshot: &'a Snapshot) -> Result<Prepared<'a>> {
        match Prepared::new(self.tree, self.params, snapshot, self.locals, self.settings) {
            Ok(prepared) => {
                if let Some(name) = self.kept_as {
                    Locals::check_columns(name, prepared.columns_to_keep()?.as_ref())?;
                }
                Ok(prepared)
            }
            Err(Unprepared {
                error,
                question: None,
            }) => Err(error),
            Err(Unprepared {
                error,
                question: Some(nth),
            }) => {
                let line = guarded(|| {
                    Ok(pirql_schema::advice(
                        self.tree,
                        nth,
                        snapshot,
                        &self.settings,
                    ))
                });
                Err(raise::with_schema_line(error, line.unwrap_or_default()))
            }
        }
    }
}

/// Adds to a refusal that the statement was planned without the catalog's profiles.
fn blame_old_servers(mut error: Error) -> Error {
    if let Error::Refused { reason, .. } = &mut error {
        reason.push_str(
            ". Slices and reads of columns were not considered, because too many servers are down \
             or run release 0.1",
        );
    }
    error
}

/// Whether a statement depends on the database's version, and yet has no query to send.
///
/// A client hears of new versions in the answers to its queries. One that only read its cache, or
/// only asked for a table that a new version has added, would never hear, so such statements ask.
fn would_bring_no_news(prepared: &Result<Prepared<'_>>) -> bool {
    match prepared {
        Ok(prepared) => prepared.plan().kinds() == [PlanKind::Read],
        Err(_) => true,
    }
}
