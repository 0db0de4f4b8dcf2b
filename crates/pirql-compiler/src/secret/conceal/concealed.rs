//! Binds a query with placeholders in the place of its secret constants.

use datafusion::common::ScalarValue;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::sqlparser::ast;
use pirql_error::{Result, raise};

use super::clauses::{self, Taken, Written};
use super::constants::Constants;
use super::{repeats, subqueries};
use crate::bind::{self, Namespace};
use crate::failure::guarded;
use crate::syntax::{param_number, walk_expressions};

/// The most constants that are tried one by one, to see whether they need to be shown.
const MOST_TRIALS: usize = 64;

/// A bound query, and what was kept from the binder.
pub(in crate::secret) struct Concealed {
    /// It holds no secret constant's value.
    pub(in crate::secret) plan: LogicalPlan,
    pub(in crate::secret) constants: Constants,
    /// For `EXPLAIN`: what is in a secret clause, and yet can change the plan.
    pub(in crate::secret) not_secret: Vec<String>,
}

/// Binds a query so that neither the plan nor a refusal depends on a secret constant's value.
pub(in crate::secret) fn bind_concealed(
    query: &ast::Query,
    namespace: &Namespace,
    params: &[ScalarValue],
) -> Result<Concealed> {
    let mut tree = query.clone();
    bind::check_and_tidy(&mut tree, params.len())?;
    let mut taken = clauses::take_secrets(&mut tree, params)?;
    subqueries::name_apart(&mut tree, &mut taken.constants);

    let types = taken
        .constants
        .values
        .iter()
        .map(ScalarValue::data_type)
        .collect();
    let binder = Binder {
        namespace: namespace.with_placeholders(types),
        params,
    };
    let plan = match binder.bind(tree.clone()) {
        Ok(plan) => Some(plan),
        Err(_) => binder.bind_with_repeats(tree, &mut taken),
    };

    let Some(plan) = plan else {
        // The statement is not sent either way. Its own spelling gives the better message.
        bind::bind_as_written(query.clone(), namespace, params)?;
        return Err(raise::refused(
            "a subquery or FILTER cannot be matched to a copy of itself or by its default name, \
             since servers must not learn whether constants are equal; write it once with an \
             alias, and use the alias elsewhere",
        ));
    };
    Ok(Concealed {
        plan,
        constants: taken.constants,
        not_secret: taken.not_secret.into_iter().collect(),
    })
}

struct Binder<'a> {
    /// It knows the type of each placeholder.
    namespace: Namespace,
    params: &'a [ScalarValue],
}

impl Binder<'_> {
    /// Binds a concealed tree. The binder is given only the parameters that the tree still names.
    fn bind(&self, mut tree: ast::Query) -> Result<LogicalPlan> {
        let mut public = Vec::new();
        if !self.params.is_empty() {
            walk_expressions(&mut tree, |expr| {
                if let ast::Expr::Value(written) = expr
                    && let ast::Value::Placeholder(name) = &written.value
                    && let Some(number) = param_number(name)
                {
                    public.resize(self.params.len(), ScalarValue::Null);
                    public[number - 1] = self.params[number - 1].clone();
                }
            });
        }
        guarded(|| bind::bind_checked(tree, &self.namespace, &public))
    }

    /// Binds a tree in which some constants must equal others, if that is all that is wrong with it.
    fn bind_with_repeats(&self, mut tree: ast::Query, taken: &mut Taken) -> Option<LogicalPlan> {
        repeats::tie_orders(&mut tree, &mut taken.constants);

        // Only a constant that equals a public one can be part of a repeated group expression.
        let mut shown = repeats::equal_to_public(
            &taken.after_grouping,
            &taken.constants,
            &mut tree,
            self.params,
        );
        let mut plan = self.bind(repeats::with_shown(&tree, &shown)).ok()?;

        // Some are equal only by chance, as the last 10 is in `HAVING x / 10 > 10`. Conceal again
        // each one that the statement binds without.
        for candidate in shown.clone().into_iter().take(MOST_TRIALS) {
            let mut fewer: Vec<&Written> = shown.clone();
            fewer.retain(|written| written.placeholder != candidate.placeholder);
            if let Ok(bound) = self.bind(repeats::with_shown(&tree, &fewer)) {
                plan = bound;
                shown = fewer;
            }
        }

        if !shown.is_empty() {
            let note = "the constants of an expression that repeats one in GROUP BY";
            taken.not_secret.insert(note.to_owned());
        }
        Some(plan)
    }
}
