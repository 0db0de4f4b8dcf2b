//! Writes one table: its columns, its relations, and its keywords.

use pirql_protocol::catalog::{
    Catalog, Column, ColumnId, Index, Keyword, Matrix, Measure, Relation, RelationColumn, Table,
    TableId, WordId,
};
use pirql_protocol::store::Writer;

use crate::column::Coded;
use crate::design::{Grain, TableDesign, View, ViewColumn};
use crate::entry::Folder;
use crate::index::{Keyed, Stacked};
use crate::keywords::{self, KeywordPlan};
use crate::load::{Loaded, load};
use crate::paging::{self, Entries};
use crate::{BuildError, Progress, Spill, fold, pairs, profile};
use pirql_values::Definition;
use pirql_values::values;

pub(super) fn add(
    design: TableDesign,
    grain: Option<Grain>,
    catalog: &mut Catalog,
    writer: &mut Writer,
    spill: &Spill,
    notes: &mut Vec<String>,
    progress: &(dyn Fn(Progress<'_>) + Sync),
) -> Result<(), BuildError> {
    let TableDesign {
        name,
        schema,
        batches,
        computed,
        views,
        indexes,
        folds,
        default_lookups,
    } = design;
    let loaded = load(&name, &schema, batches, computed, spill, notes, progress)?;
    let id = TableId(catalog.tables.len() as u32);
    let records = loaded[0].coded.codes.len() as u32;
    let mut table = Table {
        name: name.clone(),
        records,
        columns: Vec::new(),
        words: Vec::new(),
        folds: Vec::new(),
        pairs: Vec::new(),
    };
    for column in &loaded {
        write_column(column, &mut table, writer)?;
    }
    let profiles = profile::write_all(&loaded, records, grain, spill, writer)?;
    for (column, profile) in table.columns.iter_mut().zip(profiles) {
        column.profile = Some(profile);
    }

    let stored = schema
        .fields()
        .iter()
        .filter(|field| values::is_storable(field.data_type()));
    let columns = stored.map(|field| ViewColumn {
        name: field.name().clone(),
        definition: Definition::of_column(field.name()),
        nullable: field.is_nullable(),
    });
    let whole = View {
        name,
        filter: None,
        columns: columns.collect(),
    };
    let plans = keywords::plan(
        &table,
        &loaded[..whole.columns.len()],
        indexes,
        default_lookups,
        notes,
    )?;
    catalog.relations.extend(
        [whole]
            .into_iter()
            .chain(views)
            .map(|view| relation(view, id, &table)),
    );

    let coded: Vec<Coded> = loaded.into_iter().map(|column| column.coded).collect();
    table.pairs = pairs::find(&coded, records, spill);
    let total = plans.len();
    for (done, plan) in plans.into_iter().enumerate() {
        progress(Progress::Indexing {
            table: &table.name,
            done,
            total,
        });
        catalog
            .keywords
            .push(write_keyword(plan, id, &table, &coded, writer)?);
    }
    table.folds = fold::write_all(&folds, &table, &coded, writer)?;
    catalog.tables.push(table);
    Ok(())
}

fn write_column(column: &Loaded, table: &mut Table, writer: &mut Writer) -> Result<(), BuildError> {
    let coded = &column.coded;
    let next = table.words.len() as u32;
    let (present, first) = (
        coded.has_null.then_some(WordId(next)),
        WordId(next + u32::from(coded.has_null)),
    );
    for words in coded.words() {
        table.words.push(writer.array(&words)?);
    }
    table.columns.push(Column {
        name: column.name.clone(),
        definition: column.definition.0.clone(),
        data_type: column.data_type.to_string(),
        keys: coded.key_count(),
        key_blob: writer.blob(&coded.keys.blob)?,
        codes: writer.array(&coded.codes)?,
        present,
        measure: coded
            .measure
            .as_ref()
            .map(|&(layout, _)| Measure { layout, first }),
        profile: None,
    });
    Ok(())
}

fn relation(view: View, id: TableId, table: &Table) -> Relation {
    let find = |definition: &Definition| {
        table
            .find(&definition.0)
            .expect("a view's columns are required")
    };
    let column = |ViewColumn {
                      name,
                      definition,
                      nullable,
                  }| {
        let column = find(&definition);
        RelationColumn {
            name,
            column,
            nullable: nullable || table.column(column).present.is_some(),
        }
    };
    let filter = view.filter.as_ref().map(find);
    Relation {
        name: view.name,
        table: id,
        filter,
        columns: view.columns.into_iter().map(column).collect(),
    }
}

fn write_keyword(
    plan: KeywordPlan,
    id: TableId,
    table: &Table,
    coded: &[Coded],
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
    // Beside an index of all records, a partial one on the same columns takes its rows, as in the paper.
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
            Entries::fold(
                Folder::new(table, coded, &index.columns, &summaries, &tops),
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
