//! The kernel's way to a table's log and deletion vectors, be they local or in a store.

use std::fs::{self, File};
use std::io::{self, BufReader, ErrorKind};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use delta_kernel::schema::{MetadataColumnSpec, SchemaRef};
use delta_kernel::{
    Engine, EngineData, EvaluationHandler, FileDataReadResultIterator, FileMeta, FileSize,
    FileSlice, FilteredEngineData, JsonHandler, KernelError, KernelResult, KernelResultIterator,
    KernelResultIteratorStatic, ParquetFooter, ParquetHandler, PredicateRef, StorageHandler,
};
use serde_json::{Map, Value};
use url::Url;

use super::rows::{Evaluation, Rows, not_needed};
use super::{LOG_FOLDER, checkpoint};
use crate::remote::Origin;

/// Reads the files of one table, and no others.
#[derive(Clone)]
pub(super) struct LogEngine {
    /// The table's local folder.
    folder: PathBuf,
    /// The URL by which the kernel knows that folder.
    pub(super) root: Url,
    origin: Origin,
}

impl LogEngine {
    pub(super) fn new(folder: &Path, origin: &Origin) -> KernelResult<Self> {
        let root = Url::from_directory_path(folder.canonicalize()?)
            .map_err(|()| KernelError::generic("its path cannot be written as a URL"))?;
        Ok(Self {
            folder: folder.to_owned(),
            root,
            origin: origin.clone(),
        })
    }

    /// The local path of a file that the log names. A log could name any file of this machine, so
    /// one outside the table's folder is refused.
    pub(super) fn path_of(&self, url: &Url) -> KernelResult<PathBuf> {
        if let (Ok(root), Ok(path)) = (self.root.to_file_path(), url.to_file_path())
            && url.scheme() == "file"
            && let Ok(below) = path.strip_prefix(root)
            && below
                .components()
                .all(|part| matches!(part, Component::Normal(_)))
        {
            return Ok(self.folder.join(below));
        }
        Err(KernelError::generic(
            "its log names a file outside its folder, as that of a shallow clone does",
        ))
    }

    /// The local paths of these files, which are fetched together if they lie in a store.
    fn fetch<'a>(&self, urls: impl Iterator<Item = &'a Url>) -> KernelResult<Vec<PathBuf>> {
        let paths: Vec<PathBuf> = urls
            .map(|url| self.path_of(url))
            .collect::<KernelResult<_>>()?;
        self.origin.fetch(&paths).map_err(KernelError::generic)?;
        Ok(paths)
    }

    /// The name and the size of each file in the log's own folder.
    fn log_files(&self) -> io::Result<Vec<(PathBuf, u64)>> {
        let log = self.folder.join(LOG_FOLDER);
        let mut files = Vec::new();
        if let Origin::Store(download) = &self.origin {
            let listed = download.listed();
            for (path, size) in listed.filter(|(path, _)| path.parent() == Some(&log)) {
                files.extend(path.file_name().map(|name| (name.into(), size)));
            }
            return Ok(files);
        }
        for entry in fs::read_dir(log)? {
            let entry = entry?;
            let metadata = fs::metadata(entry.path())?;
            if metadata.is_file() {
                files.push((entry.file_name().into(), metadata.len()));
            }
        }
        Ok(files)
    }
}

impl Engine for LogEngine {
    fn evaluation_handler(&self) -> Arc<dyn EvaluationHandler> {
        Arc::new(Evaluation)
    }

    fn storage_handler(&self) -> Arc<dyn StorageHandler> {
        Arc::new(self.clone())
    }

    fn json_handler(&self) -> Arc<dyn JsonHandler> {
        Arc::new(self.clone())
    }

    fn parquet_handler(&self) -> Arc<dyn ParquetHandler> {
        Arc::new(self.clone())
    }
}

impl StorageHandler for LogEngine {
    /// The kernel lists only the log, and has no use for what lies in its subfolders.
    fn list_from(&self, start: &Url) -> KernelResult<KernelResultIteratorStatic<FileMeta>> {
        let mut files = Vec::new();
        for (name, size) in self.log_files()? {
            let url = self
                .root
                .join(&format!("{LOG_FOLDER}/{}", name.display()))?;
            if url > *start {
                files.push(FileMeta::new(url, 0, size));
            }
        }
        files.sort();
        Ok(Box::new(files.into_iter().map(Ok)))
    }

