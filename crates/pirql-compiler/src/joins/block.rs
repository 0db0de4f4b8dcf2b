//! A run of joins and filters, taken apart into its inputs and its conditions.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Metadata};
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{Expr, JoinType, LogicalPlan};
use pirql_protocol::catalog::{TableId, source_definition};
use pirql_values::{Definition, KeyName};

use super::Result;
use super::columns::{Label, labels_read};
use crate::question::Relation;

/// The combinations of its inputs' rows that meet all of its conditions.
#[derive(Clone)]
pub(super) struct Block {
    pub(super) inputs: Vec<Input>,
    pub(super) conditions: Vec<Expr>,
}

#[derive(Clone)]
pub(super) enum Input {
    Private(Private),
    Other(Other),
    Outer(Box<OuterJoin>),
}

/// One reference to a private table, with any tables that have been joined to it along keys.
#[derive(Clone)]
pub(super) struct Private {
    pub(super) label: Label,
    pub(super) relation: Arc<Relation>,
    /// Its own columns and its joined ones. Each is named by its definition.
    pub(super) columns: BTreeMap<Definition, ColumnType>,
    /// The table itself, and each that has been joined to it.
    pub(super) reaches: Vec<Reach>,
    /// The conditions that its questions will apply.
    pub(super) filters: Vec<Expr>,
    /// If this is set, the input gives a row for each group of its records, not for each record.
    pub(super) early: Option<Early>,
}

/// An aggregate of a private input, which is taken before the input is joined.
#[derive(Clone, Default)]
pub(super) struct Early {
    pub(super) groups: Vec<Named>,
    pub(super) calls: Vec<Named>,
    /// The column that counts the records, where there are no groups.
    pub(super) count: Option<Column>,
}

/// An expression, and the column that has its value.
#[derive(Clone)]
pub(super) struct Named {
    pub(super) expr: Expr,
    pub(super) name: Column,
}

#[derive(Clone)]
pub(super) struct ColumnType {
    pub(super) data_type: DataType,
    pub(super) nullable: bool,
}

/// A table whose columns a private input has.
#[derive(Clone)]
pub(super) struct Reach {
    /// The keys that lead to it, from the input's own table on.
    pub(super) chain: Vec<KeyName>,
    pub(super) table: TableId,
}

/// Any other plan, such as an aggregate or a local table. Its columns are named by their places.
#[derive(Clone)]
pub(super) struct Other {
    pub(super) label: Label,
    pub(super) plan: LogicalPlan,
    /// The conditions that read no other input.
    pub(super) filters: Vec<Expr>,
}

/// A left or a full join. A right join is a left one with its sides swapped.
#[derive(Clone)]
pub(super) struct OuterJoin {
    pub(super) kind: JoinType,
    pub(super) left: Block,
    pub(super) right: Block,
    pub(super) on: Vec<Expr>,
}

impl Block {
    pub(super) fn of_one(input: Input) -> Self {
        Self {
            inputs: vec![input],
            conditions: Vec::new(),
        }
    }

    /// Makes this the inner join of itself and another block.
    pub(super) fn extend(&mut self, other: Block) {
        self.inputs.extend(other.inputs);
        self.conditions.extend(other.conditions);
    }

    /// Its only input, if that is a private table.
    pub(super) fn only_private(&self) -> Option<&Private> {
        match &self.inputs[..] {
            [Input::Private(only)] => Some(only),
            _ => None,
        }
    }

    /// Its inputs, with those on both sides of each outer join in the place of that join.
    pub(super) fn leaves(&self) -> Vec<&Input> {
        self.inputs.iter().flat_map(Input::leaves).collect()
    }

    /// The leaf that has this label.
    pub(super) fn leaf_mut(&mut self, label: &Label) -> Option<&mut Input> {
        let input = self.inputs.iter_mut().find(|input| input.has(label))?;
        match input {
            Input::Outer(join) => join.left.leaf_mut(label).or(join.right.leaf_mut(label)),
            leaf => Some(leaf),
        }
    }

    pub(super) fn has(&self, label: &Label) -> bool {
        self.inputs.iter().any(|input| input.has(label))
    }

    /// Whether an expression reads some of this block's columns, and no others.
    pub(super) fn gives(&self, expr: &Expr) -> bool {
        let labels = labels_read(expr);
        !labels.is_empty() && labels.iter().all(|label| self.has(label))
    }

    /// Whether an outer join can fill a leaf's columns with NULL.
    pub(super) fn pads(&self, label: &Label) -> bool {
        self.inputs.iter().any(|input| match input {
            Input::Outer(join) if join.kind == JoinType::Full => input.has(label),
            Input::Outer(join) => join.right.has(label) || join.left.pads(label),
            _ => false,
        })
    }

    /// Each condition that no single leaf applies, those of outer joins included.
    pub(super) fn shared_conditions(&self) -> Vec<&Expr> {
        let mut conditions: Vec<&Expr> = self.conditions.iter().collect();
        for input in &self.inputs {
            if let Input::Outer(join) = input {
                conditions.extend(&join.on);
                conditions.extend(join.left.shared_conditions());
                conditions.extend(join.right.shared_conditions());
            }
        }
        conditions
    }

