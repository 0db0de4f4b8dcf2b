//! One table, while its computed columns, views and indexes are still being declared.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::Expr;
use pirql_build::design::{Computed, Definition, FoldDesign, IndexDesign, TableDesign, View};
use pirql_build::values;
use pirql_protocol::catalog::TableId;

use super::{Input, Runner};
use crate::bind::Relation;
use crate::cut::Term;
use crate::error::OrError;
use crate::evaluate::{Evaluator, guarded};
use crate::{Error, Result};

pub(super) struct Draft {
    pub(super) name: String,
    pub(super) input: Input,
    pub(super) views: Vec<View>,
    pub(super) indexes: Vec<IndexDesign>,
    pub(super) folds: Vec<FoldDesign>,
    /// Whether an index or an example names it.
    pub(super) declares_indexes: bool,
    computed: Vec<Computed>,
    /// The expression of each computed column, over the input's columns alone.
    expressions: HashMap<String, Expr>,
    /// The input's schema, with each column named by its definition.
    defined: DFSchema,
}

impl Draft {
    pub(super) fn new(name: String, input: Input) -> Result<Self> {
        let schema = input.schema();
        let mut names = HashSet::new();
        if let Some(field) = schema
            .fields()
            .iter()
            .find(|field| !names.insert(field.name()))
        {
            return Err(Error::input(format_args!(
                "table {name} has two columns named {}; rename one",
                field.name()
            )));
        }
        let defined = |field: &Arc<Field>| {
            Field::new(
                Definition::of_column(field.name()).0,
                field.data_type().clone(),
                true,
            )
        };
        let defined = DFSchema::try_from(Schema::new(
            schema.fields().iter().map(defined).collect::<Vec<_>>(),
        ))
        .or_error()?;
        let (views, indexes, folds, computed, expressions) = Default::default();
        Ok(Self {
            name,
            input,
            views,
            indexes,
            folds,
            declares_indexes: false,
            computed,
            expressions,
            defined,
        })
    }

    /// The table itself, with the columns that can be stored.
    pub(super) fn relation(&self, id: TableId) -> Arc<Relation> {
        let schema = self.input.schema();
        let columns = schema
            .fields()
            .iter()
            .filter(|field| values::is_storable(field.data_type()))
            .map(|field| {
                (
                    field.name().clone(),
                    Definition::of_column(field.name()),
                    field.data_type().clone(),
                    field.is_nullable(),
                )
            });
        Relation::new(self.name.clone(), id, None, columns)
    }

    /// Stores a term that has a definition, unless it is a stored column already.
    pub(super) fn compute(
        &mut self,
        term: &Term,
        name: Option<&str>,
        required: bool,
    ) -> Result<()> {
        let Some(definition) = term
            .definition
            .clone()
            .filter(|_| !matches!(term.expr, Expr::Column(_)))
        else {
            return Ok(());
        };
        if let Some(known) = self
            .computed
            .iter_mut()
            .find(|known| known.definition == definition)
        {
            known.required |= required;
            return Ok(());
        }
        let expand = |expr: Expr| match &expr {
            Expr::Column(column) if let Some(own) = self.expressions.get(&column.name) => {
                Ok(Transformed::yes(own.clone()))
            }
            _ => Ok(Transformed::no(expr)),
        };
        let expr = term.expr.clone().transform_up(expand).or_error()?.data;
        let compiled = Evaluator::new().compile(&expr, &self.defined)?;
        let evaluate = move |batch: &RecordBatch| {
            let values = guarded(|| {
                compiled
                    .evaluate(batch)
                    .and_then(|values| values.into_array(batch.num_rows()))
                    .or_error()
            });
            values.map_err(|error| {
                if let Error::Evaluation { message } = error {
                    message
                } else {
                    error.to_string()
                }
            })
        };
        self.computed.push(Computed {
            name: name.map_or_else(|| readable(&expr), str::to_owned),
            definition: definition.clone(),
            data_type: term.data_type.clone(),
            evaluate: Arc::new(evaluate),
            required,
        });
        self.expressions.insert(definition.0, expr);
        Ok(())
    }

    pub(super) fn design(&self, default_lookups: bool, runner: &Runner) -> TableDesign {
        TableDesign {
            name: self.name.clone(),
            schema: self.input.schema(),
            batches: self.input.batches(self.name.clone(), runner),
            computed: self.computed.clone(),
            views: self.views.clone(),
            indexes: self.indexes.clone(),
            folds: self.folds.clone(),
            default_lookups,
        }
    }
}

/// An expression as SQL, without the casts that the analyser added or the quotes of definitions.
fn readable(expr: &Expr) -> String {
    let plain = expr.clone().transform_up(|expr| match expr {
        Expr::Cast(cast) => Ok(Transformed::yes(*cast.expr)),
        Expr::Column(column) => Ok(Transformed::yes(datafusion::logical_expr::ident(
            column.name.trim_matches('"'),
        ))),
        other => Ok(Transformed::no(other)),
    });
    let sql = plain.and_then(|plain| {
        datafusion::sql::unparser::Unparser::default()
            .with_pretty(true)
            .expr_to_sql(&plain.data)
    });
    sql.map_or_else(|_| expr.human_display().to_string(), |sql| sql.to_string())
}
