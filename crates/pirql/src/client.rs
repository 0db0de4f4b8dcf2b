//! Takes one statement through every stage: bind, cut, plan, select, exchange, finish.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast;
use futures::FutureExt;
use futures::future::BoxFuture;
use pirql_protocol::{Catalog, Digest};

use crate::bind::{self, Statement};
use crate::cut::{self, Pieces};
use crate::error::OrError;
use crate::evaluate::{Evaluator, guarded, panicked};
use crate::exchange::{self, Transport};
use crate::finish::{self, Finisher};
use crate::lock::locked;
use crate::plan::{self, Plan, Refusal};
use crate::remote::Remote;
use crate::settings::Settings;
use crate::snapshot::Snapshot;
use crate::stack::with_room_async;
use crate::{
    Description, Error, Fault, Health, Param, QueryResult, Result, ServerStatus, Stats, schema,
    select,
};

/// The most times that a statement is tried again, each time on another version of the database.
const RETRIES: usize = 2;

/// Asks a database's servers for the results of SQL statements, without showing them the constants.
///
/// Clones share their connections and caches. Each has its own settings, starting from the original's.
///
/// ```
/// # #[tokio::main]
/// # async fn main() -> pirql::Result<()> {
/// let table = "CREATE TABLE t AS SELECT * FROM (VALUES ('UA', 11), ('DL', -4), ('UA', 20)) v (carrier, delay)";
/// let client = pirql::Builder::new().schema(table).build().await?.client();
/// let sql = "SELECT SUM(delay) FROM t WHERE carrier = $1";
///
/// let scanning = client.clone();
/// scanning.query("SET plan = 'scan'").await?;
/// let result = scanning.query_with(sql, &["UA".into()]).await?;
/// assert_eq!(result.stats().plan, "scan");
/// assert_eq!(result.batch(), client.query_with(sql, &["UA".into()]).await?.batch());
///
/// let explained = client.query_with(&format!("EXPLAIN {sql}"), &["UA".into()]).await?;
/// assert!(explained.to_string().contains("servers learn"));
/// # Ok(()) }
/// ```
pub struct Client {
    servers: Servers,
    settings: Mutex<Settings>,
}

#[derive(Clone)]
enum Servers {
    /// In this process, with one version for good.
    Simulated(Arc<dyn Transport>, Arc<Snapshot>),
    Remote(Arc<Remote>),
}

impl Client {
    pub(crate) fn new(transport: Arc<dyn Transport>, snapshot: Arc<Snapshot>) -> Self {
        Self {
            servers: Servers::Simulated(transport, snapshot),
            settings: Mutex::default(),
        }
    }

    pub(crate) fn remote(remote: Remote) -> Self {
        Self {
            servers: Servers::Remote(remote.into()),
            settings: Mutex::default(),
        }
    }

    /// Runs one `SELECT`, `EXPLAIN` or `SET`.
    pub async fn query(&self, sql: &str) -> Result<QueryResult> {
        self.query_with(sql, &[]).await
    }

    /// Runs one statement, with a value for each of its parameters `$1`, `$2` and so on.
    pub async fn query_with(&self, sql: &str, params: &[Param]) -> Result<QueryResult> {
        self.start(sql, params).await
    }