    fn read_files(&self, files: Vec<FileSlice>) -> KernelResult<KernelResultIteratorStatic<Bytes>> {
        let paths = self.fetch(files.iter().map(|(url, _)| url))?;
        let contents = paths.into_iter().zip(files).map(|(path, (_, range))| {
            let bytes = Bytes::from(fs::read(&path).map_err(unreadable(&path))?);
            let length = bytes.len() as u64;
            let range = range.unwrap_or(0..length);
            let end = range.end.min(length);
            Ok(bytes.slice(range.start.min(end) as usize..end as usize))
        });
        Ok(Box::new(contents))
    }

    fn head(&self, url: &Url) -> KernelResult<FileMeta> {
        let path = self.fetch([url].into_iter())?.remove(0);
        let size = fs::metadata(&path).map_err(unreadable(&path))?.len();
        Ok(FileMeta::new(url.clone(), 0, size))
    }

    fn copy_atomic(&self, _: &Url, _: &Url) -> KernelResult<()> {
        not_needed("write to a table")
    }

    fn put(&self, _: &Url, _: Bytes, _: bool) -> KernelResult<()> {
        not_needed("write to a table")
    }

    fn delete(&self, _: &Url) -> KernelResult<()> {
        not_needed("write to a table")
    }
}

impl JsonHandler for LogEngine {
    /// A filter is only a hint, which may be ignored.
    fn read_json_files(
        &self,
        files: &[FileMeta],
        schema: SchemaRef,
        _: Option<PredicateRef>,
    ) -> KernelResult<FileDataReadResultIterator> {
        let paths = self.fetch(files.iter().map(|file| &file.location))?;
        let commits = paths.into_iter().zip(files.to_vec());
        Ok(Box::new(commits.map(move |(path, file)| {
            Ok(Box::new(read_commit(&path, &file.location, &schema)?) as _)
        })))
    }

    fn parse_json(
        &self,
        _: Box<dyn EngineData>,
        _: SchemaRef,
    ) -> KernelResult<Box<dyn EngineData>> {
        not_needed("read a log's statistics")
    }

    fn write_json_file(
        &self,
        _: &Url,
        _: KernelResultIterator<'_, FilteredEngineData>,
        _: bool,
    ) -> KernelResult<FileSize> {
        not_needed("write to a table")
    }
}

impl ParquetHandler for LogEngine {
    fn read_parquet_files(
        &self,
        files: &[FileMeta],
        schema: SchemaRef,
        _: Option<PredicateRef>,
    ) -> KernelResult<FileDataReadResultIterator> {
        let paths = self.fetch(files.iter().map(|file| &file.location))?;
        Ok(Box::new(paths.into_iter().flat_map(move |path| {
            let file = File::open(&path).map_err(unreadable(&path));
            let actions = file.and_then(|file| checkpoint::actions(file, Arc::clone(&schema)));
            actions.unwrap_or_else(|error| Box::new(std::iter::once(Err(error))))
        })))
    }

    fn read_parquet_footer(&self, file: &FileMeta) -> KernelResult<ParquetFooter> {
        let path = self.fetch([&file.location].into_iter())?.remove(0);
        let schema = checkpoint::schema(File::open(&path).map_err(unreadable(&path))?)?;
        Ok(ParquetFooter {
            schema: Arc::new(schema),
        })
    }

    fn write_parquet_file(
        &self,
        _: Url,
        _: KernelResultIteratorStatic<Box<dyn EngineData>>,
    ) -> KernelResult<FileSize> {
        not_needed("write to a table")
    }
}

/// The actions of a commit, of the kinds that the schema has. It can also ask for the file's URL.
fn read_commit(path: &Path, url: &Url, schema: &SchemaRef) -> KernelResult<Rows> {
    let file = BufReader::new(File::open(path).map_err(unreadable(path))?);
    let mut rows = Vec::new();
    for action in serde_json::Deserializer::from_reader(file).into_iter::<Map<String, Value>>() {
        let mut action =
            action.map_err(|cause| KernelError::generic(format!("{}: {cause}", path.display())))?;
        action.retain(|kind, _| schema.field(kind).is_some());
        for field in schema.fields() {
            if field.get_metadata_column_spec() == Some(MetadataColumnSpec::FilePath) {
                action.insert(field.name().clone(), url.as_str().into());
            }
        }
        rows.push(action.into());
    }

    // Every commit has an action. The kernel would take a file that was cut short for no change.
    if rows.is_empty() {
        return Err(KernelError::generic(format!("{} is empty", path.display())));
    }
    Ok(Rows(rows))
}

/// The kernel looks for some files that need not exist, and so must be told of absence as such.
fn unreadable(path: &Path) -> impl Fn(io::Error) -> KernelError {
    move |cause| match cause.kind() {
        ErrorKind::NotFound => KernelError::file_not_found(path.display()),
        _ => KernelError::generic(format!("{}: {cause}", path.display())),
    }
}
