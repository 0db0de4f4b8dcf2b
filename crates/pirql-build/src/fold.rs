//! Folds for scans: the records summed by the only columns that an example filters and groups on.

use std::collections::BTreeSet;

use pirql_math::Packed;
use pirql_protocol::catalog::{ColumnId, Fold, FoldedColumn, FoldedSum, FoldedWord, Table};
use pirql_protocol::combine::Combinations;
use pirql_protocol::store::{StoreError, Writer};

use crate::column::CodedColumns;
use crate::design::FoldDesign;
use pirql_values::Definition;

/// A fold is kept only if its table has at least this many records for each of its own.
const LEAST_GAIN: u32 = 3;

/// Writes a table's folds. Designs with the same columns share one fold, with all their measures.
pub(super) fn write_all(
    designs: &[FoldDesign],
    table: &Table,
    coded: &CodedColumns,
    writer: &mut Writer,
) -> Result<Vec<Fold>, StoreError> {
    let find = |definition: &Definition| table.find(&definition.0);
    let key = |design: &FoldDesign| {
        design
            .columns
            .iter()
            .map(find)
            .collect::<Option<BTreeSet<_>>>()
    };
    let mut folds = Vec::new();
    for columns in designs
        .iter()
        .filter_map(key)
        .filter(|columns| !columns.is_empty())
        .collect::<BTreeSet<_>>()
    {
        let sharing = designs
            .iter()
            .filter(|design| key(design).as_ref() == Some(&columns));
        let measures = sharing
            .flat_map(|design| &design.measures)
            .filter_map(find)
            .collect();
        folds.extend(write(
            columns.into_iter().collect(),
            measures,
            table,
            coded,
            writer,
        )?);
    }
    Ok(folds)
}

/// Writes the fold by these columns, unless it would not be short enough to gain.
fn write(
    mut columns: Vec<ColumnId>,
    measures: BTreeSet<ColumnId>,
    table: &Table,
    coded: &CodedColumns,
    writer: &mut Writer,
) -> Result<Option<Fold>, StoreError> {
    // When a scan filters more columns than it can have factors, it groups by those with the fewest
    // keys. Sorting the fold by those first gives long runs in one group, which a scan sums
    // fastest.
    columns.sort_by_key(|&id| table.column(id).keys);
    let codes: Vec<_> = columns
        .iter()
        .map(|&id| (coded[&id].codes.clone(), table.column(id).keys))
        .collect();
    let Combinations { ids, count, labels } = Combinations::of(&codes);
    if count == 0 || count > table.records / LEAST_GAIN {
        return Ok(None);
    }
    let mut sum = |words: &mut dyn Iterator<Item = u32>| -> Result<FoldedSum, StoreError> {
        let mut sums = vec![0u64; count as usize];
        ids.iter()
            .zip(words)
            .for_each(|(id, word)| sums[id as usize] += u64::from(word));
        let half = |shift: u32| {
            sums.iter()
                .map(|sum| (sum >> shift) as u32)
                .collect::<Vec<_>>()
        };
        let high = Some(half(32)).filter(|high| high.iter().any(|&word| word > 0));
        let high = high
            .map(|high| writer.array(&Packed::from(&high[..])))
            .transpose()?;
        Ok(FoldedSum {
            low: writer.array(&Packed::from(&half(0)[..]))?,
            high,
        })
    };
    let mut words = Vec::new();
    for id in measures {
        for (word, values) in table.column(id).words().zip(coded[&id].words()) {
            words.push(FoldedWord {
                word,
                sum: sum(&mut values.iter())?,
            });
        }
    }
    let counts = sum(&mut std::iter::repeat(1))?;
    let column = |(column, codes)| {
        Ok(FoldedColumn {
            column,
            codes: writer.array(codes)?,
        })
    };
    let columns = columns
        .into_iter()
        .zip(&labels)
        .map(column)
        .collect::<Result<_, StoreError>>()?;
    Ok(Some(Fold {
        records: count,
        columns,
        count: counts,
        words,
    }))
}
