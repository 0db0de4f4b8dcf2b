//! Finds the files that a path, folder or glob stands for, and names their table.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::delta::{self, DeltaFile};
use super::format::{Format, is_hidden, split_name};
use super::remote::Origin;
use super::{ReadError, ReadOptions, lake};
use pirql_values::wording::counted;

/// The files of one table.
pub(super) struct Listing {
    pub(super) name: String,
    /// The folder below which folder names may be partitions.
    pub(super) root: PathBuf,
    /// Sorted by path, and never empty.
    pub(super) files: Vec<PathBuf>,
    /// What the log says of each file, if they form a Delta Lake table.
    pub(super) delta: BTreeMap<PathBuf, Arc<DeltaFile>>,
}

impl Listing {
    pub(super) fn new(
        path: &Path,
        origin: &Origin,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<Self, ReadError> {
        if delta::is_table(path) {
            let delta = delta::current_files(path, origin, notes)?;
            return Ok(Self {
                name: folder_name(path),
                root: path.into(),
                files: delta.keys().cloned().collect(),
                delta,
            });
        }

        // A path that exists is never a pattern, whatever brackets its name has.
        let mut listing = match fs::metadata(path) {
            Ok(metadata) if metadata.is_dir() => Self::of_folder(path, options, notes)?,
            Ok(_) => Self {
                name: split_name(path).0,
                root: path.into(),
                files: vec![path.into()],
                delta: BTreeMap::new(),
            },
            Err(_) if is_pattern(path) => Self::of_glob(path, options, notes)?,
            Err(cause) => {
                return Err(ReadError::Io {
                    path: path.into(),
                    cause,
                });
            }
        };
        if listing.files.is_empty() {
            return Err(ReadError::NoFiles { path: path.into() });
        }
        listing.files.sort();
        listing.files.dedup();
        if !path.is_file() {
            lake::refuse_parts(&listing.files)?;
        }
        Ok(listing)
    }

    fn of_folder(
        path: &Path,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<Self, ReadError> {
        lake::refuse_table(path)?;
        let mut found = Vec::new();
        walk(path, &mut HashSet::new(), &mut found)?;
        // With a format named and no file that has its extension, the user means all files.
        let family = |file: &PathBuf| Format::of_path(file).map(Format::family);
        let wanted = options.format.map(Format::family);
        // Workbooks beside other data are mostly its documentation.
        let is_workbook = |file: &PathBuf| Format::of_path(file) == Some(Format::Workbook);
        let has_other_data = found
            .iter()
            .any(|file| family(file).is_some() && !is_workbook(file));
        let takes_all = wanted.is_some() && !found.iter().any(|file| family(file) == wanted);
        let (files, others): (Vec<_>, Vec<_>) = found.into_iter().partition(|file| {
            takes_all
                || if wanted.is_some() {
                    family(file) == wanted
                } else {
                    family(file).is_some() && !(has_other_data && is_workbook(file))
                }
        });
        if let Some(example) = others.iter().min() {
            notes.push(format!(
                "{}: left out {} with another extension, such as {}; a glob names exactly the files to read",
                path.display(),
                counted(others.len() as u64, "file"),
                example.display()
            ));
        }
        Ok(Self {
            name: folder_name(path),
            root: path.into(),
            files,
            delta: BTreeMap::new(),
        })
    }

    fn of_glob(
        path: &Path,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<Self, ReadError> {
        let (root, rest) = split_existing(path);
        let pattern = Path::new(&glob::Pattern::escape(&root.to_string_lossy())).join(rest);
        let matches = glob::glob(&pattern.to_string_lossy()).map_err(|cause| ReadError::Io {
            path: path.into(),
            cause: io::Error::new(io::ErrorKind::InvalidInput, cause),
        })?;
        let wants_hidden = rest.iter().any(|part| is_hidden(Path::new(part)));
        let mut files = Vec::new();
        for found in matches {
            let found = found.map_err(|e| ReadError::Io {
                path: e.path().into(),
                cause: e.into(),
            })?;
            let depth = found.iter().count().saturating_sub(root.iter().count());
            if !wants_hidden
                && found
                    .iter()
                    .rev()
                    .take(depth)
                    .any(|part| is_hidden(Path::new(part)))
            {
                continue;
            } else if found.is_dir() {
                files.extend(Self::of_folder(&found, options, notes)?.files);
            } else {
                files.push(found);
            }
        }
        let stem = split_name(path).0;
        let prefix = stem.split(WILDCARDS).next().unwrap_or_default();
        let prefix = prefix.trim_end_matches(|character: char| !character.is_alphabetic());
        let is_generic = prefix.is_empty() || prefix == "part" || stem.contains('=');
        let name = if is_generic {
            folder_name(root)
        } else {
            prefix.to_owned()
        };
        Ok(Self {
            name,
            root: root.into(),
            files,
            delta: BTreeMap::new(),
        })
    }
}

const WILDCARDS: [char; 3] = ['*', '?', '['];

fn is_pattern(path: &Path) -> bool {
    split_existing(path).1.to_string_lossy().contains(WILDCARDS)
}

/// The longest folder that exists, whose name is taken literally, and the rest.
fn split_existing(path: &Path) -> (&Path, &Path) {
    let root = path
        .ancestors()
        .find(|folder| folder.is_dir())
        .unwrap_or(Path::new(""));
    (root, path.strip_prefix(root).unwrap_or(path))
}

fn folder_name(folder: &Path) -> String {
    let named = match folder.file_name() {
        Some(_) => folder.to_owned(),
        None => Path::new(".")
            .join(folder)
            .canonicalize()
            .unwrap_or_default(),
    };
    match named.file_name() {
        Some(_) if Format::of_path(&named).is_some() => split_name(&named).0,
        Some(name) => name.to_string_lossy().into_owned(),
        None => "data".to_owned(),
    }
}

fn walk(
    folder: &Path,
    seen: &mut HashSet<PathBuf>,
    files: &mut Vec<PathBuf>,
) -> Result<(), ReadError> {
    let failed = |cause| ReadError::Io {
        path: folder.into(),
        cause,
    };
    // A link back to a folder would otherwise count its rows again.
    if !seen.insert(folder.canonicalize().map_err(failed)?) {
        return Ok(());
    }
    let entries = fs::read_dir(folder)
        .map_err(failed)?
        .map(|entry| Ok(entry?.path()));
    let mut paths = entries.collect::<io::Result<Vec<_>>>().map_err(failed)?;
    paths.sort();
    for path in paths.into_iter().filter(|path| !is_hidden(path)) {
        if path.is_dir() {
            walk(&path, seen, files)?;
        } else {
            files.push(path);
        }
    }
    Ok(())
}
