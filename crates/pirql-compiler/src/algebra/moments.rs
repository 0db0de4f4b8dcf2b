//! Which products an aggregate needs, and its moments from their sums.

use std::collections::{BTreeMap, BTreeSet};

use num_bigint::BigInt;
use pirql_error::{Result, raise};
use pirql_math::words::Layout;
use pirql_protocol::catalog::{ColumnId, Table};
use pirql_protocol::message::Product;

use super::expand::{Expander, FLOAT_RANGE_BITS};
use super::polynomial::{MOST_PRODUCTS, Polynomial};
use super::statistic::{Moment, Pair, Statistic};
use super::sums::MomentSums;
use crate::question::Aggregate;

/// A way to compute one aggregate from sums of products of stored columns.
#[derive(Clone)]
pub struct Moments {
    statistic: Statistic,
    /// The polynomial of each moment that the statistic reads.
    polynomials: BTreeMap<Moment, Polynomial>,
    /// The products, sorted. If any of the aggregate's columns has NULLs, then the first is the
    /// product of no columns, which counts the records that have all of them.
    products: Vec<Product>,
}

impl Moments {
    /// The way for this aggregate. It is `None` unless sums of products give the aggregate exactly.
    pub fn of(aggregate: &Aggregate, table: &Table) -> Option<Self> {
        if aggregate.distinct || !aggregate.order.is_empty() {
            return None;
        }
        let statistic = Statistic::named(aggregate.function.name())?;
        let present = columns_with_nulls(aggregate, table)?;

        let expander = Expander::new(table);
        let mut arguments = Vec::new();
        for argument in &aggregate.arguments {
            arguments.push(expander.polynomial(&argument.expr)?);
        }

        // DataFusion multiplies two variances for the determination, which halves their range.
        let range_bits = match statistic {
            Statistic::Determination => FLOAT_RANGE_BITS / 2,
            _ => FLOAT_RANGE_BITS,
        };
        let mut polynomials = BTreeMap::new();
        for moment in statistic.moments() {
            let polynomial = polynomial_of(moment, &arguments)?;
            if !polynomial.is_moderate(range_bits) {
                return None;
            }
            polynomials.insert(moment, polynomial);
        }

        let products = products_of(&polynomials, &present);
        let can_be_summed = products.iter().all(|own| own.layout(table).is_some());
        (can_be_summed && products.len() <= MOST_PRODUCTS).then_some(Self {
            statistic,
            polynomials,
            products,
        })
    }

    /// The distinct products to sum. A count of columns without NULLs needs none.
    pub fn products(&self) -> &[Product] {
        &self.products
    }

    /// The sums from which the aggregate's result follows in each group.
    ///
    /// `records` is each group's number of records, and `word_sums(product, word)` is the sum of
    /// one of a product's words in each group. The table is the one that was given to
    /// [`Moments::of`].
    pub(crate) fn sums(
        &self,
        table: &Table,
        records: &[u64],
        word_sums: &dyn Fn(&Product, usize) -> Vec<u64>,
    ) -> Result<MomentSums> {
        let counts = match self.products.first() {
            Some(product) if product.columns.is_empty() => word_sums(product, 0),
            _ => records.to_vec(),
        };

        // The product of no columns is 1 in each record, so its sum is the count.
        let mut totals: BTreeMap<&[ColumnId], Vec<BigInt>> = BTreeMap::new();
        totals.insert(&[], counts.iter().copied().map(BigInt::from).collect());
        for product in &self.products {
            if !product.columns.is_empty() {
                let own = totals_of(product, table, &counts, word_sums)?;
                totals.insert(&product.columns, own);
            }
        }

        let mut sums = self.no_sums(counts.len());
        for (group, &count) in counts.iter().enumerate() {
            sums.add(group, count, |moment| {
                self.polynomials[&moment].sum(|columns| &totals[columns][group])
            });
        }
        Ok(sums)
    }

    /// The sums of so many groups, none of which has a record yet.
    pub(crate) fn no_sums(&self, groups: usize) -> MomentSums {
        MomentSums::new(self.statistic, groups)
    }
}

/// Those of an aggregate's columns that have NULLs, sorted.
///
/// It is `None` if the aggregate reads no column, or reads one that cannot be multiplied. That
/// includes a column that cancels out, since infinity less infinity is not zero.
fn columns_with_nulls(aggregate: &Aggregate, table: &Table) -> Option<Vec<ColumnId>> {
    let mut columns = BTreeSet::new();
    for argument in &aggregate.arguments {
        for definition in &argument.columns {
            columns.insert(table.find(&definition.0)?);
        }
    }
    if columns.is_empty() {
        return None;
    }

    let mut with_nulls = Vec::new();
    for id in columns {
        let column = table.column(id);
        Layout::of_product(&[column.measure?.layout])?;
        if column.present.is_some() {
            with_nulls.push(id);
        }
    }
    Some(with_nulls)
}

fn polynomial_of(moment: Moment, arguments: &[Polynomial]) -> Option<Polynomial> {
    let y = arguments.first()?;
    let x = arguments.last()?;
    match moment {
        Moment::X => Some(x.clone()),
        Moment::Y => Some(y.clone()),
        Moment::Product(Pair::Xx) => x.times(x),
        Moment::Product(Pair::Yy) => y.times(y),
        Moment::Product(Pair::Xy) => x.times(y),
    }
}

/// The distinct products of some polynomials, over the records that have the `present` columns.
fn products_of(polynomials: &BTreeMap<Moment, Polynomial>, present: &[ColumnId]) -> Vec<Product> {
    let mut distinct = BTreeSet::new();
    for polynomial in polynomials.values() {
        distinct.extend(polynomial.products().cloned());
    }

    // Every tally counts its records, so the count needs a product only to leave out NULLs.
    if present.is_empty() {
        distinct.remove(&Vec::new());
    } else {
        distinct.insert(Vec::new());
    }

    let mut products = Vec::new();
    for columns in distinct {
        products.push(Product {
            columns,
            present: present.to_vec(),
        });
    }
    products
}

/// The sum of a product's mantissas in each group, where it covers `counts` records.
fn totals_of(
    product: &Product,
    table: &Table,
    counts: &[u64],
    word_sums: &dyn Fn(&Product, usize) -> Vec<u64>,
) -> Result<Vec<BigInt>> {
    let Some(layout) = product.layout(table) else {
        return Err(raise::evaluation(
            "the aggregate was planned for another table; run the statement again",
        ));
    };
    let by_word: Vec<_> = (0..layout.words())
        .map(|word| word_sums(product, word))
        .collect();

    let mut totals = Vec::new();
    for (group, &count) in counts.iter().enumerate() {
        let sums: Vec<u64> = by_word.iter().map(|by_group| by_group[group]).collect();
        totals.push(layout.total(&sums, count).integer().clone());
    }
    Ok(totals)
}