    /// Replaces each condition that no single leaf applies.
    pub(super) fn map_conditions(&mut self, change: &impl Fn(Expr) -> Result<Expr>) -> Result<()> {
        map_all(&mut self.conditions, change)?;
        for input in &mut self.inputs {
            if let Input::Outer(join) = input {
                map_all(&mut join.on, change)?;
                join.left.map_conditions(change)?;
                join.right.map_conditions(change)?;
            }
        }
        Ok(())
    }

    /// The columns of all of its leaves. Any of them may be NULL.
    pub(super) fn schema(&self) -> Result<DFSchema> {
        let mut fields = Vec::new();
        for leaf in self.leaves() {
            for (column, data_type) in leaf.columns() {
                let field: FieldRef = Field::new(column.name, data_type, true).into();
                fields.push((column.relation, field));
            }
        }
        DFSchema::new_with_metadata(fields, Metadata::default())
    }
}

/// Replaces each expression of a list.
pub(super) fn map_all(exprs: &mut Vec<Expr>, change: &impl Fn(Expr) -> Result<Expr>) -> Result<()> {
    *exprs = exprs.drain(..).map(change).collect::<Result<_>>()?;
    Ok(())
}

impl Input {
    /// The label of a leaf. An outer join has none.
    pub(super) fn label(&self) -> Option<&Label> {
        match self {
            Input::Private(private) => Some(&private.label),
            Input::Other(other) => Some(&other.label),
            Input::Outer(_) => None,
        }
    }

    pub(super) fn has(&self, label: &Label) -> bool {
        match self {
            Input::Outer(join) => join.left.has(label) || join.right.has(label),
            leaf => leaf.label() == Some(label),
        }
    }

    fn leaves(&self) -> Vec<&Input> {
        match self {
            Input::Outer(join) => [join.left.leaves(), join.right.leaves()].concat(),
            leaf => vec![leaf],
        }
    }

    /// The columns of a leaf, and their types.
    fn columns(&self) -> Vec<(Column, DataType)> {
        let mut columns = Vec::new();
        match self {
            Input::Private(private) => {
                for (definition, own) in &private.columns {
                    columns.push((private.column(definition), own.data_type.clone()));
                }
            }
            Input::Other(other) => {
                for (place, field) in other.plan.schema().fields().iter().enumerate() {
                    columns.push((other.column(place), field.data_type().clone()));
                }
            }
            Input::Outer(_) => {}
        }
        columns
    }
}

impl Private {
    pub(super) fn new(label: Label, relation: Arc<Relation>) -> Self {
        let mut columns = BTreeMap::new();
        for (definition, field) in relation.definitions.iter().zip(relation.schema.fields()) {
            let own = ColumnType {
                data_type: field.data_type().clone(),
                nullable: field.is_nullable(),
            };
            columns.insert(definition.clone(), own);
        }
        let itself = Reach {
            chain: Vec::new(),
            table: relation.table,
        };
        Self {
            label,
            relation,
            columns,
            reaches: vec![itself],
            filters: Vec::new(),
            early: None,
        }
    }

    pub(super) fn column(&self, definition: &Definition) -> Column {
        Column::new(Some(self.label.clone()), &definition.0)
    }

    /// Adds a stored boolean column, and returns the condition that it is true.
    pub(super) fn add_test(&mut self, definition: Definition) -> Expr {
        let column = self.column(&definition);
        let boolean = ColumnType {
            data_type: DataType::Boolean,
            nullable: true,
        };
        self.columns.entry(definition).or_insert(boolean);
        Expr::Column(column)
    }
}

impl Reach {
    /// The column that is true for a record that has a match here. The input's own table has none.
    pub(super) fn matched(&self) -> Option<Definition> {
        let (last, before) = self.chain.split_last()?;
        Some(joined(before, &Definition::matched(last)))
    }

    /// Whether the column with this definition comes from here, or from a table beyond.
    pub(super) fn gives(&self, definition: &str) -> bool {
        let mut rest = Some(definition);
        for key in &self.chain {
            rest = rest.and_then(|own| source_definition(&key.0, own));
        }
        rest.is_some()
    }
}

/// A column of the table at the end of a chain of keys, as one of the table at its start.
pub(super) fn joined(chain: &[KeyName], column: &Definition) -> Definition {
    let mut definition = column.clone();
    for key in chain.iter().rev() {
        definition = Definition::joined(key, &definition);
    }
    definition
}

impl Early {
    /// Groups by an expression too, and returns the column that has its value.
    pub(super) fn add_group(&mut self, label: &Label, expr: Expr) -> Column {
        add_named(&mut self.groups, label, "group", expr)
    }

    /// Makes a call too, and returns the column that has its result.
    pub(super) fn add_call(&mut self, label: &Label, call: AggregateFunction) -> Column {
        add_named(
            &mut self.calls,
            label,
            "call",
            Expr::AggregateFunction(call),
        )
    }
}

/// The name of an expression in a list, to which it is added if it is new. No definition begins
/// with a letter, so no stored column has such a name.
fn add_named(list: &mut Vec<Named>, label: &Label, prefix: &str, expr: Expr) -> Column {
    if let Some(known) = list.iter().find(|known| known.expr == expr) {
        return known.name.clone();
    }
    let name = Column::new(Some(label.clone()), format!("{prefix}{}", list.len()));
    list.push(Named {
        expr,
        name: name.clone(),
    });
    name
}

impl Other {
    pub(super) fn column(&self, place: usize) -> Column {
        Column::new(Some(self.label.clone()), format!("c{place}"))
    }
}
