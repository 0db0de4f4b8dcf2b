//! Figures as Markdown tables.

use std::time::Duration;

use pirql_kernels::{Backend, Cpu};

/// Prints rows as they are measured.
pub struct Report;

impl Report {
    /// Prints a title and the head of a table.
    pub fn new(title: &str, columns: &[&str]) -> Self {
        println!(
            "\n{title}\n\n| {} |\n|---|{}",
            columns.join(" | "),
            "--:|".repeat(columns.len() - 1)
        );
        Self
    }

    /// Prints one row.
    pub fn row(&self, name: impl std::fmt::Display, figures: &[String]) {
        println!("| {name} | {} |", figures.join(" | "));
    }
}

/// What the figures are measured on.
pub fn machine() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split_once(':'))
        .map_or("", |(_, model)| model.trim());
    format!(
        "{model} {}{}",
        Cpu::detect().name(),
        if cfg!(debug_assertions) {
            "; NOT A RELEASE BUILD"
        } else {
            ""
        }
    )
}

/// A time, to three digits.
pub fn duration(time: Duration) -> String {
    match time.as_secs_f64() {
        seconds @ 1.0.. => format!("{} s", digits(seconds)),
        seconds => format!("{} ms", digits(seconds * 1e3)),
    }
}

/// A size, to three digits.
pub fn bytes(count: u64) -> String {
    let step = (count.max(1).ilog2() / 10).min(3);
    let size = if step == 0 {
        count.to_string()
    } else {
        digits(count as f64 / f64::from(1 << (10 * step)))
    };
    format!("{size} {}", ["B", "KiB", "MiB", "GiB"][step as usize])
}

/// One time over another.
pub fn ratio(time: Duration, baseline: Duration) -> String {
    format!("{} ×", digits(time.as_secs_f64() / baseline.as_secs_f64()))
}

fn digits(number: f64) -> String {
    format!(
        "{number:.*}",
        (2.0 - number.log10().floor()).clamp(0.0, 4.0) as usize
    )
}