    /// Boxed, so that the stages are compiled here once, and not again in each crate that awaits them.
    fn start<'a>(
        &'a self,
        sql: &'a str,
        params: &'a [Param],
    ) -> BoxFuture<'a, Result<QueryResult>> {
        with_room_async(sql.len(), self.execute(sql, params)).boxed()
    }

    async fn execute(&self, sql: &str, params: &[Param]) -> Result<QueryResult> {
        let start = Instant::now();
        let params: Vec<ScalarValue> = params.iter().map(|param| param.0.clone()).collect();
        let settings = *locked(&self.settings);
        let mut result = match bind::parse(sql)? {
            Statement::Query(query) => match &self.servers {
                Servers::Simulated(transport, snapshot) => {
                    Prepared::guarded(&query, &params, snapshot, &settings)?
                        .run(&**transport)
                        .await?
                }
                Servers::Remote(remote) => run_remotely(remote, &query, &params, &settings).await?,
            },
            Statement::Explain(query) => {
                let snapshot = self.snapshot();
                let plan = Prepared::guarded(&query, &params, &snapshot, &settings)?.plan;
                local_result(
                    plan::explain(&plan, &snapshot.catalog, &settings)?,
                    plan.name(),
                )
            }
            Statement::Set(name, value) => {
                locked(&self.settings).set(&name, value.as_deref())?;
                local_result(
                    RecordBatch::new_empty(Schema::empty().into()),
                    "none".to_owned(),
                )
            }
        };
        result.stats.total_time = start.elapsed();
        Ok(result)
    }

    /// The database's tables and keywords.
    pub fn description(&self) -> Description {
        Description::of(&self.snapshot())
    }

    /// Asks every server how it is. One that takes more than two seconds has failed.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> pirql::Result<()> {
    /// # let table = "CREATE TABLE t AS SELECT * FROM (VALUES ('UA', 11), ('DL', -4), ('UA', 20)) v (carrier, delay)";
    /// # let client = pirql::Builder::new().schema(table).build().await?.client();
    /// let servers = client.servers().await;
    /// let healthy = servers.iter().filter(|server| server.health == pirql::Health::Healthy);
    /// assert_eq!(healthy.map(|server| server.id).collect::<Vec<_>>(), [0, 1, 2, 3]);
    /// # Ok(()) }
    /// ```
    pub async fn servers(&self) -> Vec<ServerStatus> {
        match &self.servers {
            Servers::Simulated(_, snapshot) => {
                let status = |id| ServerStatus {
                    id,
                    address: "simulated".to_owned(),
                    health: Health::Healthy,
                };
                (0..snapshot.catalog.scheme.servers()).map(status).collect()
            }
            Servers::Remote(remote) => remote.links.statuses(remote.snapshot().digest).await,
        }
    }

    /// Waits until the queries of earlier statements have been sent. Call it before the program ends.
    ///
    /// A statement returns once enough servers have answered, and its queries to the others go on in the
    /// background. This waits for no answer, and gives up on a server that takes nothing for two seconds. It
    /// returns the faults that no statement has named.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> pirql::Result<()> {
    /// # let table = "CREATE TABLE t AS SELECT * FROM (VALUES ('UA', 11), ('DL', -4), ('UA', 20)) v (carrier, delay)";
    /// # let client = pirql::Builder::new().schema(table).build().await?.client();
    /// let result = client.query("SELECT COUNT(*) FROM t WHERE delay > 0").await?;
    /// let faults = [result.stats().faults.clone(), client.flush().await].concat();
    /// assert!(faults.is_empty(), "server {} is faulty: {}", faults[0].server, faults[0].reason);
    /// # Ok(()) }
    /// ```
    pub async fn flush(&self) -> Vec<Fault> {
        match &self.servers {
            Servers::Simulated(..) => Vec::new(),
            Servers::Remote(remote) => {
                remote.links.flush().await;
                remote.links.take_faults()
            }
        }
    }

    fn snapshot(&self) -> Arc<Snapshot> {
        match &self.servers {
            Servers::Simulated(_, snapshot) => Arc::clone(snapshot),
            Servers::Remote(remote) => remote.snapshot(),
        }
    }
}

impl Clone for Client {
    fn clone(&self) -> Self {
        Self {
            servers: self.servers.clone(),
            settings: Mutex::new(*locked(&self.settings)),
        }
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client")
            .field("digest", &self.snapshot().digest)
            .finish_non_exhaustive()
    }
}

/// A client of the database with this catalog, over any transport.
pub fn client_over(
    transport: Arc<dyn Transport>,
    digest: Digest,
    catalog: Arc<Catalog>,
) -> Result<Client> {
    Ok(Client::new(
        transport,
        Arc::new(Snapshot::new(digest, catalog)?),
    ))
}

/// The catalog that a client plans against.
pub fn catalog_of(client: &Client) -> Arc<Catalog> {
    Arc::clone(&client.snapshot().catalog)
}

/// Only a failure of the servers is retried, and it comes before anything that depends on a secret constant.
/// Each try is bound, planned and shared anew.
async fn run_remotely(
    remote: &Remote,
    query: &ast::Query,
    params: &[ScalarValue],
    settings: &Settings,
) -> Result<QueryResult> {
    let (mut snapshot, mut retries) = (remote.latest().await, 0);
    let mut result = loop {
        let outcome = Prepared::guarded(query, params, &snapshot, settings)?
            .run(&*remote.links)
            .await;
        match outcome {
            Err(error @ Error::Servers { .. }) if retries < RETRIES => {
                snapshot = remote.recover(&snapshot).await?.ok_or(error)?;
                retries += 1;
            }
            outcome => break outcome?,
        }
    };
    let faults = &mut result.stats.faults;
    faults.extend(remote.links.take_faults());
    faults.sort_by_key(|fault| fault.server);
    faults.dedup_by_key(|fault| fault.server);
    Ok(result)
}

