//! A boxed table. On a terminal it gives up long text, then middle columns, to fit; never a digit.

use std::io::{self, Write};

use nu_ansi_term::Style;
use pirql::arrow::array::RecordBatch;
use pirql::arrow::datatypes::Field;
use pirql_values::wording::{counted, grouped};
use unicode_width::UnicodeWidthStr;

use super::cells::{Cells, type_name};
use super::{Kind, Screen};
use crate::text::{visible, wrap};

/// Text narrower than this says too little to be worth its column.
const LEAST_TEXT_WIDTH: usize = 12;
/// The border and the two spaces that each column adds.
const FRAME: usize = 3;
/// The lines that a result may fill by wrapping its text.
const WRAPPED_LINES: usize = 40;

pub(super) fn write(
    out: &mut dyn Write,
    batch: &RecordBatch,
    kind: Kind,
    screen: Option<Screen>,
) -> io::Result<()> {
    let most_rows = screen
        .filter(|_| kind == Kind::Result)
        .map_or(usize::MAX, |screen| screen.most_rows);
    let (total, shown) = (batch.num_rows(), batch.num_rows().min(most_rows));
    let rows: Vec<usize> = (0..shown.div_ceil(2))
        .chain(total - shown / 2..total)
        .collect();
    let columns = batch.schema_ref().fields().iter().zip(Cells::of(batch)?);
    let mut columns: Vec<_> = columns
        .map(|(field, cells)| Column::new(field, &cells, &rows, kind))
        .collect::<io::Result<_>>()?;
    let hidden = screen.map_or(0, |screen| fit(&mut columns, screen.width));

    let mut table = Table {
        out,
        columns,
        color: screen.is_some_and(|screen| screen.color),
    };
    table.rule(["┌", "┬", "┐"])?;
    table.row(3, |column| (&column.name, Style::new().bold()))?;
    if kind == Kind::Result {
        table.row(1, |column| (&column.type_name, Style::new().dimmed()))?;
    }
    table.rule(["├", "┼", "┤"])?;
    let (lines, null) = match kind {
        Kind::Result => ((WRAPPED_LINES / shown.max(1)).max(1), "NULL"),
        Kind::Listing => (usize::MAX, ""),
    };
    for row in 0..shown {
        table.row(lines, |column| match &column.cells[row] {
            Some(text) => (text, Style::new()),
            None => (null, Style::new().dimmed()),
        })?;
        if shown < total && row + 1 == shown.div_ceil(2) {
            table.row(1, |_| ("⋮", Style::new().dimmed()))?;
        }
    }
    table.rule(["└", "┴", "┘"])?;
    if screen.is_some() && (kind == Kind::Result || hidden > 0) {
        table.footer(
            [total, shown],
            [batch.num_columns(), batch.num_columns() - hidden],
        )?;
    }
    Ok(())
}

struct Column {
    name: String,
    type_name: String,
    /// Of the rows that are shown. `None` is NULL.
    cells: Vec<Option<String>>,
    numeric: bool,
    width: usize,
    least_width: usize,
}

impl Column {
    fn new(field: &Field, cells: &Cells<'_>, rows: &[usize], kind: Kind) -> io::Result<Self> {
        let numeric = cells.is_numeric();
        let cells = rows
            .iter()
            .map(|&row| Ok(cells.get(row)?.map(|text| visible(&text).into_owned())));
        let cells = cells.collect::<io::Result<Vec<_>>>()?;
        let name = visible(field.name()).into_owned();
        let type_name = if kind == Kind::Result {
            type_name(field.data_type())
        } else {
            String::new()
        };
        let widest = cells
            .iter()
            .map(|cell| cell.as_deref().unwrap_or("NULL").width())
            .max()
            .unwrap_or(0);
        let width = widest.max(name.width()).max(type_name.width()).max(1);
        let whole = if numeric || field.data_type().is_temporal() {
            widest
        } else {
            0
        };
        Ok(Self {
            name,
            type_name,
            cells,
            numeric,
            width,
            least_width: width.min(LEAST_TEXT_WIDTH).max(whole),
        })
    }

