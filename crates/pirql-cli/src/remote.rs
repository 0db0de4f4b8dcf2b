//! A client of remote servers.

use std::fs::File;
use std::io;
use std::time::Duration;

use pirql::{Client, Cluster};

use crate::args::{BackendArg, SourceArgs};
use crate::bounded::read_within;
use crate::failure::{Failure, Result};

/// As for the files that a cluster file names.
const MOST_TOKEN_FILE_BYTES: u64 = 16 << 20;

/// In a token file, the line of a server that wants no token.
const NO_TOKEN: &str = "-";

/// Refuses the flags that only the servers' operators can choose.
pub(crate) fn check(args: &SourceArgs) -> Result<()> {
    if !args.remote.names_servers() {
        return Ok(());
    }
    for flag in args.options.flags() {
        if flag.name != "privacy" {
            return Err(only_for_operators(flag.name, "build"));
        }
    }
    if args.backend != BackendArg::Auto {
        return Err(only_for_operators("backend", "serve"));
    }
    Ok(())
}

fn only_for_operators(flag: &str, command: &str) -> Failure {
    Failure::Usage(format!(
        "--{flag} has no effect on remote servers; leave it out, or have their operators give it \
         to pirql {command}"
    ))
}

/// Connects to the servers. A flag takes the place of the same setting in a cluster file.
pub(crate) async fn connect(args: &SourceArgs) -> Result<Client> {
    let remote = &args.remote;
    let mut cluster = match &remote.cluster {
        Some(path) => Cluster::from_file(path)?,
        None => Cluster::new(&remote.server),
    };

    if let Some(privacy) = args.options.privacy {
        cluster = cluster.privacy(privacy);
    }
    if let Some(digest) = &remote.digest {
        cluster = cluster.digest(digest);
    }
    if let Some(path) = &remote.tls_ca {
        cluster = cluster.tls_ca(path);
    }
    if let Some(seconds) = remote.timeout {
        cluster = cluster.timeout(Duration::from_secs(seconds.into()));
    }
    if let Some(folder) = &remote.cache {
        cluster = cluster.cache(folder);
    }
    if remote.allow_unencrypted {
        cluster = cluster.allow_unencrypted(true);
    }
    for (id, token) in (0..).zip(tokens(args)?) {
        if token != NO_TOKEN {
            cluster = cluster.token(id, token);
        }
    }

    Ok(cluster.connect().await?)
}

/// The lines of the token files: one for each `--server`, or none at all.
fn tokens(args: &SourceArgs) -> Result<Vec<String>> {
    let remote = &args.remote;
    let mut tokens = Vec::new();
    for path in &remote.token_file {
        let text = File::open(path)
            .and_then(|file| read_within(file, MOST_TOKEN_FILE_BYTES))
            .and_then(|bytes| io::read_to_string(&bytes[..]))
            .map_err(Failure::io(format!("read {}", path.display())))?;
        for line in text.lines().map(str::trim) {
            if !line.is_empty() {
                tokens.push(line.to_owned());
            }
        }
    }

    if !remote.token_file.is_empty() && tokens.len() != remote.server.len() {
        return Err(Failure::Usage(format!(
            "--token-file needs a line for each of the {} servers, and has {}; each server has its \
             own token, so write them in the order of their ids, with {NO_TOKEN} for a server that \
             wants none",
            remote.server.len(),
            tokens.len()
        )));
    }
    Ok(tokens)
}
