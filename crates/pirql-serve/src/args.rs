//! The flags of a server.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum, ValueHint, value_parser};
use pirql_kernels::BackendChoice;
use pirql_server::Engine;
use pirql_server::http::{Config, Limits, Tls};
use tracing::Level;

use crate::log::log_level;

const MIB: u64 = 1 << 20;

/// The flags of a server that holds its own data.
#[derive(Args)]
pub struct ServeArgs {
    #[command(flatten)]
    pub(crate) server: ServerArgs,
    #[command(flatten)]
    pub(crate) compute: ComputeArgs,
}

/// The flags that every server has, whether it or its workers hold the data.
#[derive(Args)]
pub struct ServerArgs {
    /// A folder that pirql build wrote, or its s3://, gs://, az:// or https:// URL
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub folder: PathBuf,
    /// Which of the database's servers this is, from 0
    #[arg(long, value_name = "N")]
    id: u32,
    /// The host and port to listen on; with port 0, the log names a free one
    #[arg(long, value_name = "ADDR", value_parser = socket_address)]
    listen: SocketAddr,
    #[command(flatten)]
    tls: TlsArgs,
    /// Serve without TLS beyond loopback, as behind a proxy that ends TLS
    #[arg(long, conflicts_with = "tls_cert")]
    allow_unencrypted: bool,
    /// Require the bearer token in this file
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// How long to keep answering a version after a rebuild replaces it
    #[arg(long, value_name = "SECONDS", default_value_t = Config::GRACE.as_secs())]
    grace: u64,
    /// How often to ask a store for a new version, if DIR is a URL
    #[arg(long, value_name = "SECONDS", default_value_t = 5)]
    #[arg(value_parser = value_parser!(u64).range(1..=86_400))]
    pub poll: u64,
    /// How much to log; debug adds a line for every request
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    #[arg(value_parser = log_level())]
    pub log: Level,
    #[command(flatten)]
    limits: LimitArgs,
}

/// The flags that say who a service is.
#[derive(Args)]
pub struct TlsArgs {
    /// This machine's certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

/// The flags of a process that makes passes over data.
#[derive(Args)]
#[command(next_help_heading = "Computing")]
pub struct ComputeArgs {
    /// Where to compute
    #[arg(long, value_enum, default_value_t)]
    backend: BackendArg,
    /// The memory in which each version keeps the slices, folds and joined columns that it derives
    #[arg(long, value_name = "MIB", default_value_t = Engine::CACHE_BYTES as u64 / MIB)]
    #[arg(value_parser = value_parser!(u64).range(1..=1 << 30))]
    derived_memory: u64,
}

/// The values of `--backend`.
#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
#[allow(missing_docs, reason = "clap would print a line for each in the help")]
pub enum BackendArg {
    #[default]
    Auto,
    Cpu,
    Gpu,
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

impl ServerArgs {
    /// The configuration, with the defaults for computing.
    pub fn config(&self) -> Config {
        let limits = Limits {
            message_bytes: self.limits.max_message * MIB,
            work: self.limits.max_work,
            memory_bytes: self.limits.max_memory * MIB,
            queries: self.limits.max_queries,
            connections: self.limits.max_connections,
            time: Duration::from_secs(self.limits.timeout),
            idle: Duration::from_secs(self.limits.idle_timeout),
        };
        Config {
            tls: self.tls.files(),
            allow_unencrypted: self.allow_unencrypted,
            token_file: self.token_file.clone(),
            grace: Duration::from_secs(self.grace),
            limits,
            ..Config::new(self.folder.clone(), self.id, self.listen)
        }
    }
}

impl TlsArgs {
    /// The certificate and its key, if they were given.
    pub fn files(&self) -> Option<Tls> {
        Some(Tls {
            certificate: self.tls_cert.clone()?,
            key: self.tls_key.clone()?,
        })
    }
}

impl ComputeArgs {
    /// Where to compute.
    pub fn backend(&self) -> BackendChoice {
        match self.backend {
            BackendArg::Auto => BackendChoice::Auto,
            BackendArg::Cpu => BackendChoice::Cpu,
            BackendArg::Gpu => BackendChoice::Gpu,
        }
    }

    /// How many bytes each version keeps of what it derives.
    pub fn cache_bytes(&self) -> usize {
        usize::try_from(self.derived_memory * MIB).unwrap_or(usize::MAX)
    }
}

/// Resolves a host and port. Of a name with both kinds of address, like `localhost`, it takes IPv4.
pub fn socket_address(text: &str) -> Result<SocketAddr, &'static str> {
    const ADVICE: &str = "write a host of this machine and a port, such as 127.0.0.1:7100";

    let addresses = text.to_socket_addrs().map_err(|_| ADVICE)?;
    addresses.min_by_key(SocketAddr::is_ipv6).ok_or(ADVICE)
}
