//! The update that makes a new database, with its later segments built here or by others.

use std::iter;

use bytes::Bytes;
use pirql_math::Scheme;
use pirql_protocol::catalog::{Catalog, SEGMENTED_FORMAT, TableId};
use pirql_protocol::store::Writer;

use super::delegate::{Commission, Delegation, Delivery, Runs};
use super::stream::Stream;
use super::update::Update;
use crate::database::{Built, Session, write_tables};
use crate::design::{Batches, TableDesign};
use crate::error::BuildError;
use crate::progress::Progress;
use crate::spill::Spill;

/// Builds a database to which nothing can be appended.
///
/// The same designs and scheme give the same bytes, on any number of threads and in any amount of
/// memory.
pub fn build(
    designs: Vec<TableDesign>,
    scheme: Scheme,
    writer: Writer,
    spill: &Spill,
    progress: &(dyn Fn(Progress<'_>) + Sync),
) -> Result<Built, BuildError> {
    let session = Session {
        writer,
        spill,
        progress,
        grain: None,
        segment_records: None,
    };
    Update::building(designs, scheme, session, None)?.finish(None)
}

impl<'a> Update<'a> {
    /// Builds a new database from the batches of its designs. A delegation changes none of its
    /// bytes.
    pub fn building(
        mut designs: Vec<TableDesign>,
        scheme: Scheme,
        session: Session<'a>,
        delegation: Option<Delegation<'_>>,
    ) -> Result<Self, BuildError> {
        let mut streams = Vec::new();
        for design in &mut designs {
            let batches = std::mem::replace(&mut design.batches, Box::new(iter::empty()));
            streams.push(Stream::new(batches));
        }
        let mut update = Self::new(Catalog::new(scheme), designs, session);

        // The first segments of all tables share one file. Most databases have no other.
        let mut pending = Vec::new();
        for (id, stream) in (0..).map(TableId).zip(&streams) {
            let mut keys = update.designs.iter().flat_map(|own| &own.foreign_keys);
            let is_referenced = keys.any(|key| key.referenced == update.design(id).name);
            let most = if is_referenced {
                u64::MAX
            } else {
                update.segment_records
            };
            pending.push(update.pending(id, stream.run(most)));
        }
        let web = update.empty_web();
        write_tables(pending, web, &mut update.catalog, &mut update.context)?;
        update.forget_missing_keys();

        let mut firsts = None;
        for (id, stream) in (0..).map(TableId).zip(&streams) {
            if !stream.has_more()? {
                continue;
            }
            update.context.writer.seal()?;
            let Some(delegation) = &delegation else {
                update.write_rest(id, update.segments(id), stream)?;
                continue;
            };

            let commission = Commission {
                table: id,
                catalog: firsts.get_or_insert_with(|| update.draft()).clone(),
                recipe: Bytes::copy_from_slice(delegation.recipe),
            };
            update.delegate_rest(delegation, &commission, stream)?;
        }
        Ok(update)
    }

    /// Builds the one segment that a [`Commission`] asks for, in an update of its catalog.
    pub fn deliver(mut self, table: TableId, batches: Batches) -> Result<Delivery, BuildError> {
        let mut segments = self.segments(table);
        self.add_segment(table, &mut segments, batches)?;
        self.catalog.set_segments(table, segments);

        let database = self.context.writer.finish(&self.catalog)?;
        Ok(Delivery {
            catalog: database.catalog_json().clone(),
            notes: self.context.notes,
        })
    }

    /// Has others build all of a table's segments but the first, if the recipe lets them.
    fn delegate_rest(
        &mut self,
        delegation: &Delegation<'_>,
        commission: &Commission,
        stream: &Stream,
    ) -> Result<(), BuildError> {
        let table = commission.table;
        let mut segments = self.segments(table);
        if !delegation.tables.contains(&table) {
            self.context.notes.push(format!(
                "{}: no worker built its segments, since it stores a subquery or another \
                 expression that only this machine can compute",
                self.design(table).name
            ));
            return self.write_rest(table, segments, stream);
        }

        let room = self.most_segments(table) - segments.len();
        let mut runs = Runs::new(stream, self.design(table), self.segment_records, room);
        for delivery in delegation.builders.build(commission, &mut runs)? {
            let (segment, relations) = delivery.unpack(table, &mut self.context.writer)?;
            self.update_relations(relations, false);
            self.context.notes.extend(delivery.notes);
            segments.push(segment);
        }
        self.catalog.set_segments(table, segments);
        Ok(())
    }

    /// The JSON of the catalog as it is so far. All of its files must be sealed.
    fn draft(&self) -> Bytes {
        let draft = Catalog {
            pirql_format: SEGMENTED_FORMAT,
            files: self.context.writer.sealed().listing(),
            ..self.catalog.clone()
        };
        draft.to_json().into()
    }
}
