//! The flags that say how to reach remote servers.

use std::path::PathBuf;

use clap::{ArgGroup, Args, ValueHint, value_parser};

#[derive(Args)]
#[command(next_help_heading = "Remote servers")]
#[command(group = ArgGroup::new("remote").conflicts_with("paths"))]
pub(crate) struct RemoteOptions {
    /// A server's URL; repeat it for each, in the order of their ids from 0
    #[arg(long, value_name = "URL", value_hint = ValueHint::Url, group = "remote")]
    pub(crate) server: Vec<String>,
    /// A TOML file that lists the servers, and can hold the options below and --privacy
    #[arg(long, value_name = "FILE", group = "remote")]
    pub(crate) cluster: Option<PathBuf>,
    /// Use only the version of the database with this digest
    #[arg(long, value_name = "HEX", requires = "remote")]
    pub(crate) digest: Option<String>,
    /// Trust the authorities in this PEM file, in place of the system's
    #[arg(long, value_name = "FILE", requires = "remote")]
    pub(crate) tls_ca: Option<PathBuf>,
    /// A line for each server, with its token or -; or repeat it, with a file for each
    #[arg(
        long,
        value_name = "FILE",
        requires = "server",
        conflicts_with = "cluster"
    )]
    pub(crate) token_file: Vec<PathBuf>,
    /// How long one request to one server may take [default: 30]
    #[arg(long, value_name = "SECONDS", requires = "remote")]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    pub(crate) timeout: Option<u32>,
    /// Keep downloaded keys and columns in this folder, for later runs
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, requires = "remote")]
    pub(crate) cache: Option<PathBuf>,
    /// Allow http:// beyond loopback, where whoever sees the links sees the query
    #[arg(long, requires = "remote")]
    pub(crate) allow_unencrypted: bool,
}

impl RemoteOptions {
    pub(crate) fn names_servers(&self) -> bool {
        self.cluster.is_some() || !self.server.is_empty()
    }
}
