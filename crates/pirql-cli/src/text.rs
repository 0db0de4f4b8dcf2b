//! Text for people: safe for a terminal, measured in its cells, and with readable numbers.

use std::borrow::Cow;
use std::time::Duration;

use unicode_width::UnicodeWidthStr;

/// Whether a terminal would obey this character, or reorder its neighbours, rather than draw it.
pub(crate) fn is_control(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}')
        || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text on one line, with its control characters spelled out: `\n`, `\u{1b}`.
pub(crate) fn visible(text: &str) -> Cow<'_, str> {
    if !text.contains(is_control) {
        return text.into();
    }
    let mut shown = String::new();
    for character in text.chars() {
        if is_control(character) {
            shown.extend(character.escape_default())
        } else {
            shown.push(character)
        }
    }
    shown.into()
}

/// As [`visible`], but line breaks stay.
pub(crate) fn visible_lines(text: &str) -> String {
    text.split('\n').map(visible).collect::<Vec<_>>().join("\n")
}

/// The longest start of the text that fits in this many cells.
pub(crate) fn head(text: &str, cells: usize) -> &str {
    if text.width() <= cells {
        return text;
    }
    // Whole prefixes are measured, since an emoji sequence is not as wide as the sum of its parts.
    // The bound on characters keeps a long run of those with no width from taking quadratic time.
    let mut fits = "";
    for (at, character) in text.char_indices().take(cells.saturating_mul(8)) {
        let longer = &text[..at + character.len_utf8()];
        if longer.width() > cells {
            break;
        }
        fits = longer;
    }
    fits
}

/// The text in at most this many cells, with `…` where it was cut.
pub(crate) fn cut(text: &str, cells: usize) -> Cow<'_, str> {
    if text.width() <= cells {
        text.into()
    } else {
        format!("{}…", head(text, cells.saturating_sub(1))).into()
    }
}

/// Breaks text into at most `most_lines` lines, at spaces or punctuation where it can, and cuts
/// the last.
pub(crate) fn wrap(mut text: &str, cells: usize, most_lines: usize) -> Vec<Cow<'_, str>> {
    let mut lines = Vec::new();
    while lines.len() + 1 < most_lines && text.width() > cells {
        let fits = head(text, cells);
        if fits.is_empty() {
            break;
        }
        let (line, rest) = break_line(text, fits);
        lines.push(line.into());
        text = rest;
    }
    lines.push(cut(text, cells));
    lines
}

/// Splits text at the last space in or just after `fits`, which is its start. With no space, splits
/// it after punctuation, or else where `fits` ends.
fn break_line<'a>(text: &'a str, fits: &str) -> (&'a str, &'a str) {
    let space = if text[fits.len()..].starts_with(' ') {
        Some(fits.len())
    } else {
        fits.rfind(' ')
    };
    if let Some(space @ 1..) = space {
        return (&text[..space], &text[space + 1..]);
    }
    match fits.rfind(['_', '(', '.', ',', '/']) {
        Some(mark) => text.split_at(mark + 1),
        None => text.split_at(fits.len()),
    }
}

/// A size, such as `1.50 MiB`.
pub(crate) fn size(bytes: u64) -> String {
    indicatif::HumanBytes(bytes).to_string()
}

/// A time in milliseconds, to the microsecond.
pub(crate) fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}
