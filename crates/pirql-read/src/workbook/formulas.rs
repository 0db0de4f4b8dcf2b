//! Watches a sheet's formulas for results that would mislead: missing ones, and totals.

use calamine::{DataRef, XlsxFormulaMetadata};

use super::cell::{cell_name, column_name};
use crate::{Place, ReadOptions};

/// What the formulas of one sheet have shown so far. Each cell is a row and a column, from 0.
#[derive(Default)]
pub(super) struct Formulas {
    first: Option<(u32, u32)>,
    first_without_result: Option<(u32, u32)>,
    /// Whether some result is other than 0, which programs that compute nothing store for each.
    has_computed: bool,
    /// The first cell that sums its own column.
    first_total: Option<(u32, u32)>,
    /// Whether such totals lie in more than one row.
    has_subtotals: bool,
}

impl Formulas {
    pub(super) fn add(
        &mut self,
        cell: (u32, u32),
        formula: &XlsxFormulaMetadata,
        result: &DataRef,
    ) {
        self.first.get_or_insert(cell);
        match result {
            DataRef::Empty => _ = self.first_without_result.get_or_insert(cell),
            DataRef::Int(0) | DataRef::Float(0.0) => {}
            _ => self.has_computed = true,
        }

        if let XlsxFormulaMetadata::Normal { formula } | XlsxFormulaMetadata::Shared { formula, .. } =
            formula
            && sums_own_column(formula, cell.1)
        {
            let (first_row, _) = *self.first_total.get_or_insert(cell);
            self.has_subtotals |= first_row != cell.0;
        }
    }

    pub(super) fn notes(&self, place: &Place, options: &ReadOptions) -> Vec<String> {
        const COMPUTE: &str = "recalculate the workbook in a spreadsheet, and save it";

        let mut notes = Vec::new();
        if let Some(cell) = self.first_without_result {
            notes.push(format!(
                "{place}: formulas such as the one in {} have no stored result, and were read as \
                 NULL; {COMPUTE}",
                cell_name(cell)
            ));
        } else if let Some(cell) = self.first.filter(|_| !self.has_computed) {
            notes.push(format!(
                "{place}: every formula, such as the one in {}, has the stored result 0; if a \
                 program wrote them, {COMPUTE}",
                cell_name(cell)
            ));
        }

        let Some(total) = self.first_total.map(cell_name) else {
            return notes;
        };
        if self.has_subtotals {
            notes.push(format!(
                "{place}: formulas in several rows, such as the one in {total}, sum their own \
                 column, so a SUM counts values twice; remove the subtotals, or filter them out"
            ));
        } else if options.skip_footer.is_none() {
            notes.push(format!(
                "{place}: the formula in {total} sums its own column, so a SUM that includes its \
                 row counts values twice; --skip-footer N leaves out the last rows"
            ));
        }
        notes
    }
}

/// Whether a formula is a total such as `SUM(B2:B9)` in column B, or that of an Excel table.
fn sums_own_column(formula: &str, column: u32) -> bool {
    let range = match formula.split_once('(') {
        Some(("SUM", range)) => range,
        // Its first argument says which aggregate it is.
        Some(("SUBTOTAL", arguments)) => match arguments.split_once(',') {
            Some((_, range)) if range.contains('[') => return !range.contains("#This Row"),
            Some((_, range)) => range,
            None => return false,
        },
        _ => return false,
    };

    let own = column_name(column);
    let is_own = |end: &str| end.trim_matches(|mark: char| !mark.is_ascii_alphabetic()) == own;
    range
        .split_once(':')
        .is_some_and(|(first, last)| is_own(first) && is_own(last))
}
