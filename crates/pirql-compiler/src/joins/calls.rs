//! Splits calls of aggregates into a part before a join, and a part after it.
//!
//! An *early* call takes the records of one private input that share a group. A *late* call takes
//! the joined rows, each of which stands for all the records of one such group.

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType};
use datafusion::common::{Column, DFSchema};
use datafusion::functions_aggregate::count::count_udaf;
use datafusion::functions_aggregate::sum::sum_udaf;
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::utils::split_binary;
use datafusion::logical_expr::{Expr, ExprSchemable, Operator, cast, lit, when};
use pirql_values::Definition;

use super::Result;
use super::block::{Block, Early, Private};
use super::columns::{has_node, has_subquery, only_label};
use super::facts::Facts;
use super::outline::passes_null_on;
use crate::cut::{is_exact_cast, keeps_order};

/// An average of decimals has this many more places than they have, as a quotient of them does.
const ADDED_PLACES: i8 = 4;

/// The digits of the decimals in which an average is divided. The added places must fit too.
const WIDE_DIGITS: u8 = 60;

/// The digits that any count fits in.
const COUNT_DIGITS: u8 = 20;

pub(super) struct Splitter<'a> {
    input: &'a Private,
    /// Whether an outer join can give a row that stands for no record of the input.
    is_padded: bool,
    schema: DFSchema,
    facts: &'a Facts<'a>,
    split: Split,
}

/// The two parts of all of an aggregate's groups and calls.
#[derive(Default)]
pub(super) struct Split {
    pub(super) early: Early,
    /// The named expressions over the joined rows that the late part reads.
    pub(super) inputs: Vec<Expr>,
    /// The late calls, each with a name.
    pub(super) calls: Vec<Expr>,
}

/// An argument as the product of what is summed early, and what that sum is multiplied by later.
struct Operand {
    measure: Option<Expr>,
    weight: Option<Expr>,
}

/// A call's `FILTER`, in the one part that applies it.
#[derive(Default)]
struct Filters {
    early: Option<Box<Expr>>,
    late: Option<Expr>,
}

impl<'a> Splitter<'a> {
    pub(super) fn new(block: &Block, input: &'a Private, facts: &'a Facts<'a>) -> Result<Self> {
        Ok(Self {
            input,
            is_padded: block.pads(&input.label),
            schema: block.schema()?,
            facts,
            split: Split::default(),
        })
    }

    pub(super) fn finish(self) -> Split {
        self.split
    }

    /// The column of the late part's input that has a group expression's value.
    pub(super) fn group(&mut self, mut expr: Expr) -> Expr {
        if self.can_be_early(&expr) && !matches!(expr, Expr::Column(_)) {
            expr = self.split.early.add_group(&self.input.label, expr).into();
        }
        self.late_input(expr)
    }

    /// A call's value in terms of late calls. It is `None` if the call needs each record as a row.
    pub(super) fn split(&mut self, expr: &Expr) -> Result<Option<Expr>> {
        let Expr::AggregateFunction(call) = expr else {
            return Ok(None);
        };
        let params = &call.params;
        let name = call.func.name();
        let is_extreme = matches!(name, "min" | "max");
        let mut filters = Filters::default();
        match params.filter.clone() {
            Some(filter) if !self.is_padded && self.can_be_early(&filter) => {
                filters.early = Some(filter);
            }
            filter => filters.late = filter.map(|own| *own),
        }

        let result = match &params.args[..] {
            _ if !params.order_by.is_empty() => return Ok(None),
            [argument] if is_extreme && self.can_be_early(argument) => {
                self.extreme(call, argument, &filters)
            }
            _ if is_extreme || params.distinct || ignores_duplicates(name) => self.unchanged(call),
            [argument] if name == "count" => self.count(&self.operand(argument)?, &filters)?,
            [argument] if matches!(name, "sum" | "avg") => {
                let data_type = argument.get_type(&self.schema)?;
                if !can_be_weighted(&data_type) {
                    return Ok(None);
                }
                let operand = self.operand(argument)?;
                let sum = self.sum(&operand, &data_type, &filters)?;
                if name == "sum" {
                    sum
                } else {
                    let count = self.count(&operand, &filters)?;
                    match quotient(sum, count, &data_type, &expr.get_type(&self.schema)?) {
                        Some(average) => average,
                        None => return Ok(None),
                    }
                }
            }
            _ => return Ok(None),
        };
        Ok(Some(cast(result, expr.get_type(&self.schema)?)))
    }

    /// The least of the least values, or the greatest of the greatest.
    fn extreme(&mut self, call: &AggregateFunction, argument: &Expr, filters: &Filters) -> Expr {
        let mut early = call.clone();
        early.params.args = vec![argument.clone()];
        early.params.filter = filters.early.clone();

        let mut late = call.clone();
        late.params.args = vec![self.early_call(early)];
        late.params.filter = filters.late.clone().map(Box::new);
        self.unchanged(&late)
    }

