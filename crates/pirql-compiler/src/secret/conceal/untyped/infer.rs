//! Reads the place of each untyped placeholder from a bound statement. It sees no value.
//!
//! A placeholder is *open* until it has a place, and so is an expression whose type rests on an
//! open one. The walk goes down each expression with what its surroundings expect of it.

use std::collections::{HashMap, HashSet};

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::type_coercion::binary::comparison_coercion;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{BinaryExpr, Case, Expr, ExprSchemable, LogicalPlan, Operator, lit};
use pirql_error::Result;
use pirql_values::values::value_type;

use super::functions;
use super::outputs::{Operand, first_column};
use super::place::{INTERVAL, Place, WIDE_DECIMAL, is_exact_number};
use crate::bind::Placeholder;
use crate::failure::OrError;

/// The place of each of these placeholders. One that nothing gives a type is text.
pub(super) fn places(
    draft: &LogicalPlan,
    untyped: impl Iterator<Item = Placeholder>,
) -> Result<HashMap<Placeholder, Place>> {
    let mut inference = Inference {
        open: untyped.collect(),
        places: HashMap::new(),
    };
    let walked = draft.apply_with_subqueries(|node| {
        if inference.open.is_empty() {
            return Ok(TreeNodeRecursion::Stop);
        }
        inference.node(node)
    });
    walked.or_error()?;

    // What is still open is in a part that the binder dropped, such as a CTE that nothing uses.
    for unused in inference.open {
        inference
            .places
            .insert(unused, Place::TryCast(DataType::Utf8));
    }
    Ok(inference.places)
}

/// What becomes of an expression's value.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Role {
    /// It is compared with values whose type is settled, and that is all.
    Compared,
    /// It is added, subtracted, multiplied or picked, and the outcome is only compared. An integer
    /// then gives the same outcome as the decimal that equals it.
    Term,
    /// Anything else, such as a division, for which an integer and a decimal differ.
    #[default]
    Operand,
}

/// What an expression's surroundings expect of it.
#[derive(Clone, Default)]
struct Expected {
    /// The type of what stands beside it.
    peer: Option<DataType>,
    role: Role,
}

impl Expected {
    fn operand(peer: DataType) -> Self {
        Self {
            peer: Some(peer),
            role: Role::Operand,
        }
    }

    /// The role of the parts that an expression adds, multiplies or picks from.
    fn role_of_terms(&self) -> Role {
        match self.role {
            Role::Compared | Role::Term => Role::Term,
            Role::Operand => Role::Operand,
        }
    }

    fn place(&self) -> Place {
        match (&self.peer, self.role) {
            (None, _) => Place::Exact(DataType::Utf8),
            (Some(peer), Role::Compared) => Place::compared_with(peer),
            (Some(peer), Role::Term) if is_exact_number(peer) => Place::Exact(WIDE_DECIMAL),
            (Some(peer), _) => Place::beside(peer),
        }
    }
}

struct Inference {
    open: HashSet<Placeholder>,
    places: HashMap<Placeholder, Place>,
}

impl Inference {
    fn node(&mut self, node: &LogicalPlan) -> datafusion::common::Result<TreeNodeRecursion> {
        let schema = merge_schema(&node.inputs());
        node.apply_expressions(|expr| {
            let operand = Operand {
                expr,
                schema: &schema,
            };
            match (node, expr) {
                (LogicalPlan::Filter(_) | LogicalPlan::Join(_), _) => self.condition(operand),
                (LogicalPlan::Limit(_), _) => self.put_or_visit(
                    operand,
                    Place::RowCount,
                    &Expected::operand(DataType::Int64),
                ),
                // The binder casts each cell to the type of its column, which must not round it.
                (LogicalPlan::Values(_), Expr::Cast(cast)) => {
                    let column = Expected::operand(cast.field.data_type().clone());
                    self.visit(operand.part(&cast.expr), &column);
                }
                _ => self.visit(operand, &Expected::default()),
            }
            Ok(TreeNodeRecursion::Continue)
        })
    }

