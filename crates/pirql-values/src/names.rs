//! How a name that a user gives is matched to a table or a column.

/// The place of `name` among `known`, or else of the only name that differs from it in case alone.
pub fn resolve<'a>(name: &str, known: impl Iterator<Item = &'a str> + Clone) -> Option<usize> {
    if let Some(exact) = known.clone().position(|known| known == name) {
        return Some(exact);
    }

    let lower = name.to_lowercase();
    let mut matches = known
        .enumerate()
        .filter(|(_, known)| known.to_lowercase() == lower);
    match (matches.next(), matches.next()) {
        (Some((only, _)), None) => Some(only),
        _ => None,
    }
}
