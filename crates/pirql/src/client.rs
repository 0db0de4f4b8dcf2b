//! The client: runs statements, and holds their settings.

use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use futures::FutureExt;
use futures::future::BoxFuture;
use pirql_compiler::settings::{self, Settings};
use pirql_compiler::stack::with_room_async;
use pirql_compiler::syntax::{self, Statement};
use pirql_compiler::{Locals, Snapshot};
#[cfg(doc)]
use pirql_error::Error;
use pirql_error::{Fault, Result, raise};
use pirql_exchange::{NewerVersion, Remote, ServerStatus, Simulated, Transport};
use pirql_protocol::client::KnownVersion;
use pirql_protocol::{Catalog, Digest};

use crate::description::Description;
use crate::lock::locked;
use crate::param::Param;
use crate::query::Query;
use crate::result::QueryResult;

/// Asks a database's servers for the results of SQL statements, without showing them the constants.
///
/// Clones share their connections and caches. Each has its own settings, local tables and views,
/// starting from the original's.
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
    pub(crate) locals: Mutex<Locals>,
}

#[derive(Clone)]
enum Servers {
    /// In this process, with one version for good.
    Simulated {
        transport: Arc<dyn Transport>,
        snapshot: Arc<Snapshot>,
    },
    Remote(Arc<Remote<Snapshot>>),
}

impl Client {
    pub(crate) fn new(transport: Arc<dyn Transport>, snapshot: Arc<Snapshot>) -> Self {
        Self {
            servers: Servers::Simulated {
                transport,
                snapshot,
            },
            settings: Mutex::default(),
            locals: Mutex::default(),
        }
    }

    pub(crate) fn remote(remote: Remote<Snapshot>) -> Self {
        Self {
            servers: Servers::Remote(remote.into()),
            settings: Mutex::default(),
            locals: Mutex::default(),
        }
    }

    /// Runs one `SELECT`, `EXPLAIN`, `SET`, `CREATE TEMP TABLE ... AS`, `CREATE VIEW` or `DROP`.
    ///
    /// # Errors
    ///
    /// As for [`Client::query_with`].
    pub async fn query(&self, sql: &str) -> Result<QueryResult> {
        self.query_with(sql, &[]).await
    }

    /// Runs one statement, with a value for each of its parameters `$1`, `$2` and so on.
    ///
    /// # Errors
    ///
    /// - [`Error::Sql`], [`Error::UnknownName`] or [`Error::Refused`] if it is not sent.
    /// - [`Error::Servers`] if too few servers give answers that verify.
    /// - [`Error::Configuration`] or [`Error::Storage`] if the servers have moved to a version of
    ///   the database that this client cannot use.
    /// - [`Error::Storage`] if large downloads cannot be kept in the temporary folder.
    /// - An error for which [`Error::is_after_exchange`] holds, if the servers answered and no
    ///   result can be made of that.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> pirql::Result<()> {
    /// let builder = pirql::Builder::new().schema("CREATE TABLE t AS SELECT 1 AS k, 6 AS x");
    /// let client = builder.build().await?.client();
    /// let miss = client.query("SELECT 1 / COUNT(*) FROM t WHERE k = 2").await.unwrap_err();
    /// assert!(miss.is_after_exchange());
    ///
    /// client.query("SET plan = 'lookup'").await?;
    /// let refusal = client.query("SELECT SUM(x * x) FROM t WHERE k = 1").await.unwrap_err();
    /// assert!(!refusal.is_after_exchange());
    /// assert_eq!(refusal.schema_line(), Some("SELECT SUM(x * x) FROM t WHERE k = ?;"));
    /// # Ok(()) }
    /// ```
    pub async fn query_with(&self, sql: &str, params: &[Param]) -> Result<QueryResult> {
        self.start(sql, params).await
    }

    /// The settings that this client's statements are planned with.
    pub fn settings(&self) -> Settings {
        *locked(&self.settings)
    }

