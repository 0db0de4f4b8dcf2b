//! Puts a table's foreign keys and joined columns into the catalog.

use std::collections::BTreeSet;

use pirql_protocol::catalog::{
    Chain, Chunk, ColumnId, ForeignKey, ForeignKeyId, JoinedColumn, OwnKeys, TableId,
};
use pirql_protocol::gather::Reach;
use pirql_protocol::store::Writer;
use pirql_protocol::{Catalog, Digest};
use pirql_values::{Definition, chunks, values};
use rayon::prelude::*;

use super::chains;
use super::column::{self, Joining};
use super::web::{Key, Path, Web};
use crate::chunking::TASK_BYTES;
use crate::context::Context;
use crate::error::BuildError;
use crate::profile::{Figures, grain_for};

/// Stores the arrays and chunks of a table's keys.
pub(crate) fn write_keys(
    web: &Web,
    table: TableId,
    context: &mut Context<'_>,
) -> Result<Vec<ForeignKey>, BuildError> {
    let mut written = Vec::new();
    for key in web.keys(table) {
        written.push(ForeignKey {
            columns: key.columns.clone(),
            referenced: key.referenced,
            referenced_columns: key.referenced_columns.clone(),
            combinations: key.combinations,
            unmatched: key.unmatched,
            rows: context.writer.array(key.link.rows())?,
            chunks: write_chunks(key, context)?,
        });
    }
    Ok(written)
}

/// Gives a table its joined columns, beginning with those among the `named` columns.
///
/// The catalog must have every table's stored columns and keys, unless this table has no key.
pub(crate) fn write_chains<'a>(
    web: &Web,
    table: TableId,
    named: impl Iterator<Item = &'a Definition>,
    catalog: &mut Catalog,
    context: &mut Context<'_>,
) -> Result<(), BuildError> {
    if web.keys(table).is_empty() {
        return Ok(());
    }
    let mut paths: Vec<Path> = named.filter_map(|own| web.path_of(table, own)).collect();
    paths.retain(|path| !path.keys.is_empty());

    let chosen = chains::choose(web, table, &paths);
    if chosen.is_cut {
        context.notes.push(format!(
            "{}: its foreign keys lead to more than the {} columns that are joined to it; \
             statements join the others at the client, unless an example uses them",
            web.name(table),
            chosen.count
        ));
    }
    for (keys, sources) in &chosen.chains {
        let chain = write_chain(web, table, keys, sources, context)?;
        let added = catalog.add_chain(table, chain);
        added.expect("the chosen chains fit their tables");
    }
    Ok(())
}

fn write_chunks(key: &Key, context: &mut Context<'_>) -> Result<Vec<Chunk>, BuildError> {
    let rows = key.link.rows();
    let most = grain_for(rows.len() as u32, context.grain).chunk_records as usize;
    let starts: Vec<usize> = (0..rows.len()).step_by(most).collect();

    let mut written = Vec::new();
    for group in starts.chunks(context.spill.tasks_at_once(TASK_BYTES)) {
        let compressed: Vec<(usize, Vec<u8>)> = group
            .par_iter()
            .map(|&start| {
                let mut run = vec![0; most.min(rows.len() - start)];
                rows.read(start, &mut run);
                (run.len(), chunks::encode_codes(&run))
            })
            .collect();
        for (records, bytes) in compressed {
            written.push(Chunk {
                records: records as u32,
                blob: context.writer.blob(&bytes)?,
            });
        }
    }
    Ok(written)
}

fn write_chain(
    web: &Web,
    table: TableId,
    keys: &[ForeignKeyId],
    sources: &BTreeSet<ColumnId>,
    context: &mut Context<'_>,
) -> Result<Chain, BuildError> {
    let before = column::reach(web, table, &keys[..keys.len() - 1]);
    let last_key = web.follow(table, keys)[keys.len() - 1];
    let reach = before.through(&last_key.link);

    let mut writer = ColumnWriter {
        web,
        table,
        keys,
        slice_bits: grain_for(web.records(table), context.grain).slice_bits,
        writer: &mut context.writer,
    };
    let mut columns = vec![writer.write(None, &before)?];
    for &source in sources {
        columns.push(writer.write(Some(source), &reach)?);
    }
    Ok(Chain {
        keys: keys.to_vec(),
        reached: reach.counts().iter().filter(|&&count| count > 0).count() as u32,
        columns,
    })
}

/// Stores the fences of one chain's columns.
struct ColumnWriter<'a> {
    web: &'a Web,
    table: TableId,
    keys: &'a [ForeignKeyId],
    slice_bits: u8,
    writer: &'a mut Writer,
}

impl ColumnWriter<'_> {
    /// Stores one joined column's fences, and returns its catalog entry. With no `source`, it is
    /// the chain's matched column.
    fn write(
        &mut self,
        source: Option<ColumnId>,
        reach: &Reach,
    ) -> Result<JoinedColumn, BuildError> {
        let path = Path {
            keys: self.keys.to_vec(),
            column: source,
        };
        let joining = Joining::new(self.web, self.table, &path, reach);
        let column = joining.without_records();

        let sources = self.web.columns(self.web.end_of(self.table, self.keys));
        let is_bytes =
            source.is_some_and(|id| values::is_kept_as_bytes(&sources[id.0 as usize].data_type));
        let figures = Figures::of(&column, &joining.keys.counts, is_bytes, self.slice_bits);

        let mut keys = None;
        if source.is_none() || !joining.shares_keys() {
            keys = Some(OwnKeys {
                count: column.key_count(),
                range: figures.range,
                length: column.keys.blob.len() as u64,
                digest: Digest::of(&column.keys.blob),
            });
        }
        Ok(JoinedColumn {
            column: source,
            keys,
            values: figures.values,
            most_per_key: figures.most_per_key,
            value_bytes: figures.value_bytes,
            longest: without_doublings(figures.longest),
            fences: self.writer.blob(&figures.fences)?,
        })
    }
}

/// Drops the last sizes while each is twice the one before it. A client assumes as much of the
/// sizes that are missing, so this only shortens the catalog.
fn without_doublings(mut longest: Vec<u64>) -> Vec<u64> {
    while let [.., half, whole] = longest[..]
        && whole == 2 * half
    {
        longest.pop();
    }
    longest
}