    /// A call that is made only late. The input is then grouped by the columns that it reads.
    fn unchanged(&mut self, call: &AggregateFunction) -> Expr {
        let mut late = call.clone();
        let params = &mut late.params;
        for expr in params.args.iter_mut().chain(params.filter.as_deref_mut()) {
            // Some functions take only a literal in some places.
            if expr.any_column_refs() || has_subquery(expr) {
                *expr = self.late_input(expr.clone());
            }
        }
        let name = format!("#call{}", self.split.calls.len());
        let named = Expr::AggregateFunction(late).alias(&name);
        self.split.calls.push(named);
        Column::new_unqualified(name).into()
    }

    fn count(&mut self, operand: &Operand, filters: &Filters) -> Result<Expr> {
        let mut each = match &operand.measure {
            Some(measure) => {
                let counted = without_casts_of_numbers(measure, &self.schema)?.clone();
                self.early_call(call_of_count(counted, filters.early.clone()))
            }
            None => self.records(filters)?,
        };
        if let Some(weight) = &operand.weight
            && !matches!(weight, Expr::Literal(value, _) if !value.is_null())
        {
            each = when(weight.clone().is_not_null(), each).end()?;
        }
        let total = self.late_sum(each, filters);
        when(total.clone().is_null(), lit(0i64)).otherwise(total)
    }

    /// The sum of an operand that has this type.
    fn sum(&mut self, operand: &Operand, data_type: &DataType, filters: &Filters) -> Result<Expr> {
        let mut each = match &operand.measure {
            Some(measure) => self.early_sum(measure, filters)?,
            None if data_type.is_decimal() => cast(
                self.records(filters)?,
                DataType::Decimal128(COUNT_DIGITS, 0),
            ),
            None => cast(self.records(filters)?, data_type.clone()),
        };
        if let Some(weight) = &operand.weight {
            each = weight.clone() * each;
        }

        // A group in which no record passed the filter adds nothing, not even a zero.
        if operand.measure.is_none() && filters.early.is_some() {
            each = when(self.records(filters)?.gt(lit(0i64)), each).end()?;
        }
        Ok(self.late_sum(each, filters))
    }

    /// The early sum of a measure. A column that is cast for its product is summed as it is stored,
    /// which is exact, and which a lookup may have done already.
    fn early_sum(&mut self, measure: &Expr, filters: &Filters) -> Result<Expr> {
        let wanted = match measure.get_type(&self.schema)? {
            DataType::Decimal128(_, places) => {
                DataType::Decimal128(DECIMAL128_MAX_PRECISION, places)
            }
            other => other,
        };
        let mut summed = measure.clone();
        if let Expr::Column(column) = without_casts_of_numbers(measure, &self.schema)? {
            let stored = Expr::Column(column.clone());
            let stored_type = stored.get_type(&self.schema)?;
            let definition = Definition(column.name.clone());
            if matches!(stored_type, DataType::Decimal128(..)) {
                summed = stored;
            } else if stored_type.is_integer()
                && self
                    .facts
                    .has_small_sums(self.input.relation.table, &definition)
            {
                summed = stored.cast_to(&DataType::Int64, &self.schema)?;
            }
        }
        let sum = self.early_call(call_of_sum(summed, filters.early.clone()));
        Ok(cast(sum, wanted))
    }

    /// How many times a joined row counts.
    fn records(&mut self, filters: &Filters) -> Result<Expr> {
        let count = self.early_call(count_of_rows(filters.early.clone()));
        if self.is_padded {
            return when(count.clone().is_null(), lit(1i64)).otherwise(count);
        }
        Ok(count)
    }

    /// Takes an argument apart. A product's factors go to the part that can compute them.
    fn operand(&self, argument: &Expr) -> Result<Operand> {
        if self.can_be_early(argument) {
            return Ok(Operand {
                measure: Some(argument.clone()),
                weight: None,
            });
        }

        let (early, late): (Vec<Expr>, Vec<Expr>) = factors(argument, &self.schema)?
            .into_iter()
            .partition(|factor| self.can_be_early(factor));
        let measure = early.into_iter().reduce(|product, factor| product * factor);
        let weight = match measure {
            Some(_) => late.into_iter().reduce(|product, factor| product * factor),
            None => Some(argument.clone()),
        };
        Ok(Operand { measure, weight })
    }

    /// Whether an expression can be evaluated for the input's records, before any is joined.
    fn can_be_early(&self, expr: &Expr) -> bool {
        // The join may be what removes the records on which the expression would fail.
        only_label(expr).as_ref() == Some(&self.input.label)
            && !has_subquery(expr)
            && !has_node(expr, |part| may_fail(part, &self.schema))
            && (!self.is_padded || passes_null_on(expr))
    }

    fn early_call(&mut self, call: AggregateFunction) -> Expr {
        self.split.early.add_call(&self.input.label, call).into()
    }

    fn late_sum(&mut self, each: Expr, filters: &Filters) -> Expr {
        self.unchanged(&call_of_sum(each, filters.late.clone().map(Box::new)))
    }