    /// Gives a place to every open placeholder in an expression, but for those in the clauses of its
    /// subqueries.
    fn visit(&mut self, whole: Operand<'_>, expected: &Expected) {
        match whole.expr {
            Expr::ScalarVariable(..) => self.put(whole.expr, expected.place()),
            Expr::Alias(alias) => self.visit(whole.part(&alias.expr), expected),
            Expr::Negative(inner) => self.visit(whole.part(inner), expected),
            Expr::Cast(cast) => {
                let place = Place::Cast(cast.field.data_type().clone());
                self.put_or_visit(whole.part(&cast.expr), place, &Expected::default());
            }
            Expr::TryCast(cast) => {
                let place = Place::TryCast(cast.field.data_type().clone());
                self.put_or_visit(whole.part(&cast.expr), place, &Expected::default());
            }
            Expr::IsNull(inner) | Expr::IsNotNull(inner) => self.printed(whole.part(inner)),
            Expr::Not(inner)
            | Expr::IsTrue(inner)
            | Expr::IsFalse(inner)
            | Expr::IsUnknown(inner)
            | Expr::IsNotTrue(inner)
            | Expr::IsNotFalse(inner)
            | Expr::IsNotUnknown(inner) => self.condition(whole.part(inner)),
            Expr::BinaryExpr(binary) => self.binary(whole, binary, expected),
            Expr::Between(between) => {
                let bounds = [whole.part(&between.low), whole.part(&between.high)];
                self.comparison(whole.part(&between.expr), &bounds);
            }
            Expr::InList(list) => {
                let items: Vec<_> = list.list.iter().map(|item| whole.part(item)).collect();
                self.comparison(whole.part(&list.expr), &items);
            }
            Expr::InSubquery(test) => {
                self.comparison_with_subquery(whole.part(&test.expr), &test.subquery.subquery);
            }
            Expr::SetComparison(test) => {
                self.comparison_with_subquery(whole.part(&test.expr), &test.subquery.subquery);
            }
            Expr::ScalarSubquery(subquery) => {
                for output in first_column(&subquery.subquery) {
                    self.visit(output, expected);
                }
            }
            Expr::Case(case) => self.case(whole, case, expected),
            Expr::ScalarFunction(call) => self.call(whole, call, expected),
            other => {
                if let Some(filter) = filter_of(other) {
                    self.condition(whole.part(filter));
                }
                let _ = other.apply_children(|child| {
                    self.visit(whole.part(child), &Expected::default());
                    Ok(TreeNodeRecursion::Continue)
                });
            }
        }
    }

    fn condition(&mut self, operand: Operand<'_>) {
        self.visit(operand, &Expected::operand(DataType::Boolean));
    }

    /// Visits an expression for which the text of any value is as good as the value.
    fn printed(&mut self, operand: Operand<'_>) {
        self.put_or_visit(operand, Place::Cast(DataType::Utf8), &Expected::default());
    }

    fn binary(&mut self, whole: Operand<'_>, binary: &BinaryExpr, expected: &Expected) {
        use Operator::*;

        let sides = [whole.part(&binary.left), whole.part(&binary.right)];
        match binary.op {
            And | Or => sides.into_iter().for_each(|side| self.condition(side)),
            StringConcat => sides.into_iter().for_each(|side| self.printed(side)),
            Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom => {
                self.comparison(sides[0], &sides[1..]);
            }
            Plus | Minus | Multiply | Divide | Modulo => {
                self.arithmetic(sides, binary.op, expected)
            }
            BitwiseAnd | BitwiseOr | BitwiseXor | BitwiseShiftLeft | BitwiseShiftRight => {
                self.alike(&sides, &Expected::operand(DataType::Int64));
            }
            _ => self.alike(&sides, &Expected::default()),
        }
    }

