//! Builds one keyword's indexes, and writes their keys, their matrix and their lookup.

use pirql_protocol::catalog::{Column, ColumnId, Index, Keyword, Matrix, Table, TableId};
use pirql_protocol::store::Writer;

use super::entry::Aggregator;
use super::paging::{self, Entries};
use super::plan::KeywordPlan;
use crate::BuildError;
use crate::column::CodedColumns;
use crate::index::{Keyed, Stacked};

pub(crate) fn write(
    plan: KeywordPlan,
    id: TableId,
    table: &Table,
    coded: &CodedColumns,
    writer: &mut Writer,
) -> Result<Keyword, BuildError> {
    let KeywordPlan {
        name,
        mut indexes,
        contents,
    } = plan;
    let Some((summaries, tops)) = contents else {
        let Column {
            keys,
            key_blob,
            codes,
            ..
        } = *table.column(indexes[0].columns[0]);
        indexes[0].keys = keys;
        return Ok(Keyword {
            name,
            table: id,
            indexes,
            key_blob,
            matrix: Matrix::Single(codes),
            lookup: None,
        });
    };
    // If the keyword also has an index of all records on the same columns, a partial index gets the
    // same rows as that one, as in the paper.
    let whole = |columns: &[ColumnId]| {
        indexes
            .iter()
            .any(|index| index.filter.is_none() && index.columns == columns)
    };
    let keyed =
        |index: &Index| Keyed::new(coded, &index.columns, index.filter, whole(&index.columns));
    let keyed: Vec<Keyed> = indexes.iter().map(keyed).collect();
    indexes
        .iter_mut()
        .zip(&keyed)
        .for_each(|(index, keyed)| index.keys = keyed.count);
    let height = keyed.iter().map(|keyed| keyed.count).max().unwrap_or(0);
    if u32::try_from(u64::from(height.max(table.records)) * keyed.len() as u64).is_err() {
        let cause = "its indexes times the records pass 2^32; give some of them another keyword";
        return Err(BuildError::Keyword {
            keyword: name,
            cause,
        });
    }

    let mut keys = Vec::new();
    keyed
        .iter()
        .flat_map(Keyed::values)
        .for_each(|value| value.write(&mut keys));
    let key_blob = writer.blob(&keys)?;
    drop(keys);
    let single = keyed[0].codes().filter(|_| keyed.len() == 1);
    let matrices: Vec<_> = keyed.iter().map(|keyed| keyed.matrix(height)).collect();
    let matrix = match single {
        Some(codes) => Matrix::Single(writer.array(codes)?),
        None => {
            let Stacked {
                records,
                starts,
                rows,
            } = Stacked::new(&matrices);
            Matrix::Listed {
                records: writer.array(&records)?,
                starts: writer.array(&starts)?,
                rows: writer.array(&rows)?,
            }
        }
    };
    let entries = indexes
        .iter()
        .zip(&keyed)
        .zip(&matrices)
        .map(|((index, keyed), matrix)| {
            Entries::aggregate(
                Aggregator::new(table, coded, &index.columns, &summaries, &tops),
                keyed,
                matrix,
            )
        });
    let lookup = Some(paging::write(
        &entries.collect::<Vec<_>>(),
        &summaries,
        &tops,
        writer,
    )?);
    Ok(Keyword {
        name,
        table: id,
        indexes,
        key_blob,
        matrix,
        lookup,
    })
}