    fn late_input(&mut self, expr: Expr) -> Expr {
        let name = format!("#input{}", self.split.inputs.len());
        self.split.inputs.push(expr.alias(&name));
        Column::new_unqualified(name).into()
    }
}

/// `COUNT(*)`, of the rows that pass a filter.
pub(super) fn count_of_rows(filter: Option<Box<Expr>>) -> AggregateFunction {
    call_of_count(lit(1i64), filter)
}

fn call_of_count(argument: Expr, filter: Option<Box<Expr>>) -> AggregateFunction {
    AggregateFunction::new_udf(
        count_udaf(),
        vec![argument],
        false,
        filter,
        Vec::new(),
        None,
    )
}

fn call_of_sum(argument: Expr, filter: Option<Box<Expr>>) -> AggregateFunction {
    AggregateFunction::new_udf(sum_udaf(), vec![argument], false, filter, Vec::new(), None)
}

/// Whether a node fails on some ordinary values, as a division does on zero and a cast does on
/// text that is no number.
fn may_fail(part: &Expr, schema: &DFSchema) -> bool {
    match part {
        Expr::BinaryExpr(own) if matches!(own.op, Operator::Divide | Operator::Modulo) => {
            own.right.any_column_refs()
        }
        Expr::Cast(own) if own.expr.any_column_refs() => {
            let to = own.field.data_type();
            let from = own.expr.get_type(schema);
            !to.is_string() && !from.is_ok_and(|from| keeps_order(&from, to))
        }
        Expr::ScalarFunction(call) if part.any_column_refs() => {
            let name = call.name();
            let parses = name.starts_with("to_") || name.starts_with("make_");
            let has_domain = matches!(
                name,
                "sqrt" | "ln" | "log" | "log2" | "log10" | "power" | "factorial" | "chr"
            );
            let counts = name == "substr" && call.args.get(2).is_some_and(Expr::any_column_refs);
            parses || has_domain || counts
        }
        _ => false,
    }
}

fn ignores_duplicates(function: &str) -> bool {
    matches!(
        function,
        "bool_and" | "bool_or" | "bit_and" | "bit_or" | "approx_distinct"
    )
}

/// Whether a product in this type is wide enough to hold a whole sum.
fn can_be_weighted(data_type: &DataType) -> bool {
    use DataType::{Decimal128, Float64, Int64, UInt64};

    matches!(data_type, Int64 | UInt64 | Float64 | Decimal128(..))
}

/// The factors of a product that can be multiplied in any order. Anything else is its only factor.
fn factors(expr: &Expr, schema: &DFSchema) -> Result<Vec<Expr>> {
    // An average of integers is taken as floats.
    if let Expr::Cast(outer) = expr
        && *outer.field.data_type() == DataType::Float64
        && outer.expr.get_type(schema)? == DataType::Int64
    {
        let inner = factors(&outer.expr, schema)?.into_iter();
        return Ok(inner.map(|own| cast(own, DataType::Float64)).collect());
    }

    let product_type = expr.get_type(schema)?;
    let factors = split_binary(expr, Operator::Multiply);
    let mut places = 0i32;
    for factor in &factors {
        match (factor.get_type(schema)?, &product_type) {
            (DataType::Decimal128(_, own), DataType::Decimal128(..)) => places += i32::from(own),
            (own, _) if own == product_type && can_be_weighted(&own) => {}
            _ => return Ok(vec![expr.clone()]),
        }
    }
    match product_type {
        // Such a product has been rounded to fewer places than its factors have together.
        DataType::Decimal128(_, own) if i32::from(own) != places => Ok(vec![expr.clone()]),
        _ => Ok(factors.into_iter().cloned().collect()),
    }
}

/// An expression without the casts that only widen a number, and so neither fail nor give NULL.
fn without_casts_of_numbers<'a>(mut expr: &'a Expr, schema: &DFSchema) -> Result<&'a Expr> {
    while let Expr::Cast(own) = expr {
        let from = own.expr.get_type(schema)?;
        let to = own.field.data_type();
        let widens = from.is_numeric() && (*to == DataType::Float64 || is_exact_cast(&from, to));
        if !widens {
            break;
        }
        expr = &own.expr;
    }
    Ok(expr)
}

/// The average from a sum and a count, as DataFusion divides them, if that can be written.
fn quotient(sum: Expr, count: Expr, operand: &DataType, average: &DataType) -> Option<Expr> {
    match (operand, average) {
        (DataType::Float64, _) => Some(sum / cast(count, DataType::Float64)),
        (DataType::Decimal128(_, places), DataType::Decimal128(_, more))
            if places.checked_add(ADDED_PLACES) == Some(*more) =>
        {
            let sum = cast(sum, DataType::Decimal256(WIDE_DIGITS, *places));
            Some(sum / cast(count, DataType::Decimal256(COUNT_DIGITS, 0)))
        }
        _ => None,
    }
}
