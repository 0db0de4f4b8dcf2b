//! Merges the tables that are joined along foreign keys into the table that refers to them.
//!
//! In `flights JOIN airports ON dest = faa`, each flight has at most one airport. So the airport's
//! columns can be read as joined columns of `flights`, and the join becomes a test for a match.

use std::collections::HashMap;

use arrow::datatypes::DataType;
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, JoinType, lit};
use pirql_values::{Definition, KeyName};

use super::Result;
use super::block::{Block, ColumnType, Input, OuterJoin, Private, Reach, joined, map_all};
use super::columns::{seen_from_outside, substitute};
use super::conditions::{Classes, equated_columns};
use super::outline::{Outline, Outliner};
use crate::question::ForeignKey;

/// Follows every foreign key that an outline's joins and subqueries go along.
pub(super) fn follow_keys(outline: &mut Outline, outliner: &mut Outliner<'_>) -> Result<()> {
    let mut follower = Follower {
        known: outline.block.schema()?,
        outliner,
        moved: HashMap::new(),
        copies: Vec::new(),
    };
    follower.settle(&mut outline.block)?;
    if follower.moved.is_empty() {
        return Ok(());
    }

    // A referenced key is read from the column that refers to it, which needs no joining.
    let mut originals = HashMap::new();
    for [copy, original] in &follower.copies {
        originals.insert(follower.current(copy), follower.current(original));
    }
    let schema = outline.block.schema()?;
    let rename = |expr| {
        substitute(expr, &schema, &|column| {
            let mut column = follower.current(column);
            while let Some(original) = originals.get(&column) {
                column = original.clone();
            }
            schema.has_column(&column).then(|| column.into())
        })
    };
    outline.block.map_conditions(&rename)?;
    map_all(&mut outline.outputs, &rename)
}

/// Expressions keep their columns' first names while tables are merged, and are renamed at the end.
struct Follower<'a, 'f> {
    outliner: &'a mut Outliner<'f>,
    /// Every column that has been met, under its first name.
    known: DFSchema,
    /// The joined column that each column of a merged table has become.
    moved: HashMap<Column, Column>,
    /// Pairs of a referenced key's column, and the referring column that has the same values.
    copies: Vec<[Column; 2]>,
}

/// A key along which one private input refers to another.
struct Link<'f> {
    /// The place of the referring input in its block.
    from: usize,
    /// The keys that lead from that input to the table that has the key.
    before: Vec<KeyName>,
    key: &'f ForeignKey,
    /// For each column of the key, the referenced column and the referring one.
    pairs: Vec<[Column; 2]>,
}

