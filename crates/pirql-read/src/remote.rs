//! Reads inputs from object storage, by way of local copies that messages never name.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use pirql_storage::{Download, Location};

use crate::format::{Format, is_hidden};
use crate::{ReadError, delta, lake};

/// Where an input's files lie.
#[derive(Clone, Debug)]
pub(super) enum Origin {
    Local,
    /// The copies last as long as any clone of this.
    Store(Arc<Download>),
}

impl Origin {
    /// Finds where a path leads, and returns the local path that stands for it.
    ///
    /// The files of a URL are copied now, but for a Delta Lake table, whose log must first say
    /// which of them count.
    pub(super) fn of(path: &Path) -> Result<(Self, PathBuf), ReadError> {
        let Some(location) = Location::of(path)? else {
            return Ok((Self::Local, path.to_owned()));
        };
        let download = Arc::new(Download::list(&location)?);
        let local = download.path();
        let origin = Self::Store(Arc::clone(&download));
        copy(&download).map_err(|error| origin.reworded(error))?;
        Ok((origin, local))
    }

    /// Makes sure that these files can be opened, if they exist.
    pub(super) fn fetch(&self, files: &[PathBuf]) -> Result<(), ReadError> {
        if let Self::Store(download) = self {
            download.fetch(files.iter().map(PathBuf::as_path))?;
        }
        Ok(())
    }

    /// What messages call a local path.
    pub(super) fn shown(&self, path: &Path) -> PathBuf {
        match self {
            Self::Local => path.to_owned(),
            Self::Store(download) => download.with_urls(&path.to_string_lossy()).into(),
        }
    }

    /// Puts URLs in the place of local paths in notes.
    pub(super) fn reword(&self, notes: &mut [String]) {
        if let Self::Store(download) = self {
            for note in notes {
                *note = download.with_urls(note);
            }
        }
    }

    /// Puts URLs in the place of local paths in an error.
    pub(super) fn reworded(&self, error: ReadError) -> ReadError {
        match (self, error) {
            (Self::Local, error) | (_, error @ ReadError::Storage(_)) => error,
            (Self::Store(download), error) => {
                ReadError::InCopy(download.with_urls(&error.to_string()))
            }
        }
    }
}

/// Copies what the local readers need to see of a file, a folder or a glob.
fn copy(download: &Download) -> Result<(), ReadError> {
    let base = download.base();
    let mut files = Vec::new();
    let mut markers = Vec::new();
    for (path, _) in download.listed() {
        markers.extend(lake::marker_of(path));
    }

    // Readers pass over writers' unfinished parts, which can be large, unless a glob asks for them.
    let path = download.path();
    let glob = path.strip_prefix(&base).unwrap_or(&path);
    let wants_hidden = glob.iter().any(|part| is_hidden(Path::new(part)));
    for file in download.matches() {
        let below = file.strip_prefix(&base).unwrap_or(file);
        if wants_hidden || !below.iter().any(|part| is_hidden(Path::new(part))) {
            files.push(file);
        }
    }
    if files == [&path] {
        return Ok(download.fetch(files)?);
    }

    // Empty markers are enough for the readers to know a table format, within or around the folder.
    let parquet = files.iter().copied().map(Path::to_owned);
    let parquet: Vec<_> = parquet
        .filter(|file| Format::of_path(file) == Some(Format::Parquet))
        .collect();
    if !parquet.is_empty() {
        for name in lake::MARKER_FOLDERS {
            let outer = download.first_in_outer(name)?;
            markers.extend(outer.iter().filter_map(|path| lake::marker_of(path)));
        }
    }
    markers.dedup();
    let folders = parquet.iter().filter_map(|file| file.parent());
    for folder in markers
        .iter()
        .map(PathBuf::as_path)
        .chain(folders)
        .chain([&*base])
    {
        fs::create_dir_all(folder).map_err(|cause| ReadError::Io {
            path: folder.to_owned(),
            cause,
        })?;
    }

    if delta::is_table(&path) {
        return Ok(());
    }
    lake::refuse_parts(&parquet)?;
    Ok(download.fetch(files)?)
}
