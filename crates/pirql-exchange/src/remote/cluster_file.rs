//! The cluster file, which lists a database's servers in TOML.

use std::path::{Path, PathBuf};
use std::time::Duration;

use pirql_error::{Error, Result, raise};
use serde::Deserialize;

use super::options::ClusterOptions;
use super::text_file;

/// The file's keys. An unknown key is refused, so that a misspelt `privacy` cannot be ignored.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ClusterFile {
    privacy: Option<u32>,
    digest: Option<String>,
    tls_ca: Option<PathBuf>,
    timeout_seconds: Option<u32>,
    #[serde(default)]
    allow_unencrypted: bool,
    cache: Option<PathBuf>,
    server: Vec<ServerTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ServerTable {
    url: String,
    token_file: Option<PathBuf>,
    tls_ca: Option<PathBuf>,
}

impl ClusterOptions {
    /// Reads a cluster file, and the token files that it names. Paths are relative to its folder.
    pub fn from_file(path: &Path) -> Result<Self> {
        let text = text_file::read(path)?;
        let file: ClusterFile =
            toml::from_str(&text).map_err(|cause| invalid(path, &text, &cause))?;
        let folder = path.parent().unwrap_or(Path::new(""));

        let urls = file.server.iter().map(|server| server.url.clone());
        let mut options = Self::new(urls.collect());
        options.allow_unencrypted = file.allow_unencrypted;
        options.digest = file.digest;
        options.authority = file.tls_ca.map(|authority| folder.join(authority));
        options.cache = file.cache.map(|cache| folder.join(cache));
        if let Some(privacy) = file.privacy {
            options.privacy = privacy;
        }
        if let Some(seconds) = file.timeout_seconds {
            options.timeout = Duration::from_secs(seconds.into());
        }

        for (id, server) in (0..).zip(file.server) {
            if let Some(token_file) = server.token_file {
                let token = text_file::read(&folder.join(token_file))?;
                options.tokens.insert(id, token.trim().to_owned());
            }
            if let Some(authority) = server.tls_ca {
                options.own_authorities.insert(id, folder.join(authority));
            }
        }
        Ok(options)
    }
}

/// The error for a file that does not parse. It gives the line's number, where the parser's own
/// message would quote the line, and with it any token that someone put there.
fn invalid(path: &Path, text: &str, cause: &toml::de::Error) -> Error {
    let start = cause.span().map_or(0, |span| span.start);
    let before = text.get(..start).unwrap_or_default();
    let line = before.matches('\n').count() + 1;

    raise::configuration(format_args!(
        "{}, line {line}: {}; a cluster file is TOML, with a [[server]] table and its url for each \
         server, below any keys for the whole cluster",
        path.display(),
        cause.message().trim_end()
    ))
}
