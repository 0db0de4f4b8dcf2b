//! Runs many clients against four server processes on loopback, and checks every answer.

use std::error::Error;
use std::io::{self, BufRead, BufReader};
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitCode, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::{Parser, value_parser};
use pirql::arrow::array::{AsArray, Int64Array, RecordBatch};
use pirql::arrow::datatypes::Int64Type;
use pirql::{Builder, Client, Cluster};
use pirql_kernels::BackendChoice;
use pirql_server::http::{Config, Server};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use tokio::task::JoinSet;

const SERVERS: u32 = 4;
const RECORDS_A_KEY: usize = 4;
const REGIONS: usize = 100;

/// Runs many clients against four servers on loopback, and checks every answer.
#[derive(Parser)]
struct Options {
    /// `cargo bench` passes this.
    #[arg(long = "bench", hide = true)]
    _bench: bool,
    /// The records in the table.
    #[arg(long, default_value_t = 1_000_000, value_parser = value_parser!(u32).range(1000..=100_000_000))]
    records: u32,
    /// The numbers of clients to try. Each client has one statement under way at a time.
    #[arg(long, default_value = "1,16,256", value_delimiter = ',', value_parser = value_parser!(u32).range(1..=1024))]
    clients: Vec<u32>,
    /// The seconds for each row of the output.
    #[arg(long, default_value_t = 4, value_parser = value_parser!(u64).range(1..=600))]
    seconds: u64,
    /// Be one of the servers, over this folder.
    #[arg(long, hide = true)]
    serve: Option<PathBuf>,
    #[arg(long, hide = true, default_value_t = 0)]
    id: u32,
}

type Outcome<T = ()> = Result<T, Box<dyn Error + Send + Sync>>;

