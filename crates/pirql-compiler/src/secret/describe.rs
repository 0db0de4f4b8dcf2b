//! What a query takes and returns. It is found by binding alone, and no plan is made.

use arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast;
use pirql_error::{Result, raise};
use pirql_values::values::value_type;

use super::conceal::{Parameter, bind_concealed};
use super::locals::Locals;
use crate::bind::{self, Placeholder};
use crate::failure::guarded;
use crate::limits::MAX_PARAMETERS;
use crate::snapshot::Snapshot;
use crate::syntax::{param_number, walk_expressions};

/// The type that each of a query's parameters has by its place, where that gives it one.
pub fn parameter_types(
    query: &ast::Query,
    snapshot: &Snapshot,
    locals: &Locals,
) -> Result<Vec<Option<DataType>>> {
    let namespace = locals.namespace(snapshot.namespace());
    let mut query = locals.with_views(query)?;
    let count = count_parameters(&mut query)?;

    let nulls = vec![Parameter::Untyped(ScalarValue::Null); count];
    let concealed = guarded(|| bind_concealed(&query, &namespace, &nulls));
    if count == 0 {
        return concealed
            .map(|_| Vec::new())
            .map_err(raise::before_exchange);
    }

    // Either binding can fail for lack of a value, and the other may still know some types.
    let written = guarded(|| {
        bind::check_and_tidy(&mut query, count)?;
        bind::bind_draft(query, &namespace, &[])
    });
    let (mut types, planned) = match (written, concealed) {
        (Err(_), Err(error)) => return Err(raise::before_exchange(error)),
        (written, concealed) => (
            written.map_or(vec![None; count], |plan| {
                bind::placeholder_types(&plan, count)
            }),
            concealed.map_or(Vec::new(), |concealed| concealed.untyped),
        ),
    };

    // The planned type is of the right kind, as it is an interval in `day + $1`. But a number is
    // planned wider than the column beside it, whose own type is the one that callers expect.
    for (number, planned) in planned {
        let found = &mut types[number - 1];
        let is_kept = found.as_ref().is_some_and(|found| {
            planned.is_string() || (planned.is_numeric() && value_type(found).is_numeric())
        });
        if !is_kept {
            *found = Some(planned);
        }
    }
    Ok(types)
}

/// The columns that a query would return for these parameters.
pub fn result_schema(
    query: &ast::Query,
    params: &[Parameter],
    snapshot: &Snapshot,
    locals: &Locals,
) -> Result<SchemaRef> {
    let namespace = locals.namespace(snapshot.namespace());
    let query = locals.with_views(query)?;
    let concealed = guarded(|| bind_concealed(&query, &namespace, params));
    let plan = concealed.map_err(raise::before_exchange)?.plan;
    let schema = plan.schema().inner();

    let mut names = schema.fields().iter().map(|field| field.name());
    if !names.any(|name| Placeholder::occurs_in(name)) {
        return Ok(schema.clone());
    }

    // Spelling out the constants can fail on their values. That must wait for the exchange, since
    // a caller would not send a statement that it could not describe.
    let values = Parameter::all_as_written(params);
    let Ok(written) = guarded(|| bind::bind_as_written(query, &namespace, &values)) else {
        return Ok(schema.clone());
    };
    let mut fields = Vec::new();
    for (field, written) in schema.fields().iter().zip(written.schema().fields()) {
        fields.push(field.as_ref().clone().with_name(written.name()));
    }
    Ok(Schema::new(fields).into())
}

/// The highest n of any `$n`.
fn count_parameters(query: &mut ast::Query) -> Result<usize> {
    let mut highest = 0;
    walk_expressions(query, |expr| {
        if let ast::Expr::Value(written) = expr
            && let ast::Value::Placeholder(name) = &written.value
        {
            highest = highest.max(param_number(name).unwrap_or(0));
        }
    });
    if highest > MAX_PARAMETERS {
        return Err(raise::refused(format!(
            "a statement can be described with at most {MAX_PARAMETERS} parameters; number them \
             from $1"
        )));
    }
    Ok(highest)
}
