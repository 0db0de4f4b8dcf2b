//! A table with borders. To fit a terminal it gives up long text and then middle columns, but
//! never a digit.

use std::io::{self, Write};

use nu_ansi_term::Style;
use pirql::arrow::array::RecordBatch;
use pirql::arrow::datatypes::Field;
use pirql_values::wording::{counted, grouped};
use unicode_width::UnicodeWidthStr;

use super::cells::{Cells, type_name};
use super::layout::{Kind, Screen};
use crate::text::{visible, wrap};

/// Text narrower than this says too little to be worth its column.
const LEAST_TEXT_WIDTH: usize = 12;
/// The border and the two spaces that each column adds.
const MARGIN: usize = 3;
/// The lines that a result may fill by wrapping its text.
const WRAPPED_LINES: usize = 40;

pub(super) fn write(
    out: &mut dyn Write,
    batch: &RecordBatch,
    kind: Kind,
    screen: Option<Screen>,
) -> io::Result<()> {
    let most_rows = match screen {
        Some(screen) if kind == Kind::Result => screen.most_rows,
        _ => usize::MAX,
    };
    let total = batch.num_rows();
    let shown = total.min(most_rows);

    // Half of the rows that are shown come from the start, and half from the end.
    let rows: Vec<usize> = (0..shown.div_ceil(2))
        .chain(total - shown / 2..total)
        .collect();
    let mut columns = Vec::new();
    for (field, cells) in batch.schema_ref().fields().iter().zip(Cells::of(batch)?) {
        columns.push(Column::new(field, &cells, &rows, kind)?);
    }
    let hidden = screen.map_or(0, |screen| fit(&mut columns, screen.width));

    let mut grid = Grid {
        out,
        columns,
        color: screen.is_some_and(|screen| screen.color),
    };
    grid.rule(["┌", "┬", "┐"])?;
    grid.row(3, |column| (&column.name, Style::new().bold()))?;
    if kind == Kind::Result {
        grid.row(1, |column| (&column.type_name, Style::new().dimmed()))?;
    }
    grid.rule(["├", "┼", "┤"])?;

    let lines = match kind {
        Kind::Result => (WRAPPED_LINES / shown.max(1)).max(1),
        Kind::Listing => usize::MAX,
    };
    let null = if kind == Kind::Result { "NULL" } else { "" };
    for row in 0..shown {
        grid.row(lines, |column| match &column.cells[row] {
            Some(text) => (text, Style::new()),
            None => (null, Style::new().dimmed()),
        })?;
        if shown < total && row + 1 == shown.div_ceil(2) {
            grid.row(1, |_| ("⋮", Style::new().dimmed()))?;
        }
    }
    grid.rule(["└", "┴", "┘"])?;

    if screen.is_some() && (kind == Kind::Result || hidden > 0) {
        let mut footer = count(total, shown, "row");
        if hidden > 0 {
            let columns = batch.num_columns();
            footer += &format!(", {}", count(columns, columns - hidden, "column"));
        }
        grid.footer(&footer)?;
    }
    Ok(())
}

/// How many rows or columns there are, and how many were shown if that is fewer.
fn count(total: usize, shown: usize, noun: &str) -> String {
    let all = counted(total as u64, noun);
    if shown < total {
        format!("{all} ({} shown)", grouped(shown as u64))
    } else {
        all
    }
}

struct Column {
    name: String,
    type_name: String,
    /// The text of each row that is shown. `None` is NULL.
    cells: Vec<Option<String>>,
    numeric: bool,
    width: usize,
    /// The narrowest that it may be made. Numbers and dates are never cut.
    least_width: usize,
}

impl Column {
    fn new(field: &Field, cells: &Cells<'_>, rows: &[usize], kind: Kind) -> io::Result<Self> {
        let numeric = cells.is_numeric();
        let mut texts = Vec::new();
        for &row in rows {
            texts.push(cells.get(row)?.map(|text| visible(&text).into_owned()));
        }

        let name = visible(field.name()).into_owned();
        let type_name = if kind == Kind::Result {
            type_name(field.data_type())
        } else {
            String::new()
        };

        let widest = texts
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
            cells: texts,
            numeric,
            width,
            least_width: width.min(LEAST_TEXT_WIDTH).max(whole),
        })
    }

    /// Its width if no column's text may be wider than `cap`.
    fn width_within(&self, cap: usize) -> usize {
        self.width.min(cap).max(self.least_width)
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
    let mut hidden = 0;
    if needed(columns, 0) > room && columns.len() > 1 {
        hidden = hide_middle(columns, room);
    }

    // The widest columns are narrowed first, to the largest cap at which all of them fit.
    let cap = (0..=room)
        .rev()
        .find(|&cap| needed(columns, cap) <= room)
        .unwrap_or(0);
    for column in columns {
        column.width = column.width_within(cap);
    }
    hidden
}

/// The cells that columns take, if no column's text may be wider than `cap`.
fn needed(columns: &[Column], cap: usize) -> usize {
    columns
        .iter()
        .map(|column| column.width_within(cap) + MARGIN)
        .sum()
}

/// Keeps the first column, and then columns from each end in turn while they fit. Puts a gap in
/// the place of the rest, and returns how many those were.
fn hide_middle(columns: &mut Vec<Column>, room: usize) -> usize {
    let gap = Column::gap(columns[0].cells.len());
    let mut used = needed(&columns[..1], 0) + gap.width + MARGIN;
    let mut hidden = 1..columns.len();
    while !hidden.is_empty() {
        let from_right = columns.len() - hidden.end < hidden.start;
        let next = if from_right {
            hidden.end - 1
        } else {
            hidden.start
        };
        used += columns[next].least_width + MARGIN;
        if used > room {
            break;
        }
        if from_right {
            hidden.end -= 1;
        } else {
            hidden.start += 1;
        }
    }

    columns.splice(hidden.clone(), [gap]);
    hidden.len()
}

/// Draws the lines of a table whose columns have their final widths.
struct Grid<'a> {
    out: &'a mut dyn Write,
    columns: Vec<Column>,
    color: bool,
}

impl Grid<'_> {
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

    /// Draws one row, whose text `cell` gives for each column, wrapped to at most `most_lines`.
    fn row(
        &mut self,
        most_lines: usize,
        cell: impl Fn(&Column) -> (&str, Style),
    ) -> io::Result<()> {
        let mut wrapped = Vec::new();
        let mut styles = Vec::new();
        for column in &self.columns {
            let (text, style) = cell(column);
            wrapped.push(wrap(text, column.width, most_lines));
            styles.push(self.styled(style));
        }

        let border = self.styled(Style::new().dimmed()).paint("│");
        let height = wrapped.iter().map(Vec::len).max().unwrap_or(0);
        for line in 0..height {
            for (nth, column) in self.columns.iter().enumerate() {
                let text = wrapped[nth].get(line).map_or("", AsRef::as_ref);
                let padding = " ".repeat(column.width.saturating_sub(text.width()));
                let text = styles[nth].paint(text);
                if column.numeric {
                    write!(self.out, "{border} {padding}{text} ")?;
                } else {
                    write!(self.out, "{border} {text}{padding} ")?;
                }
            }
            writeln!(self.out, "{border}")?;
        }
        Ok(())
    }

    fn footer(&mut self, text: &str) -> io::Result<()> {
        let style = self.styled(Style::new().dimmed());
        writeln!(self.out, "{}", style.paint(text))
    }

    fn styled(&self, style: Style) -> Style {
        if self.color { style } else { Style::new() }
    }
}
