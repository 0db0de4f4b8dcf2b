//! What the gateway adds to a lookup, beside the library asking the same servers on loopback.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pirql::arrow::array::{Int64Array, RecordBatch};
use pirql::{Builder, Client, Cluster};
use pirql_benches::{Outcome, Report, duration, machine};
use pirql_gateway::{Gateway, Password};
use pirql_kernels::BackendChoice;
use pirql_server::http::{self, Server};
use pirql_tests::postgres::{Argument, Postgres};

const SERVERS: u32 = 4;
const RECORDS: i64 = 100_000;
const RECORDS_A_KEY: i64 = 4;
const WARM_UP_TURNS: i64 = 20;
const TURNS: i64 = 500;

/// As in the `pirql` binary. On a smaller stack, the library would map a new one for each step.
const STACK_BYTES: usize = 16 << 20;

const LOOKUP: &str = "SELECT count(*), sum(amount) FROM t WHERE account = $1";

const COLUMNS: [&str; 5] = ["protocol", "library", "gateway", "added", "added at best"];

/// A way to ask for one key.
#[derive(Clone, Copy)]
enum Way {
    /// With the key in the text, as psql does.
    Simple,
    /// With a new statement and a parameter each time, as drivers first do.
    Extended,
    /// With a statement that was prepared once.
    Prepared,
}

fn main() -> Outcome {
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.thread_stack_size(STACK_BYTES).enable_all();
    runtime.build()?.block_on(run())
}

async fn run() -> Outcome {
    let folder = tempfile::tempdir()?;
    let client = start_servers(folder.path()).await?;
    client.query("SET plan = 'lookup'").await?;

    let password = Password::random();
    let gateway = Gateway::bind(&pirql_gateway::Config::new(any_port(), password.clone())).await?;
    let address = gateway.address();
    tokio::spawn(gateway.run(client.clone(), std::future::pending()));
    let login = Postgres::connect(address, password.reveal(), &[]).await;
    let mut postgres = login.map_err(|report| report.message)?;
    postgres.parse("lookup", LOOKUP, &[]).sync().await.ok();

    let title = format!("A lookup in {RECORDS} records, on {}", machine());
    let report = Report::new(&title, &COLUMNS);
    for (name, way) in [
        ("simple", Way::Simple),
        ("extended", Way::Extended),
        ("extended, prepared once", Way::Prepared),
    ] {
        report.row(name, &measure(way, &client, &mut postgres).await?);
    }
    Ok(())
}

/// The median times of the library and of the gateway, the median of their differences, and the
/// difference of their best times.
///
/// The two take turns at each key, and at going first, so that a busy machine slows them alike.
async fn measure(way: Way, client: &Client, postgres: &mut Postgres) -> Outcome<[String; 4]> {
    let mut library = Vec::new();
    let mut gateway = Vec::new();
    for turn in 0..WARM_UP_TURNS + TURNS {
        let key = turn * 7919 % (RECORDS / RECORDS_A_KEY);
        if turn % 2 == 0 {
            library.push(ask_library(way, client, key).await?);
            gateway.push(ask_gateway(way, postgres, key).await);
        } else {
            gateway.push(ask_gateway(way, postgres, key).await);
            library.push(ask_library(way, client, key).await?);
        }
    }

    let mut added = Vec::new();
    for (gateway, library) in gateway.iter().zip(&library) {
        added.push(gateway.saturating_sub(*library));
    }
    let [library, gateway, added] = [library, gateway, added].map(|mut times| {
        times.drain(..WARM_UP_TURNS as usize);
        times.sort();
        times
    });
    let middle = added.len() / 2;
    let at_best = gateway[0].saturating_sub(library[0]);
    Ok([library[middle], gateway[middle], added[middle], at_best].map(duration))
}

async fn ask_library(way: Way, client: &Client, key: i64) -> Outcome<Duration> {
    let start = Instant::now();
    let result = match way {
        Way::Simple => client.query(&with_key(key)).await?,
        Way::Extended | Way::Prepared => {
            let param = pirql::Param::from(key).untyped();
            client.query_with(LOOKUP, &[param]).await?
        }
    };
    let time = start.elapsed();
    assert_eq!(pirql_tests::rows(&result), [expected(key)]);
    Ok(time)
}

async fn ask_gateway(way: Way, postgres: &mut Postgres, key: i64) -> Duration {
    let text = key.to_string();
    let values = [Argument::Text(&text)];
    let start = Instant::now();
    let replies = match way {
        Way::Simple => postgres.query(&with_key(key)).await,
        Way::Extended => postgres.run(LOOKUP, &[], &values).sync().await,
        Way::Prepared => {
            postgres.bind("", "lookup", &values).execute("", 0);
            postgres.sync().await
        }
    };
    let time = start.elapsed();
    assert_eq!(replies.ok(), [expected(key)]);
    time
}

fn with_key(key: i64) -> String {
    LOOKUP.replace("$1", &key.to_string())
}

/// A key's count and sum. Each record's amount is its own number.
fn expected(key: i64) -> String {
    let sum: i64 = (key * RECORDS_A_KEY..(key + 1) * RECORDS_A_KEY).sum();
    format!("{RECORDS_A_KEY}|{sum}")
}

/// Builds the table, serves it over HTTP from this process, and connects.
async fn start_servers(folder: &Path) -> Outcome<Client> {
    let accounts = Int64Array::from_iter_values((0..RECORDS).map(|record| record / RECORDS_A_KEY));
    let amounts = Int64Array::from_iter_values(0..RECORDS);
    let table = RecordBatch::try_from_iter([
        ("account", Arc::new(accounts) as _),
        ("amount", Arc::new(amounts) as _),
    ])?;
    let builder = Builder::new().table("t", [table]).index("account");
    builder.servers(SERVERS).build_into(folder).await?;

    let mut urls = Vec::new();
    for id in 0..SERVERS {
        let mut config = http::Config::new(folder.to_owned(), id, any_port());
        config.backend = BackendChoice::Cpu;
        let server = Server::bind(&config)?;
        urls.push(format!("http://{}", server.address()));
        tokio::spawn(server.run(std::future::pending()));
    }
    Ok(Cluster::new(&urls).connect().await?)
}

fn any_port() -> SocketAddr {
    (Ipv4Addr::LOCALHOST, 0).into()
}
