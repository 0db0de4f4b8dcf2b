//! Says what a database is built from, and builds it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::RecordBatch;
use pirql_build::design::Grain;
use pirql_build::{BuildError, Progress};
use pirql_compiler::stack::with_room;
use pirql_error::{Result, raise};
use pirql_math::{Field, Scheme, SchemeError};
use pirql_read::ReadOptions;
use pirql_schema::{Declarations, Input, Runner};
use tokio::runtime::Handle;
use tokio::task::{JoinHandle, spawn_blocking};

use crate::attempt::Attempt;
use crate::database::Database;
use crate::job::{DEFAULT_MEMORY_MIB, Report, stopped};
use crate::publish;
use crate::workers::BuildWorkers;

/// Builds a [`Database`] from files, Arrow batches and SQL. Nothing is checked or read until it
/// builds.
///
/// With no index declared, every column gets a lookup while a storage budget lasts. With any, only
/// the declared lookups are built. Either way, every column can be filtered, grouped and aggregated
/// by scan.
///
/// ```
/// # #[tokio::main]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let scratch = tempfile::tempdir()?;
/// # let [file, folder] = ["flights.csv", "flights.db"].map(|name| scratch.path().join(name));
/// std::fs::write(&file, "carrier,dest,delay\nUA,SFO,11\nUA,SFO,NA\nDL,ATL,-4\n")?;
/// let builder = pirql::Builder::new().file(file).null("NA").index("carrier,dest");
/// builder.servers(5).privacy(2).build_into(&folder).await?;
///
/// let client = pirql::Database::open(&folder)?.client();
/// assert_eq!(client.description().keywords[0].name, "flights.carrier,dest");
/// let result = client.query("SELECT SUM(delay) FROM flights WHERE carrier = 'UA' AND dest = 'SFO'").await?;
/// assert_eq!((result.stats().plan.as_str(), result.batch().num_rows()), ("lookup", 1));
/// # Ok(()) }
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Builder {
    files: Vec<PathBuf>,
    tables: Vec<(String, Vec<RecordBatch>)>,
    read_options: Vec<(String, String)>,
    schemas: Vec<SchemaText>,
    indexes: Vec<String>,
    examples: Vec<String>,
    servers: Option<u32>,
    privacy: Option<u32>,
    spare: Option<u32>,
    field_bits: Option<u32>,
    memory_mib: Option<u32>,
    segment_records: Option<u32>,
    grain: Option<Grain>,
    progress: Option<Arc<Report>>,
    workers: Option<Arc<dyn BuildWorkers>>,
}

#[derive(Clone)]
enum SchemaText {
    Given(String),
    File(PathBuf),
}

