//! `pirql serve`.

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueHint, value_parser};
use pirql_kernels::BackendChoice;
use pirql_server::http::{Config, Limits, Server, Tls};
use pirql_storage::Location;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::args::BackendArg;
use crate::failure::{Failure, Result};
use crate::follow;

pub(crate) const EXAMPLES: &str = "\
Examples:
  pirql serve flights.db --id 0 --listen 127.0.0.1:7100
  pirql serve s3://bucket/flights.db --id 0 --listen 127.0.0.1:7100
  pirql serve flights.db --id 1 --listen 0.0.0.0:7100 --tls-cert cert.pem --tls-key key.pem \
--token-file token

The log is one JSON object a line, on standard error. A rebuild into DIR is served with no \
restart.";

const MIB: u64 = 1 << 20;

#[derive(Args)]
pub(crate) struct ServeArgs {
    /// A folder that pirql build wrote, or its s3://, gs://, az:// or https:// URL
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    folder: PathBuf,
    /// Which of the database's servers this is, from 0
    #[arg(long, value_name = "N")]
    id: u32,
    /// The host and port to listen on; with port 0, the log names a free one
    #[arg(long, value_name = "ADDR", value_parser = socket_address)]
    listen: SocketAddr,
    /// This server's certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Serve without TLS beyond loopback, as behind a proxy that ends TLS
    #[arg(long, conflicts_with = "tls_cert")]
    allow_unencrypted: bool,
    /// Require the bearer token in this file
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Where to compute
    #[arg(long, value_enum, default_value_t)]
    backend: BackendArg,
    /// How long to keep answering a version after a rebuild replaces it
    #[arg(long, value_name = "SECONDS", default_value_t = Config::GRACE.as_secs())]
    grace: u64,
    /// How often to ask a store for a new version, if DIR is a URL
    #[arg(long, value_name = "SECONDS", default_value_t = 5)]
    #[arg(value_parser = value_parser!(u64).range(1..=86_400))]
    poll: u64,
    /// How much to log; debug adds a line for every request
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    #[arg(value_parser = log_level())]
    log: Level,
    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct LimitArgs {
    /// The largest query, and the largest answer
    #[arg(long, value_name = "MIB", default_value_t = Limits::DEFAULT.message_bytes / MIB)]
    #[arg(value_parser = value_parser!(u64).range(1..=Limits::DEFAULT.message_bytes / MIB))]
    max_message: u64,
    /// The most work in a query; a step is about one word of one record
    #[arg(long, value_name = "STEPS", default_value_t = Limits::DEFAULT.work)]
    max_work: u64,
    /// The memory for all queries and answers together
    #[arg(long, value_name = "MIB", default_value_t = Limits::DEFAULT.memory_bytes / MIB)]
    #[arg(value_parser = value_parser!(u64).range(1..=1 << 30))]
    max_memory: u64,
    /// The most queries that wait or run
    #[arg(long, value_name = "N", default_value_t = Limits::DEFAULT.queries)]
    #[arg(value_parser = value_parser!(u32).range(1..=1 << 20))]
    max_queries: u32,
    /// The most open connections; a new one past it closes the longest idle
    #[arg(long, value_name = "N", default_value_t = Limits::DEFAULT.connections)]
    #[arg(value_parser = value_parser!(u32).range(1..=1 << 20))]
    max_connections: u32,
    /// The time for a query to arrive, and again for it to be computed
    #[arg(long, value_name = "SECONDS", default_value_t = Limits::DEFAULT.time.as_secs())]
    #[arg(value_parser = value_parser!(u64).range(1..=86_400))]
    timeout: u64,
    /// How long a connection may be idle; keep it above a proxy's time, and above clients' 20
    #[arg(long, value_name = "SECONDS", default_value_t = Limits::DEFAULT.idle.as_secs())]
    #[arg(value_parser = value_parser!(u64).range(1..=86_400))]
    idle_timeout: u64,
}

pub(crate) async fn run(mut args: ServeArgs) -> Result<()> {
    start_log(args.log);
    if let Some(location) = Location::of(&args.folder)? {
        args.folder = follow::start(&location, Duration::from_secs(args.poll))?;
    }
    let server = Server::bind(&args.into_config())?;
    let stop = stop_signal().map_err(Failure::io("listen for signals"))?;
    server.run(stop).await;
    Ok(())
}

/// Writes each event at this level or above to standard error, as one line of JSON.
fn start_log(level: Level) {
    // Other crates log only warnings and errors, since their details could quote a request's bytes.
    let targets = Targets::new()
        .with_target("pirql", level)
        .with_default(level.min(Level::WARN));
    let lines = tracing_subscriber::fmt::layer()
        .json()
        .flatten_event(true)
        .with_target(false);
    let subscriber = tracing_subscriber::registry()
        .with(lines.with_writer(io::stderr))
        .with(targets);
    _ = tracing::subscriber::set_global_default(subscriber);
}

impl ServeArgs {
    fn into_config(self) -> Config {
        let limits = Limits {
            message_bytes: self.limits.max_message * MIB,
            work: self.limits.max_work,
            memory_bytes: self.limits.max_memory * MIB,
            queries: self.limits.max_queries,
            connections: self.limits.max_connections,
            time: Duration::from_secs(self.limits.timeout),
            idle: Duration::from_secs(self.limits.idle_timeout),
        };
        let tls = match (self.tls_cert, self.tls_key) {
            (Some(certificate), Some(key)) => Some(Tls { certificate, key }),
            _ => None,
        };

        Config {
            tls,
            allow_unencrypted: self.allow_unencrypted,
            token_file: self.token_file,
            backend: match self.backend {
                BackendArg::Auto => BackendChoice::Auto,
                BackendArg::Cpu => BackendChoice::Cpu,
                BackendArg::Gpu => BackendChoice::Gpu,
            },
            grace: Duration::from_secs(self.grace),
            limits,
            ..Config::new(self.folder, self.id, self.listen)
        }
    }
}

fn log_level() -> impl TypedValueParser<Value = Level> {
    PossibleValuesParser::new(["error", "warn", "info", "debug"])
        .try_map(|name| name.parse::<Level>())
}

/// Resolves a host and port. Of a name with both kinds of address, like `localhost`, it takes IPv4.
pub(crate) fn socket_address(text: &str) -> std::result::Result<SocketAddr, &'static str> {
    const ADVICE: &str = "write a host of this machine and a port, such as 127.0.0.1:7100";

    let addresses = text.to_socket_addrs().map_err(|_| ADVICE)?;
    addresses.min_by_key(SocketAddr::is_ipv6).ok_or(ADVICE)
}

/// Returns a future that completes on SIGINT or SIGTERM.
///
/// The handlers are installed at once, so they are in place when the log says "listening".
#[cfg(unix)]
pub(crate) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
pub(crate) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { _ = interrupt.recv().await })
}
