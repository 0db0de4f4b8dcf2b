//! Recognises the notes below a table: its source, a copyright, the meaning of its flags.

/// How such notes start, in lower case.
const OPENINGS: &[&str] = &[
    "©", "source:", "sources:", "note:", "notes:", "quelle:", "stand:", "fuente:", "fonte:",
    "_____",
];

/// The latest rows of a file, while they may all be notes. Each has one cell, or too few.
pub(super) struct Notes {
    pub(super) first_line: u64,
    /// How many rows with content lie above them.
    pub(super) rows_above: u64,
    pub(super) opening: String,
    /// Whether an empty row or their own wording marks them as no data.
    pub(super) is_set_off: bool,
    /// The line and the fields of the first that is ragged, which is an error unless they are notes.
    pub(super) ragged: Option<(u64, usize)>,
}

impl Notes {
    /// The notes that start with a row whose first cell is `text`, if that is prose or a rule.
    pub(super) fn starting(
        text: &str,
        line: u64,
        rows_above: u64,
        follows_empty_row: bool,
    ) -> Option<Self> {
        let start: String = text.trim().chars().take(80).collect();
        let lower = start.to_lowercase();
        let is_marked = OPENINGS.iter().any(|opening| lower.starts_with(opening));
        let is_prose =
            start.contains(": ") || start.ends_with(':') || start.split_whitespace().count() > 3;
        (is_marked || is_prose).then_some(Self {
            first_line: line,
            rows_above,
            opening: start,
            is_set_off: is_marked || follows_empty_row,
            ragged: None,
        })
    }
}