    /// Replaces all of this client's settings, as `SET` replaces one.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> pirql::Result<()> {
    /// # let builder = pirql::Builder::new().schema("CREATE TABLE t AS SELECT 1 AS k");
    /// # let client = builder.build().await?.client();
    /// let mut settings = client.settings();
    /// settings.plan = pirql::PlanChoice::Scan;
    /// client.set_settings(settings)?;
    ///
    /// let result = client.query("SELECT COUNT(*) FROM t WHERE k = 1").await?;
    /// assert_eq!(result.stats().plan_kinds, [pirql::PlanKind::Scan]);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Configuration`] if a setting is past its limit. None is changed then.
    pub fn set_settings(&self, settings: Settings) -> Result<()> {
        settings::check(&settings).map_err(raise::configuration)?;
        *locked(&self.settings) = settings;
        Ok(())
    }

    /// Boxed, so that the stages are compiled here once, and not again in each crate that awaits
    /// them.
    fn start<'a>(
        &'a self,
        sql: &'a str,
        params: &'a [Param],
    ) -> BoxFuture<'a, Result<QueryResult>> {
        with_room_async(sql.len(), self.execute(sql, params)).boxed()
    }

    async fn execute(&self, sql: &str, params: &[Param]) -> Result<QueryResult> {
        let start = Instant::now();
        let params: Vec<_> = params.iter().map(|param| param.0.clone()).collect();
        let statement = syntax::parse(sql)?;
        let locals = locked(&self.locals).clone();
        let query_of = |tree| Query {
            tree,
            params: &params,
            settings: self.settings(),
            locals: &locals,
            kept_as: None,
        };
        let mut result = match &statement {
            Statement::Query(tree) => self.run(&query_of(tree)).await?,
            Statement::Explain(tree) => query_of(tree).explain(&self.snapshot())?,
            Statement::Create(create) => self.create(create, query_of(&create.query)).await?,
            Statement::Drop(drop) => self.drop_locals(drop)?,
            Statement::Set { name, value } => {
                settings::set(&mut locked(&self.settings), name, value.as_deref())?;
                QueryResult::of_nothing()
            }
        };
        result.stats.total_time = start.elapsed();
        Ok(result)
    }

    pub(crate) async fn run(&self, query: &Query<'_>) -> Result<QueryResult> {
        match &self.servers {
            Servers::Simulated {
                transport,
                snapshot,
            } => query.run(snapshot, &**transport).await,
            Servers::Remote(remote) => query.run_remotely(remote).await,
        }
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
            Servers::Simulated { snapshot, .. } => {
                Simulated::statuses(snapshot.catalog().scheme.servers())
            }
            Servers::Remote(remote) => remote.statuses().await,
        }
    }

    /// Waits until the queries of earlier statements have been sent. Call it before the program
    /// ends.
    ///
    /// A statement returns once enough servers have answered, and its queries to the others go on
    /// in the background. This waits for no answer, and gives up on a server that takes nothing for
    /// two seconds. It returns the faults that no statement has named.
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
            Servers::Simulated { .. } => Vec::new(),
            Servers::Remote(remote) => {
                remote.flush().await;
                remote.take_faults()
            }
        }
    }

    /// Tells whether more than `privacy` servers have a newer version of the database than the one
    /// in use, going by what they last said. It sends nothing; [`Client::servers`] asks them anew.
    ///
    /// Each result has the same warning in [`Stats::newer_version`](crate::Stats::newer_version).
    pub fn newer_version(&self) -> Option<NewerVersion> {
        match &self.servers {
            Servers::Simulated { .. } => None,
            Servers::Remote(remote) => remote.newer_than(Snapshot::as_ref(&remote.snapshot())),
        }
    }

    pub(crate) fn snapshot(&self) -> Arc<Snapshot> {
        match &self.servers {
            Servers::Simulated { snapshot, .. } => Arc::clone(snapshot),
            Servers::Remote(remote) => remote.snapshot(),
        }
    }
}

impl Clone for Client {
    fn clone(&self) -> Self {
        Self {
            servers: self.servers.clone(),
            settings: Mutex::new(self.settings()),
            locals: Mutex::new(locked(&self.locals).clone()),
        }
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client")
            .field("digest", &self.snapshot().digest())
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
        Arc::new(Snapshot::new(KnownVersion::new(digest, catalog))?),
    ))
}

/// The catalog that a client plans against.
pub fn catalog_of(client: &Client) -> Arc<Catalog> {
    Arc::clone(client.snapshot().catalog())
}
