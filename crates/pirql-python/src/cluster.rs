//! Connects to remote servers.

use std::path::PathBuf;
use std::time::Duration;

use pirql::Cluster;
use pyo3::prelude::*;

use crate::client::Client;
use crate::errors::{self, OrRaise};
use crate::waiting;

/// The attributes of `ClusterOptions`, in `_cluster.py`.
#[derive(FromPyObject)]
pub(crate) struct ClusterOptions {
    cluster: Option<PathBuf>,
    servers: Vec<String>,
    tokens: Vec<Option<String>>,
    privacy: Option<u32>,
    digest: Option<String>,
    tls_ca: Option<PathBuf>,
    timeout: Option<f64>,
    allow_unencrypted: Option<bool>,
    cache: Option<PathBuf>,
}

/// Connects to remote servers. An option takes the place of the same setting in a cluster file.
#[pyfunction]
pub(crate) fn connect(py: Python<'_>, options: ClusterOptions) -> PyResult<Client> {
    let mut cluster = match options.cluster {
        Some(path) => py.detach(|| Cluster::from_file(path)).or_raise(py)?,
        None => Cluster::new(options.servers),
    };

    for (server, token) in (0..).zip(options.tokens) {
        if let Some(token) = token {
            cluster = cluster.token(server, token);
        }
    }
    if let Some(privacy) = options.privacy {
        cluster = cluster.privacy(privacy);
    }
    if let Some(digest) = options.digest {
        cluster = cluster.digest(digest);
    }
    if let Some(path) = options.tls_ca {
        cluster = cluster.tls_ca(path);
    }
    if let Some(seconds) = options.timeout {
        if !(seconds > 0.0 && seconds <= f64::from(u32::MAX)) {
            let message = "timeout must be a number of seconds above 0 and below 2^32";
            return Err(errors::new(py, "ProgrammingError", message));
        }
        cluster = cluster.timeout(Duration::from_secs_f64(seconds));
    }
    if let Some(allow) = options.allow_unencrypted {
        cluster = cluster.allow_unencrypted(allow);
    }
    if let Some(folder) = options.cache {
        cluster = cluster.cache(folder);
    }

    let client = waiting::run(py, async move { cluster.connect().await })?;
    client.map(Client::from).or_raise(py)
}