    /// Visits a subject and the items that it is compared with, which are not compared among
    /// themselves.
    fn comparison(&mut self, subject: Operand<'_>, items: &[Operand<'_>]) {
        if let Some(fields) = fields_of_row(subject.expr) {
            return self.comparison_of_rows(subject, fields, items);
        }

        // A bare placeholder takes any type, so whatever has more to go by is settled before it.
        if is_bare(subject.expr) && self.is_open(subject.expr) {
            let against_subject = Expected {
                peer: self.common_type(items),
                role: Role::Term,
            };
            for &item in items.iter().filter(|item| !is_bare(item.expr)) {
                self.visit(item, &against_subject);
            }
        }
        if self.is_open(subject.expr) {
            let has_open_item = items.iter().any(|item| self.is_open(item.expr));
            let against_items = Expected {
                peer: self.common_type(items),
                role: if has_open_item {
                    Role::Term
                } else {
                    Role::Compared
                },
            };
            self.visit(subject, &against_items);
        } else {
            self.visit(subject, &Expected::default());
        }

        let against_subject = Expected {
            peer: self.type_of(subject),
            role: Role::Compared,
        };
        for &item in items {
            self.visit(item, &against_subject);
        }
    }

    /// Visits `(a, b) IN (($1, $2), ($3, $4))` and the like, field by field.
    fn comparison_of_rows(&mut self, row: Operand<'_>, fields: &[Expr], items: &[Operand<'_>]) {
        for (nth, field) in fields.iter().enumerate() {
            let mut others = Vec::new();
            for item in items {
                let other = fields_of_row(item.expr).and_then(|fields| fields.get(nth));
                others.extend(other.map(|other| item.part(other)));
            }
            self.comparison(row.part(field), &others);
        }
    }

    fn comparison_with_subquery(&mut self, subject: Operand<'_>, subquery: &LogicalPlan) {
        let outputs = first_column(subquery);
        if !outputs.is_empty() {
            return self.comparison(subject, &outputs);
        }
        let first = subquery.schema().fields().first();
        let against_column = Expected {
            peer: first.map(|field| value_type(field.data_type()).clone()),
            role: Role::Compared,
        };
        self.visit(subject, &against_column);
    }

    fn arithmetic(&mut self, sides: [Operand<'_>; 2], operator: Operator, expected: &Expected) {
        let is_sum = matches!(operator, Operator::Plus | Operator::Minus);
        let known = self.common_type(&sides);
        let outcome = expected.peer.clone();
        if is_sum
            && known
                .as_ref()
                .or(outcome.as_ref())
                .is_some_and(DataType::is_temporal)
        {
            return self.sum_of_times(sides, operator, known, outcome);
        }

        let role = match operator {
            Operator::Divide | Operator::Modulo => Role::Operand,
            _ => expected.role_of_terms(),
        };
        let peer = match outcome.filter(DataType::is_numeric) {
            Some(outcome) if outcome.is_floating() && role == Role::Term => outcome,
            outcome => {
                let peer = known.filter(DataType::is_numeric).or(outcome);
                peer.unwrap_or(DataType::Int64)
            }
        };
        let term = Expected {
            peer: Some(peer),
            role,
        };
        sides.into_iter().for_each(|side| self.visit(side, &term));
    }

    /// Visits a sum or a difference of moments and lengths of time.
    fn sum_of_times(
        &mut self,
        [left, right]: [Operand<'_>; 2],
        operator: Operator,
        known: Option<DataType>,
        outcome: Option<DataType>,
    ) {
        let is_length = |of: &DataType| matches!(of, DataType::Interval(_) | DataType::Duration(_));
        let is_moment = |of: &DataType| of.is_temporal() && !is_length(of);
        let is_difference = operator == Operator::Minus;

        let (left_type, right_type) = match known {
            Some(moment) if is_moment(&moment) => {
                let gives_no_moment = outcome.is_some_and(|outcome| !is_moment(&outcome));
                if is_difference && (gives_no_moment || self.is_open(left.expr)) {
                    (moment.clone(), moment)
                } else {
                    (INTERVAL, INTERVAL)
                }
            }
            // Only the left side of a difference can be a moment, unless the other side is one too.
            _ => {
                let outcome = outcome.filter(DataType::is_temporal);
                let outcome = outcome.unwrap_or(DataType::Timestamp(TimeUnit::Microsecond, None));
                if self.is_open(left.expr) || is_difference {
                    (outcome, INTERVAL)
                } else {
                    (INTERVAL, outcome)
                }
            }
        };
        self.visit(left, &Expected::operand(left_type));
        self.visit(right, &Expected::operand(right_type));
    }

    fn case(&mut self, whole: Operand<'_>, case: &Case, expected: &Expected) {
        let mut tests = Vec::new();
        let mut results = Vec::new();
        for (test, result) in &case.when_then_expr {
            tests.push(whole.part(test));
            results.push(whole.part(result));
        }
        results.extend(case.else_expr.as_deref().map(|result| whole.part(result)));

        match &case.expr {
            Some(subject) => self.comparison(whole.part(subject), &tests),
            None => tests.into_iter().for_each(|test| self.condition(test)),
        }
        self.alike(&results, expected);
    }

    fn call(&mut self, whole: Operand<'_>, call: &ScalarFunction, expected: &Expected) {
        let arguments: Vec<_> = call.args.iter().map(|arg| whole.part(arg)).collect();
        if functions::picks_an_argument(&call.func) {
            return self.alike(&arguments, expected);
        }

        for (nth, &argument) in arguments.iter().enumerate() {
            let mut taken = Expected::default();
            if self.is_open(argument.expr) {
                let types = arguments.iter().map(|&other| self.type_of(other));
                let known: Vec<_> = types.map(|of| of.unwrap_or(DataType::Null)).collect();
                taken.peer = functions::argument_type(&call.func, &known, nth);
            }
            self.visit(argument, &taken);
        }
    }

    /// Visits expressions that share a type, since any of them can be the outcome.
    fn alike(&mut self, operands: &[Operand<'_>], outcome: &Expected) {
        let shared = Expected {
            peer: self.common_type(operands).or(outcome.peer.clone()),
            role: outcome.role_of_terms(),
        };
        for &operand in operands {
            self.visit(operand, &shared);
        }
    }

    /// Gives a bare placeholder this place, and visits any other expression.
    fn put_or_visit(&mut self, operand: Operand<'_>, place: Place, otherwise: &Expected) {
        if is_bare(operand.expr) {
            self.put(operand.expr, place);
        } else {
            self.visit(operand, otherwise);
        }
    }

    fn put(&mut self, expr: &Expr, place: Place) {
        if let Some(placeholder) = Placeholder::of_expr(expr)
            && self.open.remove(&placeholder)
        {
            self.places.insert(placeholder, place);
        }
    }

    fn is_open(&self, expr: &Expr) -> bool {
        let found = expr.exists(|part| {
            Ok(match part {
                Expr::ScalarSubquery(subquery) => {
                    let outputs = first_column(&subquery.subquery);
                    outputs.iter().any(|output| self.is_open(output.expr))
                }
                _ => Placeholder::of_expr(part).is_some_and(|found| self.open.contains(&found)),
            })
        });
        found.unwrap_or(false)
    }

    /// The type in which those of some expressions that are not open would be compared.
    fn common_type(&self, operands: &[Operand<'_>]) -> Option<DataType> {
        let types = operands.iter().filter_map(|&operand| self.type_of(operand));
        types.reduce(|one, other| comparison_coercion(&one, &other).unwrap_or(one))
    }

    /// An expression's type, unless it is open or is a bare NULL.
    fn type_of(&self, operand: Operand<'_>) -> Option<DataType> {
        if self.is_open(operand.expr) {
            return None;
        }
        let found = self.settled_type(operand.expr, operand.schema).ok()?;
        Some(value_type(&found).clone()).filter(|found| !found.is_null())
    }

    /// The type that an expression will have once its placeholders have their planned types.
    fn settled_type(&self, expr: &Expr, schema: &DFSchema) -> datafusion::common::Result<DataType> {
        let settled = expr.clone().transform_up(|part| {
            let planned = match &part {
                Expr::ScalarSubquery(subquery) => {
                    self.common_type(&first_column(&subquery.subquery))
                }
                _ => Placeholder::of_expr(&part)
                    .and_then(|placeholder| self.places.get(&placeholder))
                    .map(|place| place.planned_type().clone()),
            };
            Ok(match planned {
                Some(planned) => Transformed::yes(lit(ScalarValue::try_from(planned)?)),
                None => Transformed::no(part),
            })
        })?;
        settled.data.get_type(schema)
    }
}

fn is_bare(expr: &Expr) -> bool {
    Placeholder::of_expr(expr).is_some()
}

/// The fields of a row such as `(a, b)`.
fn fields_of_row(expr: &Expr) -> Option<&[Expr]> {
    match expr {
        Expr::ScalarFunction(call) if call.name() == "struct" => Some(&call.args),
        _ => None,
    }
}

/// The `FILTER` of an aggregate or a window function.
fn filter_of(expr: &Expr) -> Option<&Expr> {
    match expr {
        Expr::AggregateFunction(call) => call.params.filter.as_deref(),
        Expr::WindowFunction(call) => call.params.filter.as_deref(),
        _ => None,
    }
}
