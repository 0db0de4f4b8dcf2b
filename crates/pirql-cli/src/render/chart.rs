//! A label and a number a row, as horizontal bars from zero.

use std::io::{self, Write};

use nu_ansi_term::{Color, Style};
use pirql::arrow::array::RecordBatch;
use pirql_values::wording::{counted, grouped};
use unicode_width::UnicodeWidthStr;

use super::cells::{self, Cells};
use super::layout::Screen;
use crate::text::{cut, visible};

const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];

pub(crate) fn can_draw(batch: &RecordBatch) -> bool {
    batch.num_columns() == 2
        && batch
            .columns()
            .iter()
            .any(|column| column.data_type().is_numeric())
}

/// Takes a batch that [`can_draw`] accepts. Of two numbers, the second is drawn.
pub(crate) fn write(
    out: &mut dyn Write,
    batch: &RecordBatch,
    screen: Option<Screen>,
) -> io::Result<()> {
    let batch = cells::plain(batch)?;
    let Screen {
        width,
        most_rows,
        color,
    } = screen.unwrap_or(Screen {
        width: Screen::USUAL_WIDTH,
        most_rows: usize::MAX,
        color: false,
    });
    let columns = Cells::of(&batch)?;
    let shown = batch.num_rows().min(most_rows);
    let value_column = if columns[1].is_numeric() { 1 } else { 0 };
    let label_column = 1 - value_column;

    let labels = texts(&columns[label_column], shown)?;
    let values = texts(&columns[value_column], shown)?;
    let label_width = widest(&labels).min(width / 3).max(1);
    let value_width = widest(&values);
    let numbers: Vec<f64> = values.iter().map(|text| number(text)).collect();
    let bars = bars(
        &numbers,
        width.saturating_sub(label_width + value_width + 5).max(2),
    );

    let schema = batch.schema_ref();
    let value_name = visible(schema.field(value_column).name());
    let label_name = visible(schema.field(label_column).name());
    writeln!(
        out,
        "{}",
        cut(&format!("{value_name} by {label_name}"), width)
    )?;

    let negative = if color {
        Color::Red.normal()
    } else {
        Style::new()
    };
    let positive = if color {
        Color::Cyan.normal()
    } else {
        Style::new()
    };
    for (row, bar) in bars.iter().enumerate() {
        let label = cut(&labels[row], label_width);
        let padding = " ".repeat(label_width.saturating_sub(label.width()));
        let value = &values[row];
        let left = negative.paint(&bar.left);
        let right = positive.paint(&bar.right);
        writeln!(
            out,
            "{label}{padding}  {value:>value_width$} {left}│{right}"
        )?;
    }

    if shown < batch.num_rows() || shown == 0 {
        writeln!(
            out,
            "{} ({} shown)",
            counted(batch.num_rows() as u64, "row"),
            grouped(shown as u64)
        )?;
    }
    Ok(())
}

fn texts(cells: &Cells<'_>, rows: usize) -> io::Result<Vec<String>> {
    let mut texts = Vec::new();
    for row in 0..rows {
        let text = cells.get(row)?;
        texts.push(visible(text.as_deref().unwrap_or("NULL")).into_owned());
    }
    Ok(texts)
}

fn widest(texts: &[String]) -> usize {
    texts.iter().map(|text| text.width()).max().unwrap_or(0)
}

/// The number to draw for a value. NULL, NaN and the infinities are drawn as zero.
fn number(text: &str) -> f64 {
    match text.parse::<f64>() {
        Ok(number) if number.is_finite() => number,
        _ => 0.0,
    }
}

/// What stands on each side of the axis, in one row.
struct Bar {
    left: String,
    right: String,
}

/// A bar for each number. The two sides of the axis share `cells`, and have one scale.
fn bars(numbers: &[f64], cells: usize) -> Vec<Bar> {
    // Dividing by the largest first keeps the span between two huge numbers finite.
    let magnitudes = numbers.iter().map(|number| number.abs());
    let largest = magnitudes.fold(f64::MIN_POSITIVE, f64::max);
    let fractions: Vec<f64> = numbers.iter().map(|number| number / largest).collect();

    let low = fractions.iter().copied().fold(0.0, f64::min);
    let high = fractions.iter().copied().fold(0.0, f64::max);
    let scale = (cells - 1) as f64 / (high - low).max(1.0);
    let left_cells = (-low * scale).ceil() as usize;

    // Unicode has eighths of a cell for a bar that grows to the right, and halves for the other.
    let mut bars = Vec::new();
    for fraction in fractions {
        let halves = whole_parts(-fraction * scale * 2.0);
        let eighths = whole_parts(fraction * scale * 8.0);
        let left = "▐".repeat(halves % 2) + &"█".repeat(halves / 2);
        bars.push(Bar {
            left: format!("{left:>left_cells$}"),
            right: "█".repeat(eighths / 8) + EIGHTHS[eighths % 8],
        });
    }
    bars
}

/// Rounds a bar's length, so that every positive length shows.
fn whole_parts(length: f64) -> usize {
    if length > 0.0 {
        (length.round() as usize).max(1)
    } else {
        0
    }
}
