//! Appends records to a built database, and compacts it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::RecordBatch;
use pirql_build::design::Grain;
use pirql_build::{Progress, Session, Spill, Update};
use pirql_compiler::stack::with_room;
use pirql_error::{Result, raise};
use pirql_protocol::store::Writer;
use pirql_read::ReadOptions;
use pirql_schema::{Intake, Recipe};
use tokio::task::spawn_blocking;

use crate::database::Database;
use crate::job::{DEFAULT_MEMORY_MIB, Report, stopped};
use crate::publish;
use crate::updated::{Appended, Updated};

/// Appends files and Arrow batches to a database that [`Builder::build_into`](crate::Builder::build_into)
/// wrote. Nothing is checked or read until it does.
///
/// The new records become a *segment* of their table, with the same indexes, views and keys as the
/// rest. They become visible all at once, and running servers take them up. Small segments are
/// merged as appends come. The same appends to copies of one database give the same digest.
///
/// ```
/// # #[tokio::main]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let scratch = tempfile::tempdir()?;
/// # let [monday, tuesday, folder] = ["t.csv", "u.csv", "t.db"].map(|name| scratch.path().join(name));
/// std::fs::write(&monday, "carrier,delay\nUA,11\nUA,NA\nDL,-4\n")?;
/// std::fs::write(&tuesday, "carrier,delay\nAA,20\nUA,NA\n")?;
/// pirql::Builder::new().file(monday).null("NA").build_into(&folder).await?;
///
/// let updated = pirql::Updater::new().file(tuesday).append_to(&folder).await?;
/// assert_eq!(updated.appended[0].records, 2);
/// let result = updated.database.client().query("SELECT SUM(delay) FROM t").await?;
/// assert!(result.to_string().contains("27"));
///
/// let compacted = pirql::Updater::new().compact(&folder).await?;
/// assert_eq!(compacted.database.description().tables[0].segments, [5]);
/// # Ok(()) }
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Updater {
    table: Option<String>,
    files: Vec<PathBuf>,
    batches: Vec<RecordBatch>,
    read_options: Vec<(String, String)>,
    again: bool,
    memory_mib: Option<u32>,
    grain: Option<Grain>,
    progress: Option<Arc<Report>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Job {
    Append,
    Compact,
}

impl Updater {
    /// An updater with nothing to append.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the table that gets all files and batches.
    ///
    /// Without this, they go to the database's only table. Among several, a file goes to the table
    /// that it is named after, perhaps with a date or a number, as `flights-2024.csv` is.
    pub fn table(self, name: impl Into<String>) -> Self {
        Self {
            table: Some(name.into()),
            ..self
        }
    }

    /// Adds a file, folder or glob. It is read with the table's types, and with the options that
    /// the table's first files were read with.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(path.into());
        self
    }

    /// Adds batches, which are matched to the table's columns by name and cast to their types.
    pub fn batches(mut self, batches: impl IntoIterator<Item = RecordBatch>) -> Self {
        self.batches.extend(batches);
        self
    }

    /// Sets an option for reading files, as [`Builder::read_option`](crate::Builder::read_option)
    /// does. It prevails over the table's own, for this append alone.
    pub fn read_option(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.read_options.push((name.into(), value.into()));
        self
    }

    /// Sets whether a file is appended though its table has a file with the same content. By
    /// default it is left out with a note, so an append can safely be repeated. Batches are always
    /// appended.
    pub fn again(self, again: bool) -> Self {
        Self { again, ..self }
    }

    /// Sets how many mebibytes of columns are held before they spill to disk. The default is 2,048.
    pub fn memory_mib(self, mebibytes: u32) -> Self {
        Self {
            memory_mib: Some(mebibytes),
            ..self
        }
    }

    /// Has the update report what it is doing. The reports come from other threads.
    pub fn progress(mut self, report: impl Fn(Progress<'_>) + Send + Sync + 'static) -> Self {
        self.progress = Some(Arc::new(report));
        self
    }

    /// Appends the files and batches to the database in a folder.
    ///
    /// The folder can be a URL that begins with `s3://`, `gs://` or `az://`. If another writer
    /// publishes there first, the append is made again on that writer's version.
    ///
    /// # Errors
    ///
    /// The database is left as it was after any of these, unless the message says that a store's
    /// reply was lost.
    ///
    /// - [`Error::Input`](crate::Error::Input) if a file or a batch does not fit its table, or
    ///   repeats a key that a foreign key refers to.
    /// - [`Error::Configuration`](crate::Error::Configuration) or
    ///   [`Error::UnknownName`](crate::Error::UnknownName) if an option or the table is not valid.
    /// - [`Error::Storage`](crate::Error::Storage) if the folder holds no database, cannot be
    ///   written, or is in use by another update. Also if release 0.1 built the database, which
    ///   must then be built once more.
    pub async fn append_to(&self, folder: impl AsRef<Path>) -> Result<Updated> {
        self.spawn(Job::Append, folder.as_ref()).await
    }

    /// Appends any files and batches, and then merges each table's segments into as few as can be.
    /// Statements then cost what they would after a new build.
    ///
    /// # Errors
    ///
    /// As for [`Updater::append_to`].
    pub async fn compact(&self, folder: impl AsRef<Path>) -> Result<Updated> {
        self.spawn(Job::Compact, folder.as_ref()).await
    }

    async fn spawn(&self, job: Job, folder: &Path) -> Result<Updated> {
        let updater = self.clone();
        let folder = folder.to_owned();
        let run = move |folder: &Path| with_room(usize::MAX, || updater.run(job, folder));
        let work = spawn_blocking(move || publish::update_at(&folder, run));
        work.await.map_err(stopped)?
    }

    fn run(&self, job: Job, folder: &Path) -> Result<Updated> {
        let (writer, stored) = Writer::updating(folder).map_err(raise::store)?;
        let catalog = Arc::clone(stored.catalog());
        let has_input = !self.files.is_empty() || !self.batches.is_empty();
        if !has_input && catalog.table_ids().count() == catalog.tables.len() {
            return Updated::unchanged(stored, Vec::new());
        }

        let mut recipe = Recipe::of(&stored)?;
        let mebibytes = self.memory_mib.unwrap_or(DEFAULT_MEMORY_MIB) as usize;
        let spill = Spill::new(mebibytes.saturating_mul(1 << 20), folder.to_owned());
        let session = Session {
            writer,
            spill: &spill,
            progress: self.progress.as_deref().unwrap_or(&|_| ()),
            grain: self.grain,
            segment_records: recipe.segment_records,
        };
        let mut update = Update::of((*catalog).clone(), recipe.designs(&catalog)?, session);

        let mut intake = Intake::new(&mut recipe, &catalog, self.options()?, self.again);
        for path in &self.files {
            intake.add_file(self.table.as_deref(), path)?;
        }
        if !self.batches.is_empty() {
            intake.add_batches(self.table.as_deref(), &self.batches)?;
        }
        let addition = intake.apply(&mut update)?;
        let has_merged = job == Job::Compact && update.compact()?;
        if addition.records.is_empty() && !has_merged {
            return Updated::unchanged(stored, addition.notes);
        }

        let built = update.finish(Some(&recipe.to_json()))?;
        let mut appended = Vec::new();
        for (table, records) in addition.records {
            appended.push(Appended { table, records });
        }
        Ok(Updated {
            database: Database::new(built.database, [addition.notes, built.notes].concat())?,
            appended,
            has_changed: true,
        })
    }

    fn options(&self) -> Result<ReadOptions> {
        let mut options = ReadOptions::default();
        for (name, value) in &self.read_options {
            options.set(name, value).map_err(raise::configuration)?;
        }
        Ok(options)
    }
}

/// As [`with_slices`](crate::builder::with_slices), for the segments that an updater writes.
pub fn updating_with_slices(mut updater: Updater, slice_bits: u8, chunk_records: u32) -> Updater {
    updater.grain = Some(Grain {
        slice_bits,
        chunk_records,
    });
    updater
}

impl fmt::Debug for Updater {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Updater")
            .field("table", &self.table)
            .field("files", &self.files)
            .finish_non_exhaustive()
    }
}
