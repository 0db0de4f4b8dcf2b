//! `pirql sql` on remote servers.

use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, Args, ValueHint, value_parser};
use pirql::{Client, Cluster};

use crate::args::{BackendArg, SqlArgs};
use crate::console;
use crate::failure::{Failure, Result};

/// In a token file, the line of a server that wants no token.
const NO_TOKEN: &str = "-";

#[derive(Args)]
#[command(next_help_heading = "Remote servers", group = ArgGroup::new("remote").conflicts_with("paths"))]
pub(crate) struct RemoteOptions {
    /// A server's URL; repeat it for each, in the order of their ids from 0
    #[arg(long, value_name = "URL", value_hint = ValueHint::Url, group = "remote")]
    server: Vec<String>,
    /// A TOML file that lists the servers, and can hold the options below and --privacy
    #[arg(long, value_name = "FILE", group = "remote")]
    cluster: Option<PathBuf>,
    /// Use only the version of the database with this digest
    #[arg(long, value_name = "HEX", requires = "remote")]
    digest: Option<String>,
    /// Trust the authorities in this PEM file, in place of the system's
    #[arg(long, value_name = "FILE", requires = "remote")]
    tls_ca: Option<PathBuf>,
    /// A line for each server, with its token or -; or repeat it, with a file for each
    #[arg(
        long,
        value_name = "FILE",
        requires = "server",
        conflicts_with = "cluster"
    )]
    token_file: Vec<PathBuf>,
    /// How long one request to one server may take [default: 30]
    #[arg(long, value_name = "SECONDS", requires = "remote", value_parser = value_parser!(u32).range(1..))]
    timeout: Option<u32>,
    /// Allow http:// beyond loopback, where whoever sees the links sees the query
    #[arg(long, requires = "remote")]
    allow_unencrypted: bool,
}

impl RemoteOptions {
    pub(crate) fn names_servers(&self) -> bool {
        self.cluster.is_some() || !self.server.is_empty()
    }

    /// One for each `--server`, or none at all.
    fn tokens(&self) -> Result<Vec<String>> {
        let mut tokens = Vec::new();
        for path in &self.token_file {
            let text = std::fs::read_to_string(path)
                .map_err(Failure::io(format!("read {}", path.display())))?;
            tokens.extend(
                text.lines()
                    .map(str::trim)
                    .filter(|line| !line.is_empty())
                    .map(str::to_owned),
            );
        }
        if !self.token_file.is_empty() && tokens.len() != self.server.len() {
            return Err(Failure::Usage(format!(
                "--token-file needs a line for each of the {} servers, and has {}; each server has its own token, \
                 so write them in the order of their ids, with {NO_TOKEN} for a server that wants none",
                self.server.len(),
                tokens.len()
            )));
        }
        Ok(tokens)
    }
}

/// Refuses the flags that only the servers' operators can choose.
pub(crate) fn check(args: &SqlArgs) -> Result<()> {
    let building = args
        .options
        .given()
        .find(|&flag| flag != "privacy")
        .map(|flag| (flag, "build"));
    let serving = (args.backend != BackendArg::Auto).then_some(("backend", "serve"));
    match building.or(serving).filter(|_| args.remote.names_servers()) {
        Some((flag, command)) => Err(Failure::Usage(format!(
            "--{flag} has no effect on remote servers; leave it out, or have their operators give it to pirql {command}"
        ))),
        None => Ok(()),
    }
}

/// A flag takes the place of the same setting in a cluster file.
pub(crate) async fn connect(args: &SqlArgs) -> Result<Client> {
    let remote = &args.remote;
    let mut cluster = match &remote.cluster {
        Some(path) => Cluster::from_file(path)?,
        None => Cluster::new(&remote.server),
    };
    cluster = args
        .options
        .privacy
        .into_iter()
        .fold(cluster, Cluster::privacy);
    cluster = remote.digest.iter().fold(cluster, Cluster::digest);
    cluster = remote.tls_ca.iter().fold(cluster, Cluster::tls_ca);
    cluster = remote
        .timeout
        .map(|seconds| Duration::from_secs(seconds.into()))
        .into_iter()
        .fold(cluster, Cluster::timeout);
    if remote.allow_unencrypted {
        cluster = cluster.allow_unencrypted(true);
    }
    for (id, token) in (0..)
        .zip(remote.tokens()?)
        .filter(|(_, token)| token != NO_TOKEN)
    {
        cluster = cluster.token(id, token);
    }
    Ok(cluster.connect().await?)
}

/// However the statements end, every server gets its queries: one that went without could infer how.
pub(crate) async fn then_flush(
    client: &Client,
    statements: impl Future<Output = Result<()>>,
) -> Result<()> {
    let outcome = statements.await;
    client.flush().await.iter().for_each(console::warn);
    outcome
}