#[tokio::main]
async fn main() -> ExitCode {
    let options = Options::parse();
    let outcome = match &options.serve {
        Some(folder) => serve(folder, options.id).await,
        None => run(&options).await,
    };
    outcome
        .inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

async fn run(options: &Options) -> Outcome {
    let records = options.records as usize;
    let key = |record: usize| record / RECORDS_A_KEY;
    let region = |record: usize| record % REGIONS;
    let column = |value: &dyn Fn(usize) -> i64| {
        Arc::new(Int64Array::from_iter_values((0..records).map(value))) as _
    };
    let table = RecordBatch::try_from_iter([
        ("account", column(&|record| key(record) as i64)),
        ("region", column(&|record| region(record) as i64)),
        ("amount", column(&amount)),
    ])?;
    let folder = tempfile::tempdir()?;
    Builder::new()
        .table("t", [table])
        .index("account")
        .servers(SERVERS)
        .build_into(&folder)
        .await?;

    let cores = std::thread::available_parallelism()?;
    println!(
        "{records} records; {SERVERS} servers and all clients share {cores} cores, over HTTP on loopback"
    );
    if cfg!(debug_assertions) {
        println!("This is not a release build.");
    }
    println!(
        "\n| plan | clients | queries/s | p50 ms | p99 ms | a server's peak MiB | answers, all right | faults |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    for workload in [
        Workload::new("lookup", "account", records, key),
        Workload::new("scan", "region", records, region),
    ] {
        for &clients in &options.clients {
            measure(
                folder.path(),
                &workload,
                clients,
                Duration::from_secs(options.seconds),
            )
            .await?;
        }
    }
    Ok(())
}

fn amount(record: usize) -> i64 {
    (record as i64 * 7919) % 100_003 - 50_000
}

/// One statement, and its count and sum for each value of its parameter.
struct Workload {
    plan: &'static str,
    sql: String,
    expected: Vec<[i64; 2]>,
}

impl Workload {
    fn new(
        plan: &'static str,
        column: &str,
        records: usize,
        key: impl Fn(usize) -> usize,
    ) -> Arc<Self> {
        let mut expected = vec![[0; 2]; (0..records).map(&key).max().map_or(0, |last| last + 1)];
        for record in 0..records {
            let [count, sum] = &mut expected[key(record)];
            *count += 1;
            *sum += amount(record);
        }
        Arc::new(Self {
            plan,
            sql: format!("SELECT count(*), sum(amount) FROM t WHERE {column} = $1"),
            expected,
        })
    }

    /// Returns how many faults the statement named.
    async fn ask(&self, client: &Client, key: usize) -> Outcome<usize> {
        let result = client.query_with(&self.sql, &[(key as i64).into()]).await?;
        let found = result
            .batch()
            .columns()
            .iter()
            .flat_map(|column| column.as_primitive::<Int64Type>());
        if !found.eq(self.expected[key].map(Some)) {
            return Err(format!("a wrong answer for key {key}:\n{result}").into());
        }
        Ok(result.stats().faults.len())
    }
}

/// Prints one row. It has new servers, so that their peak memory is its own.
async fn measure(folder: &Path, workload: &Arc<Workload>, clients: u32, time: Duration) -> Outcome {
    let servers = (0..SERVERS)
        .map(|id| Process::start(folder, id))
        .collect::<Outcome<Vec<_>>>()?;
    let client = Cluster::new(servers.iter().map(|server| &server.url))
        .connect()
        .await?;
    client
        .query(&format!("SET plan = '{}'", workload.plan))
        .await?;
    workload.ask(&client, 0).await?;

    let (start, mut tasks) = (Instant::now(), JoinSet::<Outcome<_>>::new());
    for seed in 0..clients {
        let (client, workload, mut rng) = (
            client.clone(),
            Arc::clone(workload),
            StdRng::seed_from_u64(seed.into()),
        );
        tasks.spawn(async move {
            let (mut latencies, mut faults) = (Vec::new(), 0);
            while latencies.is_empty() || start.elapsed() < time {
                let asked = Instant::now();
                faults += workload
                    .ask(&client, rng.random_range(0..workload.expected.len()))
                    .await?;
                latencies.push(asked.elapsed());
            }
            Ok((latencies, faults))
        });
    }
    let (mut latencies, mut faults) = (Vec::new(), 0);
    while let Some(joined) = tasks.join_next().await {
        let (own_latencies, own_faults) = joined??;
        latencies.extend(own_latencies);
        faults += own_faults;
    }
    let (answers, elapsed) = (latencies.len(), start.elapsed());
    faults += client.flush().await.len();

    latencies.sort_unstable();
    let [p50, p99] = [50, 99]
        .map(|percent| latencies[(answers * percent).div_ceil(100) - 1].as_secs_f64() * 1e3);
    let peak = servers.iter().filter_map(Process::peak_kibibytes).max();
    let peak = peak.map_or("unknown".to_owned(), |peak| (peak >> 10).to_string());
    let rate = answers as f64 / elapsed.as_secs_f64();
    println!(
        "| {} | {clients} | {rate:.0} | {p50:.1} | {p99:.1} | {peak} | {answers} | {faults} |",
        workload.plan
    );
    Ok(())
}

/// This program, run as a server.
struct Process {
    child: Child,
    url: String,
}

impl Process {
    fn start(folder: &Path, id: u32) -> Outcome<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command
            .arg("--serve")
            .arg(folder)
            .args(["--id", &id.to_string()]);
        let mut process = Self {
            child: command
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()?,
            url: String::new(),
        };
        let line = process
            .child
            .stdout
            .take()
            .and_then(|out| BufReader::new(out).lines().next());
        process.url = line.ok_or("a server did not start")??;
        Ok(process)
    }

    /// The most that was ever resident, mapped data included. Only Linux says.
    fn peak_kibibytes(&self) -> Option<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).ok()?;
        status.lines().find_map(|line| {
            line.strip_prefix("VmHWM:")?
                .split_whitespace()
                .next()?
                .parse()
                .ok()
        })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// Serves until standard input closes, which it does however the benchmark ends.
async fn serve(folder: &Path, id: u32) -> Outcome {
    // The figures should not depend on whether the machine has a GPU.
    let config = Config::new(folder.to_owned(), id, (Ipv4Addr::LOCALHOST, 0).into());
    let server = Server::bind(&Config {
        backend: BackendChoice::Cpu,
        ..config
    })?;
    println!("http://{}", server.address());
    let closed = tokio::task::spawn_blocking(|| io::copy(&mut io::stdin(), &mut io::sink()));
    server.run(async { _ = closed.await }).await;
    Ok(())
}
