//! Rewrites a question's conditions as a union of boxes.
//!
//! A *box* is a set of comparisons that hold together. `a IN (1, 2) AND b > 5` has two boxes:
//! `a = 1 AND b > 5`, and `a = 2 AND b > 5`. On an index of `a, b`, each box is one stretch of the
//! sorted keys, which a lookup can fetch.

use pirql_values::Definition;

use crate::question::{Comparison, Condition, Form, Membership, Test};

/// Past this many comparisons in all the boxes, they are not written out, and no lookup is tried.
const MOST_COMPARISONS: u64 = 1 << 15;

/// Comparisons that hold together.
#[derive(Clone, Default)]
pub struct KeyBox<'a> {
    /// The comparisons.
    pub comparisons: Vec<&'a Comparison>,
    /// The columns that must be in the result of a subquery.
    pub lists: Vec<&'a Membership>,
    /// Whether something must hold beside the comparisons, such as a `LIKE` or one of the lists.
    pub has_opaque_part: bool,
}

impl KeyBox<'_> {
    /// The tests that the box makes of one column.
    pub fn tests(&self, column: &Definition) -> impl Iterator<Item = Test> {
        let own = self
            .comparisons
            .iter()
            .filter(move |comparison| comparison.column == *column);
        own.map(|comparison| comparison.test)
    }

    /// A test that pins a column to at most one key, if the box has such a test.
    pub fn point(&self, column: &Definition) -> Option<Test> {
        self.tests(column).find(|test| test.is_point())
    }
}

/// The boxes whose union holds the records that meet all of the conditions, or `None` if there
/// would be too many.
///
/// Two kinds of condition are left out. A view's filter is the business of the view's own index,
/// and a condition that reads no column holds for all keys or for none.
pub fn boxes(conditions: &[Condition]) -> Option<Vec<KeyBox<'_>>> {
    let mut forms = Vec::new();
    for condition in conditions {
        if !condition.is_view && !condition.columns.is_empty() {
            forms.push(&condition.form);
        }
    }

    if Size::of_all(forms.iter().copied()).comparisons > MOST_COMPARISONS {
        return None;
    }
    Some(intersect(forms))
}

fn boxes_of(form: &Form) -> Vec<KeyBox<'_>> {
    match form {
        Form::All(forms) => intersect(forms),
        Form::Any(forms) => forms.iter().flat_map(boxes_of).collect(),
        Form::Comparison(comparison) => vec![KeyBox {
            comparisons: vec![comparison],
            ..KeyBox::default()
        }],
        Form::Among(list) => vec![KeyBox {
            lists: vec![list],
            has_opaque_part: true,
            ..KeyBox::default()
        }],
        Form::Opaque => vec![KeyBox {
            has_opaque_part: true,
            ..KeyBox::default()
        }],
    }
}

/// The boxes of forms that all hold. There is one for each way to pick a box from every form.
fn intersect<'a>(forms: impl IntoIterator<Item = &'a Form>) -> Vec<KeyBox<'a>> {
    let mut product = vec![KeyBox::default()];
    for form in forms {
        let choices = boxes_of(form);
        let mut longer = Vec::new();
        for so_far in &product {
            for choice in &choices {
                let mut joined = so_far.clone();
                joined.comparisons.extend(&choice.comparisons);
                joined.lists.extend(&choice.lists);
                joined.has_opaque_part |= choice.has_opaque_part;
                longer.push(joined);
            }
        }
        product = longer;
    }
    product
}

/// How large a form's boxes would be, found without writing them out.
struct Size {
    boxes: u64,
    /// The comparisons and opaque parts in all of the boxes together.
    comparisons: u64,
}

impl Size {
    fn of(form: &Form) -> Self {
        match form {
            Form::All(forms) => Self::of_all(forms),
            Form::Any(forms) => Self::of_any(forms),
            Form::Comparison(_) | Form::Among(_) | Form::Opaque => Self {
                boxes: 1,
                comparisons: 1,
            },
        }
    }

    fn of_any(forms: &[Form]) -> Self {
        let mut sum = Self {
            boxes: 0,
            comparisons: 0,
        };
        for size in forms.iter().map(Self::of) {
            sum.boxes = sum.boxes.saturating_add(size.boxes);
            sum.comparisons = sum.comparisons.saturating_add(size.comparisons);
        }
        sum
    }

    fn of_all<'a>(forms: impl IntoIterator<Item = &'a Form>) -> Self {
        let mut product = Self {
            boxes: 1,
            comparisons: 0,
        };
        for size in forms.into_iter().map(Self::of) {
            // The comparisons of each side are repeated for every box of the other side.
            let earlier = product.comparisons.saturating_mul(size.boxes);
            let added = size.comparisons.saturating_mul(product.boxes);
            product.comparisons = earlier.saturating_add(added);
            product.boxes = product.boxes.saturating_mul(size.boxes);
        }
        product
    }
}
