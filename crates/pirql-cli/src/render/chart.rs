//! A label and a number a row, as horizontal bars from zero.

use std::io::{self, Write};

use nu_ansi_term::{Color, Style};
use pirql::arrow::array::RecordBatch;
use pirql_values::wording::{counted, grouped};
use unicode_width::UnicodeWidthStr;

use super::Screen;
use super::cells::{self, Cells};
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
    let (columns, shown) = (Cells::of(&batch)?, batch.num_rows().min(most_rows));
    let [label, value] = if columns[1].is_numeric() {
        [0, 1]
    } else {
        [1, 0]
    };
    let texts = |column: usize| -> io::Result<Vec<String>> {
        (0..shown)
            .map(|row| {
                Ok(visible(columns[column].get(row)?.as_deref().unwrap_or("NULL")).into_owned())
            })
            .collect()
    };
    let (labels, values) = (texts(label)?, texts(value)?);
    let widest = |texts: &[String]| texts.iter().map(|text| text.width()).max().unwrap_or(0);
    let (label_width, value_width) = (widest(&labels).min(width / 3).max(1), widest(&values));
    // NULL, NaN and the infinities have no length.
    let numbers = values.iter().map(|text| {
        text.parse()
            .ok()
            .filter(|number: &f64| number.is_finite())
            .unwrap_or(0.0)
    });
    let bars = bars(
        &numbers.collect::<Vec<_>>(),
        width.saturating_sub(label_width + value_width + 5).max(2),
    );

    let name = |column: usize| visible(batch.schema_ref().field(column).name());
    writeln!(
        out,
        "{}",
        cut(&format!("{} by {}", name(value), name(label)), width)
    )?;
    let [below, above] =
        [Color::Red, Color::Cyan].map(|hue| if color { hue.normal() } else { Style::new() });
    for ((label, value), [left, right]) in labels.iter().zip(&values).zip(bars) {
        let label = cut(label, label_width);
        let padding = " ".repeat(label_width.saturating_sub(label.width()));
        writeln!(
            out,
            "{label}{padding}  {value:>value_width$} {}│{}",
            below.paint(left),
            above.paint(right)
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

/// For each number, what stands left and right of the axis. Both sides share `cells` and one scale.
fn bars(numbers: &[f64], cells: usize) -> Vec<[String; 2]> {
    // Dividing first keeps the span between two huge numbers finite.
    let largest = numbers.iter().fold(f64::MIN_POSITIVE, |largest, number| {
        largest.max(number.abs())
    });
    let fractions: Vec<f64> = numbers.iter().map(|number| number / largest).collect();
    let (low, high) = fractions.iter().fold((0.0, 0.0), |(low, high), &next| {
        (next.min(low), next.max(high))
    });
    let scale = (cells - 1) as f64 / (high - low).max(1.0);
    let left_cells = (-low * scale).ceil() as usize;
    // Only zero has no bar. Unicode has eighths for a bar that grows to the right, and halves for the other.
    let parts = |fraction: f64, per_cell: f64| match fraction > 0.0 {
        true => ((fraction * scale * per_cell).round() as usize).max(1),
        false => 0,
    };
    let bar = |&fraction: &f64| {
        let (halves, eighths) = (parts(-fraction, 2.0), parts(fraction, 8.0));
        let left = "▐".repeat(halves % 2) + &"█".repeat(halves / 2);
        [
            format!("{left:>left_cells$}"),
            "█".repeat(eighths / 8) + EIGHTHS[eighths % 8],
        ]
    };
    fractions.iter().map(bar).collect()
}
