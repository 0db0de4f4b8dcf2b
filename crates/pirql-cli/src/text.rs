//! Text for people: safe for a terminal, measured in its cells, and with readable numbers.

use std::borrow::Cow;
use std::time::Duration;

use unicode_width::UnicodeWidthStr;

/// Whether a terminal would obey this character, or reorder its neighbours, rather than draw it.
pub(crate) fn is_control(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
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
    let ends = text
        .char_indices()
        .map(|(at, character)| at + character.len_utf8());
    &text[..ends
        .take_while(|&end| text[..end].width() <= cells)
        .take(cells.saturating_mul(8))
        .last()
        .unwrap_or(0)]
}

/// The text in at most this many cells, with `…` where it was cut.
pub(crate) fn cut(text: &str, cells: usize) -> Cow<'_, str> {
    if text.width() <= cells {
        text.into()
    } else {
        format!("{}…", head(text, cells.saturating_sub(1))).into()
    }
}

/// Breaks text into at most `most_lines` lines, at spaces or punctuation where it can, and cuts the last.
pub(crate) fn wrap(mut text: &str, cells: usize, most_lines: usize) -> Vec<Cow<'_, str>> {
    let mut lines = Vec::new();
    while lines.len() + 1 < most_lines && text.width() > cells {
        let fits = head(text, cells);
        let space = if text[fits.len()..].starts_with(' ') {
            Some(fits.len())
        } else {
            fits.rfind(' ')
        };
        let (line, rest) = match space {
            _ if fits.is_empty() => break,
            Some(space) if space > 0 => (&text[..space], &text[space + 1..]),
            _ => text.split_at(
                fits.rfind(['_', '(', '.', ',', '/'])
                    .map_or(fits.len(), |at| at + 1),
            ),
        };
        lines.push(line.into());
        text = rest;
    }
    lines.push(cut(text, cells));
    lines
}

/// `1.50 MiB`.
pub(crate) fn size(bytes: u64) -> String {
    indicatif::HumanBytes(bytes).to_string()
}

/// To the microsecond.
pub(crate) fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}
