//! The cluster file.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

use super::Cluster;
use crate::{Error, Result};

/// Room for a system's whole bundle of certificates.
const MAX_FILE_BYTES: u64 = 16 << 20;

/// An unknown key is refused: a misspelt `privacy` must not fall back to the default.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ClusterFile {
    privacy: Option<u32>,
    digest: Option<String>,
    tls_ca: Option<PathBuf>,
    timeout_seconds: Option<u32>,
    #[serde(default)]
    allow_unencrypted: bool,
    server: Vec<ServerTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ServerTable {
    url: String,
    token_file: Option<PathBuf>,
    tls_ca: Option<PathBuf>,
}

pub(super) fn cluster(path: &Path) -> Result<Cluster> {
    let (text, folder) = (read(path)?, path.parent().unwrap_or(Path::new("")));
    // The error's own display quotes the line, where someone may have put a token.
    let file: ClusterFile = toml::from_str(&text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        Error::configuration(format_args!(
            "{}, line {}: {}; a cluster file is TOML, with a [[server]] table and its url for each server",
            path.display(),
            before.matches('\n').count() + 1,
            error.message().trim_end()
        ))
    })?;
    let mut cluster = Cluster::new(file.server.iter().map(|server| &server.url))
        .allow_unencrypted(file.allow_unencrypted);
    if let Some(privacy) = file.privacy {
        cluster = cluster.privacy(privacy);
    }
    if let Some(digest) = file.digest {
        cluster = cluster.digest(digest);
    }
    if let Some(authority) = file.tls_ca {
        cluster = cluster.tls_ca(folder.join(authority));
    }
    if let Some(seconds) = file.timeout_seconds {
        cluster = cluster.timeout(Duration::from_secs(seconds.into()));
    }
    for (id, server) in (0..).zip(file.server) {
        if let Some(token_file) = server.token_file {
            cluster = cluster.token(id, read(&folder.join(token_file))?.trim());
        }
        if let Some(authority) = server.tls_ca {
            cluster = cluster.server_tls_ca(id, folder.join(authority));
        }
    }
    Ok(cluster)
}

pub(super) fn read(path: &Path) -> Result<String> {
    let mut text = String::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES).read_to_string(&mut text))
        .map_err(|cause| {
            Error::configuration(format_args!(
                "cannot read {}: {cause}; check the path, and that it is text",
                path.display()
            ))
        })?;
    Ok(text)
}
