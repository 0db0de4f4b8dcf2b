//! Cuts out an aggregate: one question for its plain aggregates, and one for each that has a `FILTER`.

use arrow::datatypes::{DataType, FieldRef};
use datafusion::logical_expr::expr::{AggregateFunction, NullTreatment};
use datafusion::logical_expr::utils::{grouping_set_to_exprlist, split_conjunction_owned};
use datafusion::logical_expr::{Expr, ExprSchemable, GroupingSet, LogicalPlan};
use pirql_build::values::{self, value_type};

use super::casts::{self, Effect};
use super::{Aggregate, AggregateKind, Chain, Condition, Cutter, GroupSet, Output, Wanted};
use crate::error::OrError;
use crate::{Error, Result};

impl Cutter {
    pub(super) fn groups(
        &mut self,
        chain: &Chain,
        by: &[Expr],
        calls: &[Expr],
        plan: &LogicalPlan,
    ) -> Result<Output> {
        let listed = grouping_set_to_exprlist(by).or_error()?;
        let groups: Vec<_> = listed
            .iter()
            .map(|expr| chain.term_of(chain.inline(expr)?))
            .collect::<Result<_>>()?;
        let conditions = chain.conditions(&mut self.secrets)?;
        let fields = &plan.schema().fields()[plan.schema().fields().len() - calls.len()..];

        let mut parts: Vec<(Vec<Condition>, Vec<Aggregate>)> =
            vec![(conditions.clone(), Vec::new())];
        let mut places = Vec::new();
        for (mut call, field) in calls.iter().zip(fields) {
            while let Expr::Alias(alias) = call {
                call = &alias.expr;
            }
            let Expr::AggregateFunction(call) = call else {
                return Err(Error::sql(format!("{call} is not an aggregate")));
            };
            let mut part = 0;
            if let Some(filter) = &call.params.filter {
                let mut narrowed = conditions.clone();
                for conjunct in split_conjunction_owned(chain.inline(filter)?) {
                    narrowed.push(Condition::new(conjunct, &chain.stored, &mut self.secrets)?);
                }
                part = parts.len();
                parts.push((narrowed, Vec::new()));
            }
            places.push((part, parts[part].1.len()));
            parts[part].1.push(aggregate(chain, call, field)?);
        }
        // The first part finds the groups. With neither groups nor aggregates it has nothing to find.
        let idle = usize::from(groups.is_empty() && parts[0].1.is_empty() && parts.len() > 1);
        let first = self.questions.len();
        let ask = |(conditions, aggregates)| {
            self.ask(
                chain,
                conditions,
                Wanted::Groups {
                    groups: groups.clone(),
                    aggregates,
                },
            )
        };
        Ok(Output::Groups {
            questions: parts.into_iter().skip(idle).map(ask).collect(),
            aggregates: places
                .into_iter()
                .map(|(part, nth)| (first + part - idle, nth))
                .collect(),
            sets: sets(by, &listed)?,
        })
    }
}

