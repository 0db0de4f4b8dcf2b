//! A gateway over a small table.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use pirql::{Builder, Database};
use pirql_gateway::{Config, Gateway, Password};
use pirql_tests::postgres::Postgres;
use pirql_tests::{Event, Recorder};
use tokio::sync::{OnceCell, oneshot};
use tokio::task::JoinHandle;

/// The ids of some of Postgres's types.
pub(crate) mod oid {
    pub(crate) const INT8: u32 = 20;
    pub(crate) const INT2: u32 = 21;
    pub(crate) const INT4: u32 = 23;
    pub(crate) const TEXT: u32 = 25;
    pub(crate) const FLOAT8: u32 = 701;
    pub(crate) const INT8_ARRAY: u32 = 1016;
    pub(crate) const DATE: u32 = 1082;
    pub(crate) const NUMERIC: u32 = 1700;
}

const SCHEMA: &str = "
    CREATE TABLE t AS SELECT k, name, CAST(price AS DECIMAL(10, 2)) AS price, CAST(day AS DATE) AS day
    FROM (VALUES (1, 'ash', 1.5, '2024-01-01'), (2, 'birch', 20.25, '2024-02-29'),
                 (2, 'cedar', 3.0, '2024-03-01'), (3, NULL, NULL, NULL)) v (k, name, price, day)";

/// A statement whose client computes for far longer than any test runs, in little memory.
pub(crate) const ENDLESS: &str = "
    WITH a AS (SELECT p.k + q.k + r.k + s.k AS n FROM t p, t q, t r, t s)
    SELECT max(a.n * b.n % (c.n + d.n + e.n)) FROM a, a b, a c, a d, a e";

pub(crate) struct Running {
    pub(crate) address: SocketAddr,
    password: Password,
    recorder: Arc<Recorder>,
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

impl Running {
    pub(crate) async fn start() -> Self {
        Self::with_connections(Config::MAX_CONNECTIONS).await
    }

    pub(crate) async fn with_connections(most: u32) -> Self {
        static DATABASE: OnceCell<Database> = OnceCell::const_new();
        let build = async || Builder::new().schema(SCHEMA).build().await.unwrap();
        Self::over(DATABASE.get_or_init(build).await, most).await
    }

    /// A gateway over another database, which takes so many connections.
    pub(crate) async fn over(database: &Database, most: u32) -> Self {
        let (recorder, client) = Recorder::connect(database);
        client
            .query("CREATE VIEW given AS SELECT 7 AS n")
            .await
            .unwrap();

        let mut config = Config::new((Ipv4Addr::LOCALHOST, 0).into(), Password::random());
        config.max_connections = most;
        let gateway = Gateway::bind(&config).await.unwrap();
        let (stop, stopped) = oneshot::channel();
        Self {
            address: gateway.address(),
            password: config.password,
            recorder,
            stop,
            task: tokio::spawn(gateway.run(client, async { _ = stopped.await })),
        }
    }

    pub(crate) fn password(&self) -> &str {
        self.password.reveal()
    }

    pub(crate) async fn connect(&self) -> Postgres {
        let login = Postgres::connect(self.address, self.password(), &[]).await;
        login.unwrap()
    }

    /// What the servers saw since the last call.
    pub(crate) fn seen(&self) -> Vec<Event> {
        self.recorder.take()
    }

    /// Waits until the servers have seen something.
    pub(crate) async fn until_asked(&self) {
        while self.seen().is_empty() {
            tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        }
    }

    pub(crate) async fn stop(self) {
        self.stop.send(()).unwrap();
        self.task.await.unwrap();
    }
}

/// A new gateway, with nothing cached, and one connection to it.
pub(crate) async fn connected() -> (Running, Postgres) {
    let gateway = Running::start().await;
    let client = gateway.connect().await;
    (gateway, client)
}
