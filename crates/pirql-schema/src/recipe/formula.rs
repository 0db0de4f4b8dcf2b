//! An analysed expression as JSON, so that a stored column can be computed for further records.
//!
//! It has a form for each kind of expression that has a [definition](pirql_compiler::cut::definition).

use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::expr::{Between, Case, InList, Like, ScalarFunction};
use datafusion::logical_expr::{Expr, Operator, binary_expr, cast, ident, lit, try_cast};
use pirql_compiler::session::{function_named, keeps_types};
use pirql_values::{type_text, values};
use serde::{Deserialize, Serialize};

/// An expression over stored columns, as a list of steps in which each takes its operands from the
/// end of those that are finished. So `a + 1` is the column, the constant, and then `+`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Formula(Vec<Step>);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Step {
    /// A column, by its definition.
    Column(String),
    Constant {
        #[serde(rename = "type", with = "type_text")]
        data_type: DataType,
        /// The value as Arrow casts it to text. NULL has none.
        text: Option<String>,
    },
    Operator(String),
    Cast(#[serde(with = "type_text")] DataType),
    TryCast(#[serde(with = "type_text")] DataType),
    Call {
        function: String,
        arguments: usize,
        keeps_types: bool,
    },
    Case {
        has_operand: bool,
        branches: usize,
        has_else: bool,
    },
    In {
        negated: bool,
        items: usize,
    },
    Between {
        negated: bool,
    },
    Like(Pattern),
    SimilarTo(Pattern),
    /// A node with one operand, by its name in [`TESTS`].
    Test(String),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Pattern {
    negated: bool,
    ignores_case: bool,
    escape: Option<char>,
}

/// Makes a node that has one operand.
type MakeTest = fn(Box<Expr>) -> Expr;

const TESTS: [(&str, MakeTest); 10] = [
    ("not", Expr::Not),
    ("negative", Expr::Negative),
    ("is null", Expr::IsNull),
    ("is not null", Expr::IsNotNull),
    ("is true", Expr::IsTrue),
    ("is not true", Expr::IsNotTrue),
    ("is false", Expr::IsFalse),
    ("is not false", Expr::IsNotFalse),
    ("is unknown", Expr::IsUnknown),
    ("is not unknown", Expr::IsNotUnknown),
];

const OPERATORS: [(&str, Operator); 29] = [
    ("=", Operator::Eq),
    ("<>", Operator::NotEq),
    ("<", Operator::Lt),
    ("<=", Operator::LtEq),
    (">", Operator::Gt),
    (">=", Operator::GtEq),
    ("+", Operator::Plus),
    ("-", Operator::Minus),
    ("*", Operator::Multiply),
    ("/", Operator::Divide),
    ("%", Operator::Modulo),
    ("and", Operator::And),
    ("or", Operator::Or),
    ("is distinct from", Operator::IsDistinctFrom),
    ("is not distinct from", Operator::IsNotDistinctFrom),
    ("~", Operator::RegexMatch),
    ("~*", Operator::RegexIMatch),
    ("!~", Operator::RegexNotMatch),
    ("!~*", Operator::RegexNotIMatch),
    ("~~", Operator::LikeMatch),
    ("~~*", Operator::ILikeMatch),
    ("!~~", Operator::NotLikeMatch),
    ("!~~*", Operator::NotILikeMatch),
    ("&", Operator::BitwiseAnd),
    ("|", Operator::BitwiseOr),
    ("xor", Operator::BitwiseXor),
    (">>", Operator::BitwiseShiftRight),
    ("<<", Operator::BitwiseShiftLeft),
    ("||", Operator::StringConcat),
];

impl Formula {
    /// The formula of an expression. It is `None` if the expression could not be made from it again.
    pub(crate) fn of(expr: &Expr) -> Option<Self> {
        let mut formula = Self(Vec::new());
        formula.add(expr)?;
        Some(formula)
    }

    /// The expression. It is `None` if the formula is damaged, or names an unknown function.
    pub(crate) fn to_expr(&self) -> Option<Expr> {
        let mut finished = Finished(Vec::new());
        for step in &self.0 {
            let expr = finished.apply(step)?;
            finished.0.push(expr);
        }
        let whole = finished.0.pop()?;
        finished.0.is_empty().then_some(whole)
    }

    fn add(&mut self, expr: &Expr) -> Option<()> {
        if let Expr::Alias(alias) = expr {
            return self.add(&alias.expr);
        }
        for operand in pirql_compiler::cut::children(expr) {
            self.add(operand)?;
        }
        self.0.push(step_of(expr)?);
        Some(())
    }
}

/// All that tells a node from another with the same operands.
fn step_of(expr: &Expr) -> Option<Step> {
    Some(match expr {
        Expr::Column(column) => Step::Column(column.name.clone()),
        Expr::Literal(value, _) => constant_of(value)?,
        Expr::BinaryExpr(binary) => {
            let (name, _) = OPERATORS.iter().find(|(_, own)| *own == binary.op)?;
            Step::Operator((*name).to_owned())
        }
        Expr::Cast(own) => Step::Cast(own.field.data_type().clone()),
        Expr::TryCast(own) => Step::TryCast(own.field.data_type().clone()),
        Expr::ScalarFunction(call) => {
            let keeps_types = keeps_types(&call.func);
            function_named(call.name(), keeps_types)?;
            Step::Call {
                function: call.name().to_owned(),
                arguments: call.args.len(),
                keeps_types,
            }
        }
        Expr::Case(case) => Step::Case {
            has_operand: case.expr.is_some(),
            branches: case.when_then_expr.len(),
            has_else: case.else_expr.is_some(),
        },
        Expr::InList(list) => Step::In {
            negated: list.negated,
            items: list.list.len(),
        },
        Expr::Between(between) => Step::Between {
            negated: between.negated,
        },
        Expr::Like(like) => Step::Like(Pattern::of(like)),
        Expr::SimilarTo(like) => Step::SimilarTo(Pattern::of(like)),
        _ => {
            let kind = std::mem::discriminant(expr);
            let mut tests = TESTS.iter();
            let (name, _) =
                tests.find(|(_, make)| std::mem::discriminant(&make(Box::default())) == kind)?;
            Step::Test((*name).to_owned())
        }
    })
}

/// The step of a constant, if its text gives the very same value back.
fn constant_of(value: &ScalarValue) -> Option<Step> {
    let data_type = value.data_type();
    let mut text = None;
    if !value.is_null() {
        let array = values::cast(&value.to_array().ok()?, &DataType::Utf8).ok()?;
        text = Some(ScalarValue::try_from_array(&array, 0).ok()?.to_string());
    }
    (constant(&data_type, text.as_deref())? == *value).then_some(Step::Constant { data_type, text })
}

fn constant(data_type: &DataType, text: Option<&str>) -> Option<ScalarValue> {
    match text {
        Some(text) => ScalarValue::try_from_string(text.to_owned(), data_type).ok(),
        None => ScalarValue::try_new_null(data_type).ok(),
    }
}

impl Pattern {
    fn of(like: &Like) -> Self {
        Self {
            negated: like.negated,
            ignores_case: like.case_insensitive,
            escape: like.escape_char,
        }
    }
}

/// The expressions that earlier steps have made, and that no step has taken yet.
struct Finished(Vec<Expr>);

impl Finished {
    /// Takes a step's operands, last first, and makes its node.
    fn apply(&mut self, step: &Step) -> Option<Expr> {
        Some(match step {
            Step::Column(definition) => ident(definition),
            Step::Constant { data_type, text } => lit(constant(data_type, text.as_deref())?),
            Step::Operator(name) => {
                let (_, operator) = OPERATORS.iter().find(|(own, _)| own == name)?;
                let right = self.0.pop()?;
                binary_expr(self.0.pop()?, *operator, right)
            }
            Step::Cast(data_type) => cast(self.0.pop()?, data_type.clone()),
            Step::TryCast(data_type) => try_cast(self.0.pop()?, data_type.clone()),
            Step::Call {
                function,
                arguments,
                keeps_types,
            } => {
                let function = function_named(function, *keeps_types)?;
                Expr::ScalarFunction(ScalarFunction::new_udf(function, self.last(*arguments)?))
            }
            Step::Case {
                has_operand,
                branches,
                has_else,
            } => self.case(*has_operand, *branches, *has_else)?,
            Step::In { negated, items } => {
                let list = self.last(*items)?;
                Expr::InList(InList::new(self.boxed()?, list, *negated))
            }
            Step::Between { negated } => {
                let high = self.boxed()?;
                let low = self.boxed()?;
                Expr::Between(Between::new(self.boxed()?, *negated, low, high))
            }
            Step::Like(pattern) => Expr::Like(self.like(*pattern)?),
            Step::SimilarTo(pattern) => Expr::SimilarTo(self.like(*pattern)?),
            Step::Test(name) => {
                let (_, make) = TESTS.iter().find(|(own, _)| own == name)?;
                make(self.boxed()?)
            }
        })
    }

    fn case(&mut self, has_operand: bool, branches: usize, has_else: bool) -> Option<Expr> {
        let otherwise = if has_else { Some(self.boxed()?) } else { None };
        let mut pairs = Vec::new();
        for _ in 0..branches {
            let result = self.boxed()?;
            pairs.push((self.boxed()?, result));
        }
        pairs.reverse();
        let operand = if has_operand {
            Some(self.boxed()?)
        } else {
            None
        };
        Some(Expr::Case(Case::new(operand, pairs, otherwise)))
    }

    fn like(&mut self, pattern: Pattern) -> Option<Like> {
        let text = self.boxed()?;
        Some(Like::new(
            pattern.negated,
            self.boxed()?,
            text,
            pattern.escape,
            pattern.ignores_case,
        ))
    }

    fn boxed(&mut self) -> Option<Box<Expr>> {
        self.0.pop().map(Box::new)
    }

    /// The last so many, in order.
    fn last(&mut self, count: usize) -> Option<Vec<Expr>> {
        let first = self.0.len().checked_sub(count)?;
        Some(self.0.split_off(first))
    }
}
