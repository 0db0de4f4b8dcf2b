//! What was typed at the prompt. It holds secret constants, so it reaches a file only on request.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Write};
use std::path::Path;

use crate::failure::{Failure, Result};
use crate::render::json_string;

#[derive(Default)]
pub(crate) struct History {
    entries: Vec<String>,
    /// One JSON string a line. It stays open, so nothing can put a more readable file in its place.
    file: Option<File>,
}

impl History {
    pub(crate) fn entries(&self) -> &[String] {
        &self.entries
    }

    pub(crate) fn add(&mut self, entry: &str) -> Result<()> {
        if self.entries.last().is_some_and(|last| last == entry) {
            return Ok(());
        }
        self.entries.push(entry.to_owned());
        match &self.file {
            Some(file) => append(file, entry).map_err(Failure::io("save the history")),
            None => Ok(()),
        }
    }

    /// Takes in the file's entries, adds the present ones to it, and goes on adding.
    pub(crate) fn keep_in(&mut self, path: &Path) -> Result<()> {
        let action = format!("keep the history in {}", path.display());
        *self = self.merged_with(path).map_err(Failure::io(action))?;
        Ok(())
    }

    fn merged_with(&self, path: &Path) -> io::Result<Self> {
        let (file, saved) = open_private(path)?;
        let mut entries = saved.clone();
        for entry in &self.entries {
            if !saved.contains(entry) {
                append(&file, entry)?;
                entries.push(entry.clone());
            }
        }
        Ok(Self {
            entries,
            file: Some(file),
        })
    }
}

/// Opens a history file for its owner alone. Any other file is left as it was.
fn open_private(path: &Path) -> io::Result<(File, Vec<String>)> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.read(true).append(true).create(true).open(path)?;
    let mut text = String::new();
    if !file.metadata()?.is_file() || file.read_to_string(&mut text).is_err() {
        return Err(foreign());
    }
    let entries = text
        .lines()
        .map(|line| serde_json::from_str(line).map_err(|_| foreign()))
        .collect::<io::Result<_>>()?;
    #[cfg(unix)]
    file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
    Ok((file, entries))
}

fn foreign() -> io::Error {
    io::Error::other("it is not a pirql history; name a new file")
}

/// Adds an entry in one write, so that shells which share the file cannot mix their lines.
fn append(mut file: &File, entry: &str) -> io::Result<()> {
    file.write_all(format!("{}\n", json_string(entry)).as_bytes())
}
