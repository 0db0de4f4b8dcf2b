//! Turns conditions into probes: the stretches of an index's sorted keys that can match.

use pirql_build::design::Definition;

use crate::cut::{Comparison, Condition, Form, Test};

/// Past this many comparisons in all, conditions are not multiplied out, and no lookup is considered.
const MOST_COMPARISONS: u64 = 1 << 15;

/// Comparisons that hold together. `None` stands for an opaque part.
pub(crate) type KeyBox<'a> = Vec<Option<&'a Comparison>>;

/// The keys with one prefix, and within bounds on the next column.
pub(crate) struct Probe {
    /// A point test for each leading column.
    pub(crate) prefix: Vec<Test>,
    pub(crate) bounds: Vec<Test>,
    pub(crate) reach: Reach,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    /// Every entry, from all the pages that the stretch touches.
    Entries,
    /// The entries of its two edge pages, and the totals of those between.
    Edges,
}

/// The conditions on columns, as a union of boxes. `None` if there would be too many.
///
/// A view's filter is left to its index, and a condition on no column holds for all keys or for none.
pub(crate) fn boxes(conditions: &[Condition]) -> Option<Vec<KeyBox<'_>>> {
    let forms = || {
        conditions
            .iter()
            .filter(|condition| !condition.is_view && !condition.columns.is_empty())
            .map(|condition| &condition.form)
    };
    (size_of_all(forms()).1 <= MOST_COMPARISONS).then(|| multiply(forms()))
}

impl Probe {
    /// The probe of one box on an index, whose first `depth` columns the client must see the values of.
    pub(super) fn new(key_box: &KeyBox<'_>, key: &[&Definition], depth: usize) -> Self {
        let tests = |column: &Definition| -> Vec<Test> {
            key_box
                .iter()
                .flatten()
                .filter(|comparison| comparison.column == *column)
                .map(|comparison| comparison.test)
                .collect()
        };
        let prefix: Vec<Test> = key
            .iter()
            .map_while(|column| tests(column).into_iter().find(|test| test.is_point()))
            .collect();
        let bounds = key
            .get(prefix.len())
            .map_or_else(Vec::new, |column| tests(column));
        // Totals can stand for pages only if every key in the stretch matches, and falls in the same group.
        let uniform = prefix.len() + bounds.len() == key_box.len()
            && depth <= prefix.len()
            && prefix.len() < key.len();
        Self {
            prefix,
            bounds,
            reach: if uniform {
                Reach::Edges
            } else {
                Reach::Entries
            },
        }
    }

    /// The most pages that it needs, whatever its constants.
    pub(super) fn pages(&self, spans: &[u32]) -> u64 {
        match self.reach {
            Reach::Edges => 2,
            Reach::Entries => spans.get(self.prefix.len()).map_or(1, |&span| span.into()),
        }
    }
}

/// How many boxes, and how many comparisons in them all.
fn size(form: &Form) -> (u64, u64) {
    match form {
        Form::All(forms) => size_of_all(forms.iter()),
        Form::Any(forms) => forms.iter().map(size).fold((0, 0), |a, b| {
            (a.0.saturating_add(b.0), a.1.saturating_add(b.1))
        }),
        Form::Comparison(_) | Form::Opaque => (1, 1),
    }
}

fn size_of_all<'a>(forms: impl Iterator<Item = &'a Form>) -> (u64, u64) {
    let product = |a: (u64, u64), b: (u64, u64)| {
        (
            a.0.saturating_mul(b.0),
            a.1.saturating_mul(b.0)
                .saturating_add(b.1.saturating_mul(a.0)),
        )
    };
    forms.map(size).fold((1, 0), product)
}

fn expand(form: &Form) -> Vec<KeyBox<'_>> {
    match form {
        Form::All(forms) => multiply(forms.iter()),
        Form::Any(forms) => forms.iter().flat_map(expand).collect(),
        Form::Comparison(comparison) => vec![vec![Some(comparison)]],
        Form::Opaque => vec![vec![None]],
    }
}

fn multiply<'a>(forms: impl Iterator<Item = &'a Form>) -> Vec<KeyBox<'a>> {
    forms.map(expand).fold(vec![Vec::new()], |left, right| {
        left.iter()
            .flat_map(|left| right.iter().map(move |right| [&left[..], right].concat()))
            .collect()
    })
}