    /// Stands for the columns that are left out.
    fn gap(rows: usize) -> Self {
        let cells = vec![Some("…".to_owned()); rows];
        Self {
            name: "…".to_owned(),
            type_name: String::new(),
            cells,
            numeric: false,
            width: 1,
            least_width: 1,
        }
    }
}

/// Makes the columns fit, and returns how many had to go.
fn fit(columns: &mut Vec<Column>, screen_width: usize) -> usize {
    let room = screen_width.saturating_sub(1);
    let needed = |columns: &[Column], cap: usize| -> usize {
        columns
            .iter()
            .map(|column| column.width.min(cap).max(column.least_width) + FRAME)
            .sum()
    };
    let mut hidden = 0;
    if needed(columns, 0) > room && columns.len() > 1 {
        let (mut left, mut right) = (1, columns.len());
        let mut used = needed(&columns[..1], 0) + 1 + FRAME;
        while left < right {
            let from_right = columns.len() - right < left;
            used += columns[if from_right { right - 1 } else { left }].least_width + FRAME;
            if used > room {
                break;
            }
            if from_right { right -= 1 } else { left += 1 }
        }
        hidden = right - left;
        let gap = Column::gap(columns[0].cells.len());
        columns.splice(left..right, [gap]);
    }
    let cap = (0..=room)
        .rev()
        .find(|&cap| needed(columns, cap) <= room)
        .unwrap_or(0);
    columns
        .iter_mut()
        .for_each(|column| column.width = column.width.min(cap).max(column.least_width));
    hidden
}

struct Table<'a> {
    out: &'a mut dyn Write,
    columns: Vec<Column>,
    color: bool,
}

impl Table<'_> {
    fn rule(&mut self, [left, middle, right]: [&str; 3]) -> io::Result<()> {
        let spans: Vec<_> = self
            .columns
            .iter()
            .map(|column| "─".repeat(column.width + 2))
            .collect();
        let style = self.styled(Style::new().dimmed());
        writeln!(
            self.out,
            "{}",
            style.paint(format!("{left}{}{right}", spans.join(middle)))
        )
    }

    fn row(
        &mut self,
        most_lines: usize,
        cell: impl Fn(&Column) -> (&str, Style),
    ) -> io::Result<()> {
        let cells = self.columns.iter().map(|column| {
            let (text, style) = cell(column);
            (
                column,
                wrap(text, column.width, most_lines),
                self.styled(style),
            )
        });
        let cells: Vec<_> = cells.collect();
        let border = self.styled(Style::new().dimmed()).paint("│");
        for line in 0..cells
            .iter()
            .map(|(_, lines, _)| lines.len())
            .max()
            .unwrap_or(0)
        {
            for (column, lines, style) in &cells {
                let text = lines.get(line).map_or("", AsRef::as_ref);
                let padding = " ".repeat(column.width.saturating_sub(text.width()));
                let (before, after) = if column.numeric {
                    (padding.as_str(), "")
                } else {
                    ("", padding.as_str())
                };
                write!(self.out, "{border} {before}{}{after} ", style.paint(text))?;
            }
            writeln!(self.out, "{border}")?;
        }
        Ok(())
    }

    /// Each pair is how many there are, and how many were shown.
    fn footer(&mut self, rows: [usize; 2], columns: [usize; 2]) -> io::Result<()> {
        let count = |[total, shown]: [usize; 2], noun| match shown < total {
            true => format!(
                "{} ({} shown)",
                counted(total as u64, noun),
                grouped(shown as u64)
            ),
            false => counted(total as u64, noun),
        };
        let mut footer = count(rows, "row");
        if columns[1] < columns[0] {
            footer += &format!(", {}", count(columns, "column"));
        }
        let style = self.styled(Style::new().dimmed());
        writeln!(self.out, "{}", style.paint(footer))
    }

    fn styled(&self, style: Style) -> Style {
        if self.color { style } else { Style::new() }
    }
}
