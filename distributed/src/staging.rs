//! A segment's records on their way to a worker, as an Arrow stream beside the database.
//!
//! They stay there until the segment is built, so another worker can take the task over.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{Schema, SchemaRef};
use arrow::error::ArrowError;
use arrow::ipc::CompressionType;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::{IpcWriteOptions, StreamWriter};
use pirql_build::BuildError;
use pirql_build::design::Batches;
use pirql_error::raise;
use pirql_protocol::Digest;
use pirql_protocol::catalog::TableId;
use pirql_protocol::store::{Database, data_path};
use pirql_storage::{Depot, passing_name};

use crate::task::{Setback, Staged};

/// Records in the depot. They are removed when this is dropped.
pub(super) struct Parcel {
    pub(super) staged: Staged,
    depot: Arc<Depot>,
}

/// Puts one run of records into the depot, by way of the cache.
pub(super) fn write(
    depot: &Arc<Depot>,
    schema: &Schema,
    run: Batches,
) -> Result<Parcel, BuildError> {
    let scratch = depot.scratch().map_err(storage_failure)?;
    let path = scratch.path().join("records.arrows");
    let unwritable = |cause: &dyn Display| {
        storage_failure(format_args!(
            "cannot stage records in the cache: {cause}; check its free space, or set PIRQL_CACHE \
             to another folder"
        ))
    };

    let schema = with_nullable_columns(schema);
    let mut stream = create(&path, &schema).map_err(|cause| unwritable(&cause))?;
    for batch in run {
        let written = conform(&batch?, &schema).and_then(|batch| stream.write(&batch));
        written.map_err(|cause| unwritable(&cause))?;
    }
    let finished = stream.finish().and_then(|()| stream.flush());
    finished.map_err(|cause| unwritable(&cause))?;

    let staged = Staged {
        name: passing_name(),
        checksum: checksum(&path).map_err(|cause| unwritable(&cause))?,
    };
    depot.put(&path, staged.name).map_err(storage_failure)?;
    let depot = Arc::clone(depot);
    Ok(Parcel { staged, depot })
}

/// Checks staged records, and opens them. A store's copy goes into the folder `copies`.
pub(crate) fn read(depot: &Depot, staged: Staged, copies: &Path) -> Result<Batches, Setback> {
    let unreadable = |cause: &dyn Display| {
        Setback::failed(format_args!(
            "it cannot read its task's records ({cause}); check that its DIR is the build's --out"
        ))
    };
    let folder = depot.fetch(&BTreeSet::from([staged.name]), copies);
    let path = data_path(folder.map_err(|cause| unreadable(&cause))?, staged.name);
    if checksum(&path).map_err(|cause| unreadable(&cause))? != staged.checksum {
        return Err(Setback::failed(
            "its task's records were damaged on the way",
        ));
    }

    let file = File::open(&path).map_err(|cause| unreadable(&cause))?;
    let stream = StreamReader::try_new_buffered(file, None).map_err(|cause| unreadable(&cause))?;
    Ok(Box::new(stream.map(|batch| batch.map_err(storage_failure))))
}

/// A failure of the build that lies with a disk, a store or a worker, and not with the input.
pub(super) fn storage_failure(cause: impl Display) -> BuildError {
    BuildError::Input(raise::storage(cause))
}

impl Drop for Parcel {
    fn drop(&mut self) {
        self.depot.discard(self.staged.name);
    }
}

fn create(path: &Path, schema: &Schema) -> Result<StreamWriter<BufWriter<File>>, ArrowError> {
    let options =
        IpcWriteOptions::default().try_with_compression(Some(CompressionType::LZ4_FRAME))?;
    StreamWriter::try_new_with_options(BufWriter::new(File::create(path)?), schema, options)
}

/// The builder finds out for itself which columns have NULLs.
fn with_nullable_columns(schema: &Schema) -> SchemaRef {
    let fields = schema.fields().iter();
    let fields = fields.map(|field| field.as_ref().clone().with_nullable(true));
    Schema::new(fields.collect::<Vec<_>>()).into()
}

/// A stream names its types only once, so each batch must have exactly those.
fn conform(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch, ArrowError> {
    let strict = CastOptions {
        safe: false,
        ..CastOptions::default()
    };
    let mut columns = Vec::new();
    for (column, field) in batch.columns().iter().zip(schema.fields()) {
        columns.push(cast_with_options(column, field.data_type(), &strict)?);
    }
    RecordBatch::try_new(Arc::clone(schema), columns)
}

fn checksum(path: &Path) -> io::Result<Digest> {
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(File::open(path)?)?;
    Ok(Digest(hasher.finalize().into()))
}

/// The names of the data files that hold the tables which a table refers to.
pub(crate) fn referenced_files(database: &Database, table: TableId) -> BTreeSet<Digest> {
    let referenced = database.catalog().tables_reached_from(table).into_iter();
    referenced
        .flat_map(|id| database.files_needed_by(id))
        .collect()
}
