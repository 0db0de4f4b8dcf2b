//! The cluster file.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use pirql_error::{Result, raise};
use serde::Deserialize;

use super::ClusterOptions;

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

pub(super) fn cluster(path: &Path) -> Result<ClusterOptions> {
    let (text, folder) = (read(path)?, path.parent().unwrap_or(Path::new("")));
    // The error's own display quotes the line, where someone may have put a token.
    let file: ClusterFile = toml::from_str(&text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        raise::configuration(format_args!(
            "{}, line {}: {}; a cluster file is TOML, with a [[server]] table and its url for each server",
            path.display(),
            before.matches('\n').count() + 1,
            error.message().trim_end()
        ))
    })?;
    let urls = file.server.iter().map(|server| server.url.clone());
    let mut cluster = ClusterOptions::new(urls.collect());
    cluster.allow_unencrypted = file.allow_unencrypted;
    cluster.digest = file.digest;
    cluster.authority = file.tls_ca.map(|authority| folder.join(authority));
    if let Some(privacy) = file.privacy {
        cluster.privacy = privacy;
    }
    if let Some(seconds) = file.timeout_seconds {
        cluster.timeout = Duration::from_secs(seconds.into());
    }
    for (id, server) in (0..).zip(file.server) {
        if let Some(token_file) = server.token_file {
            let token = read(&folder.join(token_file))?;
            cluster.tokens.insert(id, token.trim().to_owned());
        }
        if let Some(authority) = server.tls_ca {
            cluster.own_authorities.insert(id, folder.join(authority));
        }
    }
    Ok(cluster)
}

pub(super) fn read(path: &Path) -> Result<String> {
    let mut text = String::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES).read_to_string(&mut text))
        .map_err(|cause| {
            let message = format!(
                "cannot read {}: {cause}; check the path, and that it is text",
                path.display()
            );
            raise::with_source(raise::configuration(message), Some(cause))
        })?;
    Ok(text)
}
