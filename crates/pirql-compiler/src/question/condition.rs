//! A condition with its constants erased.

use pirql_values::Definition;

/// One conjunct of a `WHERE` or a `FILTER`.
#[derive(Clone)]
pub struct Condition {
    /// The handle to its expression.
    pub id: ConditionId,
    /// The columns that it reads, sorted.
    pub columns: Vec<Definition>,
    /// Where the keys that meet it can lie.
    pub form: Form,
    /// Whether it is the filter of the view that the statement names.
    pub is_view: bool,
    /// For an `OR` across columns, cases that exclude each other and together are the condition.
    /// `a = 1 OR b = 2` has the cases `a = 1`, and `(a = 1) IS NOT TRUE AND b = 2`.
    pub cases: Vec<Case>,
}

/// One case of an `OR`. The forms of its conditions are not to be relied on.
#[derive(Clone)]
pub struct Case {
    /// The conditions that all hold in this case.
    pub conditions: Vec<Condition>,
}

/// A handle to a *feed*: a subquery whose result is part of a filter of a private table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FeedId(pub(crate) usize);

/// What bounds the number of a feed's values, whatever they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListBound {
    /// Nothing that is public.
    Unknown,
    /// The rows of the question at this place in the statement.
    Question(usize),
    /// This power of two, which is the rounded length of a table that the user gave.
    Rows(u64),
}

/// A handle to a condition's expression. It says nothing of the condition's constants.
#[derive(Clone, Copy, Debug)]
pub struct ConditionId(pub(crate) usize);

/// A handle to an expression that reads no column. It says nothing of the expression's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ConstantId(pub(crate) usize);

/// As much of a condition as tells a lookup where its keys lie. Only types and operators decide it.
///
/// For example, `a = 5 OR a > 9` is `Any` of an `Equal` and an `Above`, each with a handle.
#[derive(Clone)]
pub enum Form {
    /// Every one of these holds.
    All(Vec<Form>),
    /// At least one of these holds.
    Any(Vec<Form>),
    /// A column is compared with a constant.
    Comparison(Comparison),
    /// A column is among the values of a subquery.
    Among(Membership),
    /// Anything else, such as `LIKE`. It says nothing of where its keys lie.
    Opaque,
}

/// `column IN (subquery)`, where at most one key equals each of the subquery's values.
#[derive(Clone)]
pub struct Membership {
    /// The column.
    pub column: Definition,
    /// The subquery.
    pub feed: FeedId,
}

impl Form {
    /// Whether it has nothing but comparisons with constants.
    pub fn only_compares(&self) -> bool {
        match self {
            Form::All(parts) | Form::Any(parts) => parts.iter().all(Form::only_compares),
            Form::Comparison(_) => true,
            Form::Among(_) | Form::Opaque => false,
        }
    }

    /// Every comparison in it.
    pub fn comparisons(&self) -> Vec<&Comparison> {
        match self {
            Form::All(parts) | Form::Any(parts) => {
                parts.iter().flat_map(Form::comparisons).collect()
            }
            Form::Comparison(comparison) => vec![comparison],
            Form::Among(_) | Form::Opaque => Vec::new(),
        }
    }
}

/// A test of one column's value.
#[derive(Clone)]
pub struct Comparison {
    /// The column.
    pub column: Definition,
    /// The test.
    pub test: Test,
}

/// A test that the keys of one stretch of a column's order pass, and no others.
///
/// A key is first cast to the constant's type. That cast is known to keep the keys in order.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Test {
    /// The key is NULL.
    Null,
    /// The key is not NULL.
    NotNull,
    /// The key equals the constant. At most one key does.
    Equal(ConstantId),
    /// The key is greater than the constant.
    Above {
        /// The constant.
        bound: ConstantId,
        /// Whether an equal key passes too.
        inclusive: bool,
    },
    /// The key is less than the constant.
    Below {
        /// The constant.
        bound: ConstantId,
        /// Whether an equal key passes too.
        inclusive: bool,
    },
}

impl Test {
    /// Whether at most one key passes.
    pub fn is_point(self) -> bool {
        matches!(self, Test::Null | Test::Equal(_))
    }

    /// How often the outcome can change along the keys that are not NULL.
    pub fn boundaries(self) -> u64 {
        match self {
            Test::Null | Test::NotNull => 0,
            Test::Above { .. } | Test::Below { .. } => 1,
            Test::Equal(_) => 2,
        }
    }

    /// The constant that keys are compared with, if there is one.
    pub fn constant(self) -> Option<ConstantId> {
        match self {
            Test::Null | Test::NotNull => None,
            Test::Equal(bound) | Test::Above { bound, .. } | Test::Below { bound, .. } => {
                Some(bound)
            }
        }
    }
}