fn aggregate(chain: &Chain, call: &AggregateFunction, field: &FieldRef) -> Result<Aggregate> {
    let mut arguments: Vec<Expr> = call
        .params
        .args
        .iter()
        .map(|argument| chain.inline(argument))
        .collect::<Result<_>>()?;
    let order = call
        .params
        .order_by
        .iter()
        .map(|sort| chain.sort_term_of(sort.with_expr(chain.inline(&sort.expr)?)));
    let mut order: Vec<_> = order.collect::<Result<_>>()?;
    let ignore_nulls = call.params.null_treatment == Some(NullTreatment::IgnoreNulls);
    let operand = arguments
        .first()
        .map_or(Ok(DataType::Null), |first| first.get_type(&chain.stored))
        .or_error()?;
    let kind = match call.func.name() {
        "count" => AggregateKind::Count,
        "sum" if values::is_summable(&operand) => AggregateKind::Sum,
        "avg" if values::is_summable(&operand) => AggregateKind::Average,
        "min" if values::is_storable(&operand) => AggregateKind::Minimum,
        "max" if values::is_storable(&operand) => AggregateKind::Maximum,
        "first_value" | "last_value"
            if !order.is_empty() && !ignore_nulls && !call.params.distinct =>
        {
            AggregateKind::First
        }
        _ => AggregateKind::Other,
    };
    let extreme = matches!(kind, AggregateKind::Minimum | AggregateKind::Maximum);
    match kind {
        AggregateKind::Other => {}
        AggregateKind::First if call.func.name() == "first_value" => {}
        AggregateKind::First => order.iter_mut().for_each(|sort| {
            (sort.descending, sort.nulls_first) = (!sort.descending, !sort.nulls_first)
        }),
        _ => {
            order.clear();
            if let [argument] = &mut arguments[..] {
                *argument = without_widening(argument, kind, call.params.distinct, chain)?.clone();
            }
        }
    }
    Ok(Aggregate {
        kind,
        function: call.func.clone(),
        arguments: arguments
            .into_iter()
            .map(|argument| chain.term_of(argument))
            .collect::<Result<_>>()?,
        order,
        distinct: call.params.distinct && !extreme,
        ignore_nulls,
        field: field.clone(),
    })
}

/// Strips the casts that DataFusion wraps an argument in, so that the stored measure under them is found.
/// Sums here are exact at any width.
fn without_widening<'a>(
    mut argument: &'a Expr,
    kind: AggregateKind,
    distinct: bool,
    chain: &Chain,
) -> Result<&'a Expr> {
    while let Expr::Cast(cast) = argument {
        let from = cast.expr.get_type(&chain.stored).or_error()?;
        let (from, to) = (value_type(&from), value_type(cast.field.data_type()));
        let plain = |data_type: &DataType| data_type.is_integer() || data_type.is_floating();
        let widens = plain(from) && plain(to) && casts::effect(from, to) == Effect::Exact;
        let averages = kind == AggregateKind::Average
            && !distinct
            && from.is_integer()
            && *to == DataType::Float64;
        if from != to && !widens && !averages {
            break;
        }
        argument = &cast.expr;
    }
    Ok(argument)
}

fn sets(by: &[Expr], listed: &[&Expr]) -> Result<Option<Vec<GroupSet>>> {
    const MOST_CUBED: usize = 12;
    let [Expr::GroupingSet(sets)] = by else {
        return Ok(None);
    };
    let sets: Vec<Vec<&Expr>> = match sets {
        GroupingSet::GroupingSets(sets) => sets.iter().map(|set| set.iter().collect()).collect(),
        GroupingSet::Rollup(all) => (0..=all.len())
            .rev()
            .map(|kept| all[..kept].iter().collect())
            .collect(),
        GroupingSet::Cube(all) if all.len() <= MOST_CUBED => {
            let subset = |bits: usize| {
                all.iter()
                    .enumerate()
                    .filter(|(nth, _)| bits >> nth & 1 == 0)
                    .map(|(_, expr)| expr)
                    .collect()
            };
            (0..1 << all.len()).map(subset).collect()
        }
        GroupingSet::Cube(_) => {
            return Err(Error::refused(format!(
                "CUBE takes at most {MOST_CUBED} columns; list the GROUPING SETS"
            )));
        }
    };
    if listed.len() > 48 {
        return Err(Error::refused(
            "grouping sets take at most 48 columns; split the statement",
        ));
    }
    let set = |(nth, set): (usize, &Vec<&Expr>)| {
        let kept: Vec<bool> = listed.iter().map(|expr| set.contains(expr)).collect();
        let repeats = sets[..nth].iter().filter(|earlier| *earlier == set).count() as u64;
        GroupSet {
            id: kept
                .iter()
                .fold(repeats, |id, &kept| id << 1 | u64::from(!kept)),
            kept,
        }
    };
    Ok(Some(sets.iter().enumerate().map(set).collect()))
}