impl<'f> Follower<'_, 'f> {
    fn settle(&mut self, block: &mut Block) -> Result<()> {
        for input in std::mem::take(&mut block.inputs) {
            match input {
                Input::Outer(join) => {
                    // An outer join comes before the conditions that were written above it.
                    let mut own = self.outer_join(*join)?;
                    block.inputs.append(&mut own.inputs);
                    block.conditions.splice(..0, own.conditions);
                }
                leaf => block.inputs.push(leaf),
            }
        }
        self.inner_joins(block);

        let mut conditions = Vec::new();
        for condition in std::mem::take(&mut block.conditions) {
            match self.semi_join(block, &condition)? {
                Some(tests) => conditions.extend(tests),
                None => conditions.push(condition),
            }
        }
        block.conditions = conditions;
        Ok(())
    }

    fn inner_joins(&mut self, block: &mut Block) {
        let mut implied = Vec::new();
        while let Some((link, to)) = self.best_link(block) {
            let Input::Private(referenced) = block.inputs[to].clone() else {
                unreachable!("a link leads to a private input")
            };
            let tests = self.merge(block, &link, referenced);
            block.conditions.splice(..0, tests);
            block.inputs.remove(to);
            implied.extend(link.pairs);
        }
        if implied.is_empty() {
            return;
        }

        for pair in &implied {
            if self.type_of(block, &pair[0]) == self.type_of(block, &pair[1]) {
                self.copies.push(pair.clone());
            }
        }
        block.conditions = self.not_implied(std::mem::take(&mut block.conditions), &implied);
    }

    /// The link to follow next, and the place of the input that it leads to.
    ///
    /// Chains stay short if they grow outward from a table to which no other refers.
    fn best_link(&self, block: &Block) -> Option<(Link<'f>, usize)> {
        let classes = self.classes(&block.conditions);
        let mut links = Vec::new();
        for (to, input) in block.inputs.iter().enumerate() {
            if let Input::Private(referenced) = input {
                for link in self.links(block, referenced, &classes) {
                    links.push((link, to));
                }
            }
        }
        let referenced: Vec<usize> = links.iter().map(|(_, to)| *to).collect();
        links
            .into_iter()
            .min_by_key(|(link, _)| (referenced.contains(&link.from), link.before.len()))
    }

    /// The block that a left or full join comes to. It is that join itself, unless it is a left
    /// join along a key and has no other condition.
    fn outer_join(&mut self, mut join: OuterJoin) -> Result<Block> {
        self.settle(&mut join.left)?;
        self.settle(&mut join.right)?;
        if join.kind == JoinType::Left
            && join.right.conditions.is_empty()
            && let Some(referenced) = join.right.only_private()
            && referenced.relation.filter.is_none()
            && let Some(link) = self.link_by(&join.left, referenced, &join.on)
            && self.not_implied(join.on.clone(), &link.pairs).is_empty()
        {
            self.merge(&mut join.left, &link, referenced.clone());
            return Ok(join.left);
        }
        Ok(Block::of_one(Input::Outer(Box::new(join))))
    }

    /// The tests that stand for a condition, if it is an `IN` or an `EXISTS` along a key.
    ///
    /// `NOT IN` is left alone, since one NULL anywhere in its subquery decides it.
    fn semi_join(&mut self, block: &mut Block, condition: &Expr) -> Result<Option<Vec<Expr>>> {
        let (subquery, sought, is_negated) = match condition {
            Expr::Exists(test) => (&test.subquery, None, test.negated),
            Expr::InSubquery(test) if !test.negated => (&test.subquery, Some(&*test.expr), false),
            _ => return Ok(None),
        };
        let mut inner = self.outliner.outline(&subquery.subquery)?;
        let mut conditions = Vec::new();
        if let Some(sought) = sought {
            let [output] = &inner.outputs[..] else {
                return Ok(None);
            };
            conditions.push(sought.clone().eq(output.clone()));
        }

        self.known.merge(&inner.block.schema()?);
        self.settle(&mut inner.block)?;
        let Some(referenced) = inner.block.only_private() else {
            return Ok(None);
        };
        for own in &inner.block.conditions {
            conditions.push(seen_from_outside(own.clone())?);
        }
        let Some(link) = self.link_by(block, referenced, &conditions) else {
            return Ok(None);
        };

        let mut tests = self.merge(block, &link, referenced.clone());
        tests.extend(self.not_implied(conditions, &link.pairs));
        if is_negated {
            tests = vec![conjunction(tests).unwrap_or(lit(true)).is_not_true()];
        }
        Ok(Some(tests))
    }

    /// The shortest link from a block to a table, among those that some conditions go along.
    fn link_by(&self, block: &Block, to: &Private, conditions: &[Expr]) -> Option<Link<'f>> {
        let links = self.links(block, to, &self.classes(conditions));
        links.into_iter().min_by_key(|link| link.before.len())
    }

    /// Each key by which an input of a block refers to a table, and whose columns are all equated.
    fn links(&self, block: &Block, to: &Private, classes: &Classes) -> Vec<Link<'f>> {
        let mut links = Vec::new();
        for (place, input) in block.inputs.iter().enumerate() {
            let Input::Private(from) = input else {
                continue;
            };
            if from.label == to.label {
                continue;
            }
            for reach in &from.reaches {
                for key in self.outliner.facts.keys {
                    if key.table != reach.table || key.referenced != to.relation.table {
                        continue;
                    }
                    let link = Link::new(place, from, reach, key, to);
                    if link.pairs.iter().all(|[a, b]| classes.are_equal(a, b))
                        && self.is_stored(&link, from, to)
                    {
                        links.push(link);
                    }
                }
            }
        }
        links
    }

    /// Whether the referring table has all the joined columns that following a link would take.
    fn is_stored(&self, link: &Link<'_>, from: &Private, to: &Private) -> bool {
        let facts = self.outliner.facts;
        let chain = link.chain();
        let mut columns = to.columns.keys().chain(&to.relation.filter);
        let table = from.relation.table;
        to.reaches
            .iter()
            .all(|reach| facts.allows_chain(&[&chain[..], &reach.chain].concat()))
            && facts.stores(table, &link.matched())
            && columns.all(|own| facts.stores(table, &joined(&chain, own)))
    }

    /// Makes a table's columns joined columns of the input that refers to it. Returns the tests
    /// that a record passes if it has a row in that table.
    fn merge(&mut self, block: &mut Block, link: &Link<'_>, referenced: Private) -> Vec<Expr> {
        let Input::Private(from) = &mut block.inputs[link.from] else {
            unreachable!("a link starts at a private input")
        };
        let chain = link.chain();
        for (definition, own) in &referenced.columns {
            let moved = joined(&chain, definition);
            self.moved
                .insert(referenced.column(definition), from.column(&moved));
            let joined_type = ColumnType {
                nullable: true,
                ..own.clone()
            };
            from.columns.insert(moved, joined_type);
        }
        for reach in &referenced.reaches {
            from.reaches.push(Reach {
                chain: [&chain[..], &reach.chain].concat(),
                table: reach.table,
            });
        }

        let mut tests = Vec::new();
        if !self.always_matches(link, from) {
            tests.push(from.add_test(link.matched()));
        }
        if let Some(filter) = &referenced.relation.filter {
            tests.push(from.add_test(joined(&chain, filter)));
        }
        tests
    }

    /// Whether every record of a table has a match all the way along a link's chain.
    fn always_matches(&self, link: &Link<'_>, from: &Private) -> bool {
        let mut table = from.relation.table;
        for name in link.chain() {
            let mut keys = self.outliner.facts.keys.iter();
            match keys.find(|key| key.table == table && key.name == name) {
                Some(key) if key.is_total => table = key.referenced,
                _ => return false,
            }
        }
        true
    }

    /// Some conditions, without the equalities that follow from these pairs or from each other.
    fn not_implied(&self, mut conditions: Vec<Expr>, pairs: &[[Column; 2]]) -> Vec<Expr> {
        let mut classes = Classes::of(pairs.iter().map(|pair| self.both_current(pair)));
        conditions.retain(|condition| match self.equated(condition) {
            Some(pair) => classes.unite(&pair),
            None => true,
        });
        conditions
    }

    fn classes(&self, conditions: &[Expr]) -> Classes {
        Classes::of(conditions.iter().filter_map(|own| self.equated(own)))
    }

    /// The current names of the two different columns that a condition equates.
    fn equated(&self, condition: &Expr) -> Option<[Column; 2]> {
        let pair = self.both_current(&equated_columns(condition, &self.known)?);
        (pair[0] != pair[1]).then_some(pair)
    }

    fn both_current(&self, [one, other]: &[Column; 2]) -> [Column; 2] {
        [self.current(one), self.current(other)]
    }

    fn current<'c>(&'c self, mut column: &'c Column) -> Column {
        while let Some(moved) = self.moved.get(column) {
            column = moved;
        }
        column.clone()
    }

    fn type_of(&self, block: &Block, column: &Column) -> Option<DataType> {
        let column = self.current(column);
        block.inputs.iter().find_map(|input| match input {
            Input::Private(own) if column.relation.as_ref() == Some(&own.label) => {
                let found = own.columns.get(&Definition(column.name.clone()))?;
                Some(found.data_type.clone())
            }
            _ => None,
        })
    }
}

impl<'f> Link<'f> {
    fn new(place: usize, from: &Private, reach: &Reach, key: &'f ForeignKey, to: &Private) -> Self {
        let mut pairs = Vec::new();
        for (own, referenced) in key.columns.iter().zip(&key.referenced_columns) {
            pairs.push([
                to.column(referenced),
                from.column(&joined(&reach.chain, own)),
            ]);
        }
        Self {
            from: place,
            before: reach.chain.clone(),
            key,
            pairs,
        }
    }

    /// The keys from the referring input to the referenced table.
    fn chain(&self) -> Vec<KeyName> {
        let mut chain = self.before.clone();
        chain.push(self.key.name.clone());
        chain
    }

    /// The column that is true for a record that has a match at the end of the chain.
    fn matched(&self) -> Definition {
        joined(&self.before, &Definition::matched(&self.key.name))
    }
}