fn local_result(batch: RecordBatch, plan: String) -> QueryResult {
    QueryResult {
        batch,
        stats: Stats {
            plan,
            ..Stats::default()
        },
        messages: Vec::new(),
    }
}

/// A statement that will be sent. Nothing that fails from here on can stop that.
struct Prepared<'a> {
    query: &'a ast::Query,
    params: &'a [ScalarValue],
    snapshot: &'a Snapshot,
    renamed: bool,
    pieces: Pieces,
    plan: Plan,
}

impl<'a> Prepared<'a> {
    fn guarded(
        query: &'a ast::Query,
        params: &'a [ScalarValue],
        snapshot: &'a Snapshot,
        settings: &Settings,
    ) -> Result<Self> {
        let prepared = guarded(|| Self::new(query, params, snapshot, settings));
        // Nothing has been sent, which an error of evaluation would deny.
        prepared.map_err(|error| {
            if let Error::Evaluation { message } = error {
                Error::sql(message)
            } else {
                error
            }
        })
    }

    fn new(
        query: &'a ast::Query,
        params: &'a [ScalarValue],
        snapshot: &'a Snapshot,
        settings: &Settings,
    ) -> Result<Self> {
        let bound = bind::bind(query, &snapshot.namespace, params)?;
        let pieces = cut::cut(bound.plan)?;
        let plan = plan::plan(&pieces.questions, &snapshot.catalog, settings).map_err(
            |Refusal { reason, question }| Error::Refused {
                reason,
                schema_line: question
                    .and_then(|question| schema::advice(query, question, snapshot, settings)),
            },
        )?;
        Ok(Self {
            query,
            params,
            snapshot,
            renamed: bound.renamed,
            pieces,
            plan,
        })
    }

    async fn run(self, transport: &dyn Transport) -> Result<QueryResult> {
        let Self {
            snapshot,
            pieces,
            plan,
            ..
        } = &self;
        let blobs = plan
            .steps
            .iter()
            .flat_map(|step| step.method.downloads(&snapshot.catalog))
            .collect();
        let bytes_downloaded = exchange::download(transport, snapshot, blobs).await?;
        let evaluator = &Evaluator::new();
        let selected = select::select(plan, &pieces.secrets, snapshot, evaluator);
        let exchanged = exchange::exchange(transport, snapshot, &selected.asks).await?;
        if let Some(failure) = selected.failure {
            return Err(failure);
        }
        let finish = async {
            let cuts = Finisher {
                snapshot,
                evaluator,
                pieces,
                plan,
            }
            .cuts(&selected.receipts, exchanged.verified)?;
            self.name_as_written(finish::run(evaluator, &pieces.remainder, &cuts).await?)
        };
        let batch = match AssertUnwindSafe(finish)
            .catch_unwind()
            .await
            .unwrap_or_else(|_| Err(panicked()))
        {
            Err(Error::PastTopRows { stored, .. }) => {
                return Err(Error::PastTopRows {
                    stored,
                    schema_line: Some(schema::example_line(self.query)),
                });
            }
            other => other?,
        };
        let stats = Stats {
            plan: plan.name(),
            bytes_up: exchanged
                .messages
                .first()
                .map_or(0, |message| message.len() as u64),
            bytes_down: exchanged.bytes_down,
            bytes_downloaded,
            server_time: exchanged.server_time,
            backend: exchanged.backend,
            faults: exchanged.faults,
            ..Stats::default()
        };
        Ok(QueryResult {
            batch,
            stats,
            messages: exchanged.messages,
        })
    }

    fn name_as_written(&self, batch: RecordBatch) -> Result<RecordBatch> {
        if !self.renamed {
            return Ok(batch);
        }
        // It fails if two columns' names are equal, and so can fail by their constants.
        let written =
            bind::bind_as_written(self.query.clone(), &self.snapshot.namespace, self.params)
                .map_err(Error::evaluation)?;
        let fields = batch
            .schema_ref()
            .fields()
            .iter()
            .zip(written.schema().fields());
        let fields: Vec<_> = fields
            .map(|(field, written)| field.as_ref().clone().with_name(written.name()))
            .collect();
        RecordBatch::try_new(Schema::new(fields).into(), batch.columns().to_vec()).or_error()
    }
}
