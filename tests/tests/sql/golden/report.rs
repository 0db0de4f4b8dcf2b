//! Lays out the plans of one statement on several deployments, saying each thing once.

/// The lines of one deployment.
pub(super) struct Section<'a> {
    pub(super) name: &'a str,
    pub(super) lines: &'a [String],
}

/// The first section in full, and then how each of the others differs from it.
///
/// A section that agrees is left out. One with the same items lists only the lines that changed,
/// and any other is given in full.
pub(super) fn report(sections: &[Section<'_>]) -> Vec<String> {
    let first = sections[0].lines;
    let mut report = first.to_vec();

    for Section { name, lines } in &sections[1..] {
        if *lines == first {
            continue;
        }
        if have_same_items(first, lines) {
            report.push(format!("with {name}, the same but for"));
            for (line, original) in lines.iter().zip(first) {
                if line != original {
                    report.push(format!("  {line}"));
                }
            }
        } else {
            report.push(format!("with {name}, instead"));
            report.extend(lines.iter().map(|line| format!("  {line}")));
        }
    }
    report
}

fn have_same_items(left: &[String], right: &[String]) -> bool {
    let left_items = left.iter().map(|line| line.split(':').next());
    let right_items = right.iter().map(|line| line.split(':').next());
    left_items.eq(right_items)
}
