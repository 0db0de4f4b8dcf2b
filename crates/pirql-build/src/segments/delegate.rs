//! Lets other machines build the later segments of a new database.
//!
//! A later segment depends only on its own records, on the recipe, and on the first segments of all
//! tables. So it has the same bytes wherever and however often it is built.

use std::collections::BTreeSet;

use arrow::datatypes::{Schema, SchemaRef};
use bytes::Bytes;
use pirql_protocol::catalog::{Catalog, DataFile, Relation, Segment, TableId};
use pirql_protocol::store::Writer;
use pirql_values::values;

use super::stream::Stream;
use crate::design::{Batches, TableDesign};
use crate::error::BuildError;

/// Has segments built elsewhere.
pub trait Builders: Send + Sync {
    /// Makes a segment of each run, and returns them in order. Each one's data file must then lie
    /// where the database is to be published.
    fn build(&self, commission: &Commission, runs: &mut Runs) -> Result<Vec<Delivery>, BuildError>;
}

/// Who builds the later segments of which tables.
pub struct Delegation<'a> {
    /// The machines that build the later segments.
    pub builders: &'a dyn Builders,
    /// The database's recipe.
    pub recipe: &'a [u8],
    /// The tables that the recipe describes fully, so that it is enough to build their segments.
    pub tables: BTreeSet<TableId>,
}

/// All that is needed to build a later segment of one table, but for its records.
#[derive(Clone)]
pub struct Commission {
    /// The table.
    pub table: TableId,
    /// A catalog with the first segment of every table.
    pub catalog: Bytes,
    /// The database's recipe.
    pub recipe: Bytes,
}

/// A segment that was built for a [`Commission`].
pub struct Delivery {
    /// The commission's catalog, with the new segment and its data file last in their lists.
    pub catalog: Bytes,
    /// What was left out, and why.
    pub notes: Vec<String>,
}

/// The rest of a table's records, a segment's worth at a time.
pub struct Runs {
    stream: Stream,
    table: String,
    /// The places of the columns that are stored.
    stored: Vec<usize>,
    schema: SchemaRef,
    segment_records: u64,
    /// How many more segments the database can have.
    room: usize,
}

impl Runs {
    pub(super) fn new(stream: &Stream, design: &TableDesign, records: u64, room: usize) -> Self {
        let mut stored = Vec::new();
        let mut fields = Vec::new();
        for (place, field) in design.schema.fields().iter().enumerate() {
            if values::is_storable(field.data_type()) {
                stored.push(place);
                fields.push(field.clone());
            }
        }
        Self {
            stream: stream.clone(),
            table: design.name.clone(),
            stored,
            schema: Schema::new(fields).into(),
            segment_records: records,
            room,
        }
    }

    /// The columns of the records, which are those that the recipe lists.
    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    /// The records of the next segment, if any are left. They must be read to their end before this
    /// is called again.
    pub fn next_run(&mut self) -> Result<Option<Batches>, BuildError> {
        if !self.stream.has_more()? {
            return Ok(None);
        }
        let Some(room) = self.room.checked_sub(1) else {
            return Err(BuildError::TooManySegments(self.table.clone()));
        };
        self.room = room;

        let stored = self.stored.clone();
        let run = self.stream.run(self.segment_records).map(move |batch| {
            let batch = batch?.project(&stored);
            Ok(batch.expect("a batch has the columns of its design"))
        });
        Ok(Some(Box::new(run)))
    }
}

impl Delivery {
    /// The segment's data file.
    pub fn file(&self) -> Result<DataFile, BuildError> {
        Ok(self.parse()?.1)
    }

    /// Gives the segment's data file to a writer. Returns the segment, and its table's relations as
    /// that segment has them.
    pub(super) fn unpack(
        &self,
        table: TableId,
        writer: &mut Writer,
    ) -> Result<(Segment, Vec<Relation>), BuildError> {
        let (mut catalog, file) = self.parse()?;
        let Some(segment) = catalog.segment_ids(table).nth(1) else {
            return Err(BuildError::Delivery("it is of another table".to_owned()));
        };

        // Every worker gives its file the same number, and here it gets the next that is free.
        let DataFile { id, name, length } = file;
        let adopted = writer.adopt(name, length);
        for blob in catalog.blobs_mut() {
            if blob.file == id {
                blob.file = adopted;
            }
        }

        let relations = catalog.relations.iter().filter(|own| own.table == table);
        Ok((catalog.segment(segment), relations.cloned().collect()))
    }

    fn parse(&self) -> Result<(Catalog, DataFile), BuildError> {
        let catalog = Catalog::parse(&self.catalog);
        let catalog = catalog.map_err(|cause| BuildError::Delivery(cause.to_string()))?;
        match catalog.files.last() {
            Some(&file) => Ok((catalog, file)),
            None => Err(BuildError::Delivery("it has no data file".to_owned())),
        }
    }
}
