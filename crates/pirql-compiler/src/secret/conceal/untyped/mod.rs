//! Gives each untyped parameter of a secret clause the type that its place calls for.
//!
//! Drivers and Python choose a value's type by looking at it: a small integer is narrower than a
//! large one, a decimal has as many digits as it needs, and NULL has no type. Types can change a
//! plan, so none of that may reach the planner.
//!
//! The statement is first bound with placeholders of no type. `infer` reads each one's [`Place`]
//! from that plan, and never sees a value. `convert` then makes the value one of the place's type.
//! A value that does not fit is NULL until the exchange is over, and is then reported.
//!
//! [`Place`]: place::Place

mod convert;
mod functions;
mod infer;
mod number;
mod outputs;
mod place;

use datafusion::common::ScalarValue;
use datafusion::logical_expr::LogicalPlan;
use pirql_error::{Result, raise};

pub use self::number::Number;
use super::constants::Constants;
use super::parameter::Parameter;
use crate::bind::Placeholder;
use crate::failure::{OrError, guarded};

/// One use of an untyped parameter in a secret clause.
pub(super) struct Use {
    pub(super) placeholder: Placeholder,
    /// The n of `$n`.
    pub(super) number: usize,
}

/// Gives the placeholder of each use its type and its value.
///
/// `draft` is the statement, bound while those placeholders had no type, and not analysed.
pub(super) fn settle(
    draft: &LogicalPlan,
    uses: &[Use],
    params: &[Parameter],
    constants: &mut Constants,
) -> Result<()> {
    let places = infer::places(draft, uses.iter().map(|used| used.placeholder))?;
    for used in uses {
        let place = &places[&used.placeholder];
        let null = ScalarValue::try_from(place.planned_type()).or_error()?;

        let converted = guarded(|| Ok(convert::to_place(&params[used.number - 1], place)));
        constants.values[used.placeholder.0] = match converted {
            // The binder is told this value's type, so no other type may pass.
            Ok(Some(value)) if value.data_type() == *place.planned_type() => value,
            _ => {
                let number = used.number;
                constants.failure.get_or_insert(raise::sql(format!(
                    "parameter ${number} takes its type from its place in the statement, which \
                     calls for {}; give such a value, or name another type with CAST(${number} AS ...)",
                    place.demand()
                )));
                null
            }
        };
    }
    Ok(())
}