impl Builder {
    /// A builder with no tables, for 4 servers with privacy 1 and spare 1, in the 64-bit field.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a file, folder or glob as a table named after its stem. A workbook with several sheets
    /// gives a table for each, named after the sheet. The path can be a URL, or name a Delta Lake
    /// table.
    ///
    /// The decoders of binary formats can panic on a damaged file. Such a panic is caught and
    /// becomes an error, but the program's panic hook sees it first.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(path.into());
        self
    }

    /// Adds one or more batches of one schema as a table.
    pub fn table(
        mut self,
        name: impl Into<String>,
        batches: impl IntoIterator<Item = RecordBatch>,
    ) -> Self {
        self.tables
            .push((name.into(), batches.into_iter().collect()));
        self
    }

    /// Reads this text as NULL in every column of a text file, and in the text columns of other
    /// files.
    pub fn null(self, text: impl Into<String>) -> Self {
        self.read_option("null", text)
    }

    /// Sets an option for reading files, by the name of its command-line flag: `delimiter`, `type`
    /// and so on.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let scratch = tempfile::tempdir()?;
    /// # let file = scratch.path().join("t.txt");
    /// std::fs::write(&file, "1|a,b\n2|c,d\n")?;
    /// let builder = pirql::Builder::new().file(file).read_option("delimiter", "|").read_option("header", "false");
    /// assert_eq!(builder.build().await?.description().tables[0].records, 2);
    /// # Ok(()) }
    /// ```
    pub fn read_option(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.read_options.push((name.into(), value.into()));
        self
    }

    /// Declares a lookup on `[TABLE.]COLUMN[,COLUMN...]`.
    pub fn index(mut self, columns: impl Into<String>) -> Self {
        self.indexes.push(columns.into());
        self
    }

    /// Applies a schema: `CREATE` statements for tables, views and indexes, and example `SELECT`s.
    pub fn schema(mut self, sql: impl Into<String>) -> Self {
        self.schemas.push(SchemaText::Given(sql.into()));
        self
    }

    /// Applies the schema in a file. Its locations are relative to the file's folder.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let scratch = tempfile::tempdir()?;
    /// # let folder = scratch.path();
    /// std::fs::write(folder.join("data.csv"), "carrier,delay\nUA,11\nDL,-4\n")?;
    /// std::fs::write(folder.join("schema.sql"), "CREATE EXTERNAL TABLE t STORED AS CSV LOCATION 'data.csv'")?;
    /// let database = pirql::Builder::new().schema_file(folder.join("schema.sql")).build().await?;
    /// assert_eq!(database.description().tables[0].name, "t");
    /// # Ok(()) }
    /// ```
    pub fn schema_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.schemas.push(SchemaText::File(path.into()));
        self
    }

    /// Also builds the indexes and measures that suit a statement which will be run.
    ///
    /// Unlike an example in a schema, it leaves the default lookups in place, and is passed over if
    /// it is not a valid `SELECT`: running it reports that. The database shows the statement's
    /// shape and its `LIMIT`.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> pirql::Result<()> {
    /// # let table = "CREATE TABLE t AS SELECT * FROM (VALUES ('UA', 11), ('DL', -4), ('UA', 20)) v (carrier, delay)";
    /// let sql = "SELECT SUM(delay * delay) FROM t WHERE carrier = 'UA'";
    /// let client = pirql::Builder::new().schema(table).example(sql).build().await?.client();
    /// client.query("SET plan = 'lookup'").await?;
    /// assert!(client.query(sql).await?.to_string().contains("521"));
    /// # Ok(()) }
    /// ```
    pub fn example(mut self, sql: impl Into<String>) -> Self {
        self.examples.push(sql.into());
        self
    }

    /// Sets how many servers hold the database.
    pub fn servers(self, servers: u32) -> Self {
        Self {
            servers: Some(servers),
            ..self
        }
    }

    /// Sets how many servers may collude and still learn nothing.
    pub fn privacy(self, privacy: u32) -> Self {
        Self {
            privacy: Some(privacy),
            ..self
        }
    }

    /// Sets how many servers may fail or lie. The default is 1, or 0 where servers = privacy + 1.
    pub fn spare(self, spare: u32) -> Self {
        Self {
            spare: Some(spare),
            ..self
        }
    }

    /// Sets the width of the field: 64, 128, 256 or 512 bits.
    pub fn field_bits(self, bits: u32) -> Self {
        Self {
            field_bits: Some(bits),
            ..self
        }
    }

    /// Sets how many mebibytes of columns, sorts and groups the build holds before it spills them
    /// to disk.
    ///
    /// The default is 2,048. Joins, and the index that is being built, take memory beyond this. A
    /// `CREATE TABLE ... AS` that spills may order its rows differently, which changes the digest.
    pub fn memory_mib(self, mebibytes: u32) -> Self {
        Self {
            memory_mib: Some(mebibytes),
            ..self
        }
    }

    /// Sets the most records in one segment of a table, for the build and for all later appends.
    ///
    /// A segment is built on its own, so this bounds the memory and the time of any one step. A
    /// statement asks every segment, so more of them cost more traffic. The default is the most
    /// that a segment can have, which is 2^32 − 2. A table that a foreign key refers to always has
    /// one segment.
    pub fn segment_records(self, records: u32) -> Self {
        Self {
            segment_records: Some(records),
            ..self
        }
    }

    /// Has the build report what it is doing. The reports come from other threads.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> pirql::Result<()> {
    /// let builder = pirql::Builder::new().schema("CREATE TABLE t AS SELECT 1 AS k");
    /// let builder = builder.progress(|progress| {
    ///     if let pirql::Progress::Reading { table, records, .. } = progress {
    ///         eprintln!("{records} records of {table}");
    ///     }
    /// });
    /// builder.build().await?;
    /// # Ok(()) }
    /// ```
    pub fn progress(mut self, report: impl Fn(Progress<'_>) + Send + Sync + 'static) -> Self {
        self.progress = Some(Arc::new(report));
        self
    }

    /// Builds the database in memory.
    ///
    /// # Errors
    ///
    /// - [`Error::Configuration`](crate::Error::Configuration) if an option or the schema is not
    ///   valid. A name that does not exist, in an index, gives
    ///   [`Error::UnknownName`](crate::Error::UnknownName).
    /// - [`Error::Input`](crate::Error::Input) if a file or a batch cannot be used.
    /// - [`Error::Storage`](crate::Error::Storage) if the build cannot spill to disk.
    pub async fn build(&self) -> Result<Database> {
        self.spawn(None).await.map_err(stopped)?
    }

    /// Builds the database in a folder that is new, empty or a database, which it replaces
    /// atomically. An [`Updater`](crate::Updater) can then append to it.
    ///
    /// The folder can be a URL that begins with `s3://`, `gs://` or `az://`.
    ///
    /// # Errors
    ///
    /// As for [`Builder::build`], and [`Error::Storage`](crate::Error::Storage) if the folder
    /// cannot be written, holds other things, or is in use by another build. It is then left as it
    /// was.
    pub async fn build_into(&self, folder: impl AsRef<Path>) -> Result<Database> {
        self.spawn(Some(folder.as_ref().to_owned()))
            .await
            .map_err(stopped)?
    }

    fn spawn(&self, folder: Option<PathBuf>) -> JoinHandle<Result<Database>> {
        let builder = self.clone();
        let runtime = Handle::current();
        let run =
            move |folder: Option<&Path>| with_room(usize::MAX, || builder.run(folder, runtime));
        spawn_blocking(move || match folder {
            Some(path) => publish::build_at(&path, |folder| run(Some(folder))),
            None => run(None),
        })
    }

    fn run(&self, folder: Option<&Path>, runtime: Handle) -> Result<Database> {
        let scheme = self.scheme().map_err(raise::configuration)?;
        if self.segment_records == Some(0) {
            return Err(raise::configuration(
                "a segment needs room for a record; raise --segment-records",
            ));
        }
        let declared = self.declare()?;

        // DataFusion's queries get a quarter of the memory, and the builder's columns the rest.
        let mebibytes = self.memory_mib.unwrap_or(DEFAULT_MEMORY_MIB) as usize;
        let quarter = mebibytes.saturating_mul(1 << 20) / 4;
        let mut runner = Runner {
            runtime,
            memory: quarter,
        };
        let schema = declared.finish(&runner)?;
        let recipe = schema.recipe(self.segment_records)?;
        let attempt = Attempt {
            schema: &schema,
            recipe: &recipe,
            segment_records: self.segment_records,
            scheme,
            folder,
            column_memory: 3 * quarter,
            grain: self.grain,
            progress: self.progress.as_deref(),
            workers: self.workers.as_deref(),
        };

        let mut notes = schema.notes.clone();
        let built = match attempt.run(&runner) {
            // DataFusion cannot spill everything that it offers to, such as one group's median.
            Err(failure @ BuildError::QuerySpill { .. }) => {
                notes.push(format!(
                    "{failure}, so the build began again and ran its queries in memory"
                ));
                runner.memory = usize::MAX;
                attempt.run(&runner)?
            }
            first => first?,
        };
        notes.extend(built.notes);
        Database::new(built.database, notes)
    }

    fn scheme(&self) -> Result<Scheme, SchemeError> {
        let field = match self.field_bits {
            Some(bits) => Field::try_from(bits)?,
            None => Field::default(),
        };
        let servers = self.servers.unwrap_or(4);
        let privacy = self.privacy.unwrap_or(1);
        let has_room_for_spare = servers.saturating_sub(1) > privacy;
        let spare = self.spare.unwrap_or(u32::from(has_room_for_spare));
        Scheme::new(field, servers, privacy, spare)
    }

    /// Opens the files, and applies the schemas, indexes and examples.
    fn declare(&self) -> Result<Declarations> {
        let mut options = ReadOptions::default();
        for (name, value) in &self.read_options {
            options.set(name, value).map_err(raise::configuration)?;
        }

        let mut schema = Declarations::new(options);
        for path in &self.files {
            schema.add_file(path)?;
        }
        for (name, batches) in &self.tables {
            schema.add_table(name.clone(), Input::of_batches(name, batches.clone())?)?;
        }
        for text in &self.schemas {
            match text {
                SchemaText::Given(sql) => pirql_schema::apply(&mut schema, sql, None)?,
                SchemaText::File(path) => pirql_schema::apply_file(&mut schema, path)?,
            }
        }
        for columns in &self.indexes {
            pirql_schema::add_index_flag(&mut schema, columns)?;
        }
        for sql in &self.examples {
            pirql_schema::add_optional_example(&mut schema, sql);
        }
        Ok(schema)
    }
}

/// Forces slices of 2^`slice_bits` records and chunks of at most `chunk_records` on every table,
/// so that a small table has many of each. A size beyond the format's limits becomes the limit.
pub fn with_slices(mut builder: Builder, slice_bits: u8, chunk_records: u32) -> Builder {
    builder.grain = Some(Grain {
        slice_bits,
        chunk_records,
    });
    builder
}

/// Has workers build the later segments of each table. The database that the build then returns
/// lacks their data, so it can be described but not queried.
pub fn with_workers(mut builder: Builder, workers: Arc<dyn BuildWorkers>) -> Builder {
    builder.workers = Some(workers);
    builder
}

/// Leaves out the examples, which may hold secret constants.
impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("files", &self.files)
            .field("indexes", &self.indexes)
            .finish_non_exhaustive()
    }
}
