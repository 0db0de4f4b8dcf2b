//! Words that the messages of the readers, the library and the command line share.

/// A number with commas between its thousands, as in `1,234,567`.
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// A count and its noun, as in `1 row` or `1,200 rows`.
pub fn counted(number: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        grouped(number),
        if number == 1 { "" } else { "s" }
    )
}

/// A size for people, as in `980 bytes`, `45000 bytes`, `1.50 MiB` or `275 MiB`. Below 100,000
/// bytes it is exact.
pub fn size(bytes: u64) -> String {
    if bytes < 100_000 {
        return format!("{bytes} byte{}", if bytes == 1 { "" } else { "s" });
    }
    let mut number = bytes as f64 / 1024.0;
    let mut unit = "KiB";
    for larger in ["MiB", "GiB", "TiB"] {
        if number >= 1000.0 {
            number /= 1024.0;
            unit = larger;
        }
    }
    let decimals = usize::from(number < 100.0) + usize::from(number < 10.0);
    format!("{number:.decimals$} {unit}")
}

/// The name that a mistyped one most likely stands for: the nearest by edit distance, if at least
/// half of it is right. Of names that are equally near, the first wins.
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
        assert_eq!(
            [1, 99_999, 100_000, 3 << 19, 288_058_364, 1 << 30].map(size),
            [
                "1 byte",
                "99999 bytes",
                "97.7 KiB",
                "1.50 MiB",
                "275 MiB",
                "1.00 GiB"
            ]
        );
        let find = |typed| nearest(typed, ["dest", "best", "origin"].into_iter());
        assert_eq!(
            ["DSET", "test", "carrier"].map(find),
            [Some("dest"), Some("dest"), None]
        );
    }
}
