//! Figures as SVG plots, on logarithmic axes.

use std::path::Path;

use plotters::prelude::*;

use crate::Outcome;

/// Colours that people with any common colour blindness can tell apart.
const COLOURS: [RGBColor; 4] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
];

/// Lines over powers of two.
pub struct Plot<'a> {
    /// Its title.
    pub title: &'a str,
    /// What each axis measures.
    pub axes: [&'a str; 2],
    /// The exponent of each point.
    pub exponents: &'a [u32],
    /// Each line's name and values.
    pub lines: &'a [(String, Vec<f64>)],
}

impl Plot<'_> {
    /// Draws the plot into a file.
    pub fn draw(&self, path: &Path) -> Outcome {
        let values = || self.lines.iter().flat_map(|(_, values)| values).copied();
        let (low, high) = (
            values().fold(f64::MAX, f64::min),
            values().fold(0.0, f64::max),
        );
        let area = SVGBackend::new(path, (560, 340)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption(self.title, ("sans-serif", 17))
            .margin(14)
            .x_label_area_size(42)
            .y_label_area_size(66)
            .build_cartesian_2d(
                self.exponents[0]..self.exponents[self.exponents.len() - 1],
                (low / 8.0..high * 1.5).log_scale(),
            )?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .label_style(("sans-serif", 14))
            .x_label_formatter(&|exponent| format!("2^{exponent}"))
            .y_label_formatter(&|value| format!("{}", (value * 1e6).round() / 1e6))
            .x_desc(self.axes[0])
            .y_desc(self.axes[1])
            .draw()?;
        for ((name, values), colour) in self.lines.iter().zip(COLOURS) {
            let (points, style) = (
                self.exponents.iter().copied().zip(values.iter().copied()),
                colour.stroke_width(2),
            );
            let line = chart.draw_series(LineSeries::new(points, style.filled()).point_size(3))?;
            line.label(name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::LowerLeft)
            .label_font(("sans-serif", 14))
            .background_style(WHITE.mix(0.8))
            .draw()?;
        Ok(area.present()?)
    }
}
