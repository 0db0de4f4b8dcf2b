//! The settings that come from environment variables.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use crate::error::{Result, StorageError};

const DEFAULT_RETENTION: Duration = Duration::from_secs(3600);

/// The variables that are set and not blank. It holds credentials, and so has no `Debug`.
pub(crate) struct Environment(BTreeMap<String, String>);

impl Environment {
    pub(crate) fn of_process() -> Self {
        let mut variables = Vec::new();
        for (name, value) in std::env::vars_os() {
            if let (Ok(name), Ok(value)) = (name.into_string(), value.into_string()) {
                variables.push((name, value));
            }
        }
        Self::new(variables)
    }

    pub(crate) fn new(variables: impl IntoIterator<Item = (String, String)>) -> Self {
        let mut set = BTreeMap::new();
        for (name, value) in variables {
            // A secret that was read from a file often ends in a line break.
            if !value.trim().is_empty() {
                set.insert(name, value.trim().to_owned());
            }
        }
        Self(set)
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// The variables with this prefix that name one of a provider's options, as those options.
    pub(crate) fn options<Name: std::str::FromStr>(&self, prefix: &str) -> Vec<(Name, &str)> {
        let mut options = Vec::new();
        for (name, value) in &self.0 {
            if name.starts_with(prefix)
                && let Ok(name) = name.to_ascii_lowercase().parse()
            {
                options.push((name, value.as_str()));
            }
        }
        options
    }

    /// The folder that holds the copies of databases, and files that are being worked on.
    pub(crate) fn cache_folder(&self) -> Result<PathBuf> {
        if let Some(folder) = self.get("PIRQL_CACHE") {
            return Ok(folder.into());
        }
        let caches = self.get("XDG_CACHE_HOME").or(self.get("LOCALAPPDATA"));
        match (caches, self.get("HOME")) {
            (Some(caches), _) => Ok([caches, "pirql"].iter().collect()),
            (None, Some(home)) => Ok([home, ".cache", "pirql"].iter().collect()),
            (None, None) => Err(StorageError::Setting(
                "there is no home folder to keep a cache in; set PIRQL_CACHE to a folder".into(),
            )),
        }
    }

    /// How long a store keeps a data file that its catalog no longer names.
    pub(crate) fn retention(&self) -> Result<Duration> {
        let Some(text) = self.get("PIRQL_RETAIN_SECONDS") else {
            return Ok(DEFAULT_RETENTION);
        };
        text.parse().map(Duration::from_secs).map_err(|_| {
            StorageError::Setting(format!(
                "PIRQL_RETAIN_SECONDS cannot be {text:?}; give a whole number, such as 3600"
            ))
        })
    }

    /// Whether a cloud's metadata service may be asked for the machine's own credentials.
    pub(crate) fn allows_instance_credentials(&self) -> bool {
        self.get("PIRQL_INSTANCE_CREDENTIALS").is_some_and(is_true)
    }
}

/// Whether a value is one of those that object_store takes for true.
pub(crate) fn is_true(value: &str) -> bool {
    ["1", "true", "on", "yes", "y"].contains(&value.to_ascii_lowercase().as_str())
}
