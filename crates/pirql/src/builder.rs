//! Says what a database is built from, and builds it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::RecordBatch;
use pirql_build::read::ReadOptions;
use pirql_build::{BuildError, Progress, Spill};
use pirql_math::{Field, Scheme};
use pirql_protocol::store::Writer;
use tokio::runtime::Handle;
use tokio::task::{JoinError, JoinHandle, spawn_blocking};

use crate::error::OrError;
use crate::schema::{Input, Runner, Schema};
use crate::stack::with_room;
use crate::{Database, Error, Result};

/// Builds a [`Database`] from files, Arrow batches and SQL. Nothing is checked or read until it builds.
///
/// With no index declared, every column gets a lookup while a storage budget lasts. With any, only the
/// declared lookups are built. Either way, every column can be filtered, grouped and aggregated by scan.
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
    progress: Option<Arc<Report>>,
}

const DEFAULT_MEMORY_MIB: u32 = 2048;

type Report = dyn Fn(Progress<'_>) + Send + Sync;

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

    /// Adds a file, folder or glob as a table named after its stem.
    ///
    /// The first read of Parquet or Arrow wraps the process's panic hook, to silence the panics of their
    /// decoders on damaged files, which become errors. Every other panic still reaches the hook.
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

    /// Reads this text as NULL in every column of a text file, and in the text columns of other files.
    pub fn null(self, text: impl Into<String>) -> Self {
        self.read_option("null", text)
    }

    /// Sets an option for reading files, by the name of its command-line flag: `delimiter`, `type` and so on.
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
    /// Unlike an example in a schema, it leaves the default lookups in place, and is passed over if it is not
    /// a valid `SELECT`: running it reports that. The database shows the statement's shape and its `LIMIT`.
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

    /// Sets how many mebibytes of columns, sorts and groups the build holds before it spills them to disk.
    ///
    /// The default is 2,048. Joins, and the index that is being built, take memory beyond this. A
    /// `CREATE TABLE ... AS` that spills may order its rows differently, which changes the digest.
    pub fn memory_mib(self, mebibytes: u32) -> Self {
        Self {
            memory_mib: Some(mebibytes),
            ..self
        }
    }

    /// Builds the database in memory.
    pub async fn build(&self) -> Result<Database> {
        self.spawn(None).await.map_err(stopped)?
    }

    /// Builds the database in a folder that is new, empty or a database, which it replaces atomically.
    pub async fn build_into(&self, folder: impl AsRef<Path>) -> Result<Database> {
        self.spawn(Some(folder.as_ref().to_owned()))
            .await
            .map_err(stopped)?
    }

    fn spawn(&self, folder: Option<PathBuf>) -> JoinHandle<Result<Database>> {
        let (builder, runtime) = (self.clone(), Handle::current());
        spawn_blocking(move || with_room(usize::MAX, || builder.run(folder.as_deref(), runtime)))
    }

    fn run(self, folder: Option<&Path>, runtime: Handle) -> Result<Database> {
        let (servers, privacy) = (self.servers.unwrap_or(4), self.privacy.unwrap_or(1));
        let spare = self
            .spare
            .unwrap_or(u32::from(servers.saturating_sub(1) > privacy));
        let field = self
            .field_bits
            .map_or(Ok(Field::default()), Field::try_from)
            .or_error()?;
        let scheme = Scheme::new(field, servers, privacy, spare).or_error()?;

        let mut options = ReadOptions::default();
        self.read_options
            .iter()
            .try_for_each(|(name, value)| options.set(name, value))
            .map_err(Error::configuration)?;
        let mut schema = Schema::new(options);
        self.files
            .iter()
            .try_for_each(|path| schema.add_file(path))?;
        self.tables.into_iter().try_for_each(|(name, batches)| {
            schema.add_table(name.clone(), Input::of_batches(&name, batches)?)
        })?;
        for text in &self.schemas {
            match text {
                SchemaText::Given(sql) => schema.apply(sql, None)?,
                SchemaText::File(path) => schema.apply_file(path)?,
            }
        }
        self.indexes
            .iter()
            .try_for_each(|columns| schema.add_index_flag(columns))?;
        let schema = schema.finish(&self.examples)?;

        let quarter =
            (self.memory_mib.unwrap_or(DEFAULT_MEMORY_MIB) as usize).saturating_mul(1 << 20) / 4;
        let report =
            |progress: Progress<'_>| self.progress.iter().for_each(|report| report(progress));
        let attempt = |memory| {
            let writer = folder.map_or_else(|| Ok(Writer::in_memory()), Writer::in_folder)?;
            let spill = Spill::new(
                3 * quarter,
                folder.map_or_else(std::env::temp_dir, Path::to_owned),
            );
            let designs = schema.designs(&Runner {
                runtime: runtime.clone(),
                memory,
            });
            pirql_build::build(designs, scheme, writer, &spill, &report)
        };
        let mut notes = schema.notes.clone();
        let built = match attempt(quarter) {
            // DataFusion cannot spill everything that it offers to, such as one group's median.
            Err(failure @ BuildError::QuerySpill { .. }) => {
                notes.push(format!(
                    "{failure}, so the build began again and ran its queries in memory"
                ));
                attempt(usize::MAX)
            }
            first => first,
        };
        let built = built.or_error()?;
        notes.extend(built.notes);
        Database::new(built.database, notes)
    }
}

fn stopped(error: JoinError) -> Error {
    Error::input(format_args!("the build stopped: {error}"))
}

/// Has a builder report its progress, from other threads.
pub fn with_progress(
    builder: Builder,
    report: impl Fn(Progress<'_>) + Send + Sync + 'static,
) -> Builder {
    Builder {
        progress: Some(Arc::new(report)),
        ..builder
    }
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
