//! Keeps a folder of a thousand like files from giving a thousand like notes.

use std::collections::HashMap;
use std::path::Path;

use pirql_values::wording::counted;

/// Notes that start with a file's path. Those that differ in nothing else are told once.
#[derive(Default)]
pub(super) struct FileNotes {
    /// Each note, with the number of later files that had it too.
    notes: Vec<(String, u64)>,
    positions: HashMap<String, usize>,
}

impl FileNotes {
    pub(super) fn add(&mut self, path: &Path, notes: Vec<String>) {
        let path = path.display().to_string();
        for note in notes {
            let text = note.strip_prefix(&path).unwrap_or(&note).to_owned();
            let position = *self.positions.entry(text).or_insert(self.notes.len());
            match self.notes.get_mut(position) {
                Some((_, more)) => *more += 1,
                None => self.notes.push((note, 0)),
            }
        }
    }

    pub(super) fn finish(self) -> impl Iterator<Item = String> {
        self.notes.into_iter().map(|(note, more)| match more {
            0 => note,
            _ => format!("{note} (likewise in {})", counted(more, "other file")),
        })
    }
}
