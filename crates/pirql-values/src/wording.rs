//! Words that the messages of the readers, the library and the command line share.

/// `1,234,567`.
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// `1 row`, `1,200 rows`.
pub fn counted(number: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        grouped(number),
        if number == 1 { "" } else { "s" }
    )
}

/// The name that a mistyped one most likely stands for: the first of the nearest, if half of it is right.
pub fn nearest<'a>(typed: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    // Comparing takes time in the product of the lengths.
    let short = |name: &str| name.chars().take(128).collect::<String>().to_lowercase();
    let typed = short(typed);
    let likenesses = names.map(|name| {
        (
            strsim::normalized_damerau_levenshtein(&typed, &short(name)),
            name,
        )
    });
    let near = likenesses.filter(|&(likeness, _)| likeness >= 0.5);
    near.min_by(|a, b| b.0.total_cmp(&a.0))
        .map(|(_, name)| name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_and_names() {
        assert_eq!(
            [0, 1, 1_002_030].map(|number| counted(number, "row")),
            ["0 rows", "1 row", "1,002,030 rows"]
        );
        let find = |typed| nearest(typed, ["dest", "best", "origin"].into_iter());
        assert_eq!(
            ["DSET", "test", "carrier"].map(find),
            [Some("dest"), Some("dest"), None]
        );
    }
}
