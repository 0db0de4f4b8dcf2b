//! Takes Rust's dumps of syntax trees and expressions out of DataFusion's messages.

/// A message in which the dump of a node, if there is one, is replaced by the node's name as words.
///
/// `Unsupported ast node: MatchAgainst { columns: ... }` becomes `Unsupported: MATCH AGAINST`.
pub(crate) fn without_dump(message: &str) -> String {
    if let Some((what, _)) = message.split_once(" not supported by ExprPlanner: [") {
        return as_words(what);
    }
    let Some(start) = dump_start(message) else {
        if let Some((lead, option)) = message.split_once(" Some(")
            && message.starts_with("Unsupported")
        {
            return format!("{lead} {}", as_words(name_at(option, 0))).replace('_', " ");
        }
        return message.to_owned();
    };
    let lead = message[..start]
        .trim_end_matches([' ', ':', '\'', '[', '('])
        .replace("ast node in sqltorel", "expression")
        .replace("ast node", "kind of table")
        .replace(" by ExprPlanner", "");
    format!("{lead}: {}", as_words(name_at(message, start)))
}

/// Where the first name starts that is followed by a struct's fields, or by a tuple that holds one.
fn dump_start(message: &str) -> Option<usize> {
    let fields = first_fields(message);
    let is_about_syntax = message.starts_with("Unsupported") || message.contains("ExprPlanner");
    let mut starts = message.char_indices().filter(|&(at, letter)| {
        letter.is_ascii_uppercase() && !message[..at].ends_with(char::is_alphanumeric)
    });
    let (start, _) = starts.find(|&(at, _)| {
        let after = &message[at + name_at(message, at).len()..];
        let is_open_at = |fields: usize| at < fields && !message[at..fields].contains(')');
        match fields {
            Some(fields) => {
                (after.starts_with(" { ") || after.starts_with('(')) && is_open_at(fields)
            }
            None => is_about_syntax && (after.starts_with("(\"") || after.starts_with("([")),
        }
    })?;
    Some(start)
}

/// Where the first ` { field: ` is, which no SQL or Arrow type prints.
fn first_fields(message: &str) -> Option<usize> {
    let is_field = |letter: char| letter.is_ascii_lowercase() || letter == '_';
    let mut braces = message.match_indices(" { ").map(|(at, _)| at);
    braces.find(|&at| {
        message[at + 3..]
            .trim_start_matches(is_field)
            .starts_with(": ")
    })
}

fn name_at(message: &str, start: usize) -> &str {
    let rest = &message[start..];
    let end = rest.find(|letter: char| !letter.is_ascii_alphanumeric());
    &rest[..end.unwrap_or(rest.len())]
}

/// `MatchAgainst` as `MATCH AGAINST`.
fn as_words(name: &str) -> String {
    let mut words = String::new();
    let mut follows_lower = false;
    for letter in name.trim_start_matches("Raw").chars() {
        if follows_lower && letter.is_ascii_uppercase() {
            words.push(' ');
        }
        follows_lower = letter.is_ascii_lowercase();
        words.push(letter.to_ascii_uppercase());
    }
    words
}
