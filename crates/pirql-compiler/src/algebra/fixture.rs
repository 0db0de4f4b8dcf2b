//! A small table for tests, as both DataFusion and a catalog describe it.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::{Array as _, ArrayRef, Float64Array, RecordBatch};
use arrow::compute::concat_batches;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};
use datafusion::prelude::SessionContext;
use pirql_math::words::{Layout, Number};
use pirql_protocol::catalog::{Array, Blob, Column, Measure, Profile, Table, WordId};
use pirql_protocol::{Digest, Value};
use pirql_values::Definition;
use pirql_values::values::{self, Values};

use crate::cut::{column, definition};
use crate::question::Term;
use crate::session::STATE;

/// The table `t`. Each column's definition is its name.
pub(crate) struct Fixture {
    pub(crate) batch: RecordBatch,
    pub(crate) table: Table,
    context: SessionContext,
}

impl Fixture {
    pub(crate) fn new<'a>(columns: impl IntoIterator<Item = (&'a str, ArrayRef)>) -> Self {
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        let context = SessionContext::new_with_config(STATE.config().clone());
        context.register_batch("t", batch.clone()).unwrap();

        let mut columns = Vec::new();
        for (field, array) in batch.schema().fields().iter().zip(batch.columns()) {
            columns.push(describe(field.name(), array));
        }
        let table = Table {
            name: "t".to_owned(),
            continues: None,
            records: batch.num_rows() as u32,
            columns,
            remarks: Vec::new(),
            words: Vec::new(),
            folds: Vec::new(),
            pairs: Vec::new(),
            joins: Default::default(),
        };
        Self {
            batch,
            table,
            context,
        }
    }

    /// DataFusion's own result for a statement.
    pub(crate) async fn run(&self, sql: &str) -> RecordBatch {
        let frame = self.context.sql(sql).await.unwrap();
        let batches = frame.collect().await.unwrap();
        concat_batches(&batches[0].schema(), &batches).unwrap()
    }

    /// A statement's plan, analysed and not optimised.
    pub(crate) async fn analyse(&self, sql: &str) -> LogicalPlan {
        let state = self.context.state();
        let plan = state.create_logical_plan(sql).await.unwrap();
        let analyzer = state.analyzer();
        let analysed = analyzer.execute_and_check(plan, state.config_options(), |_, _| ());
        analysed.unwrap()
    }

    /// The term of an expression from an analysed plan.
    pub(crate) fn term(&self, expr: &Expr) -> Term {
        let mut columns = BTreeSet::new();
        let renamed = expr.clone().unalias().transform_up(|node| {
            let Expr::Column(own) = node else {
                return Ok(Transformed::no(node));
            };
            let definition = Definition(own.name);
            columns.insert(definition.clone());
            Ok(Transformed::yes(column(&definition)))
        });

        let expr = renamed.unwrap().data;
        let schema = DFSchema::try_from(self.batch.schema()).unwrap();
        Term {
            definition: definition(&expr),
            columns: columns.into_iter().collect(),
            data_type: expr.get_type(&schema).unwrap(),
            expr,
        }
    }
}

/// The exact numbers of a summable array.
pub(super) fn numbers(array: &ArrayRef) -> Vec<Option<Number>> {
    let mut numbers = Vec::new();
    for value in Values::of(array).unwrap().iter() {
        numbers.push(values::number(array.data_type(), value));
    }
    numbers
}

/// A column with a true type, layout and range. Nothing that these tests call reads its blobs.
fn describe(name: &str, array: &ArrayRef) -> Column {
    let blob = Blob {
        file: Default::default(),
        offset: 0,
        length: 0,
        digest: Digest::of(&[]),
    };
    let measure = values::is_summable(array.data_type()).then(|| Measure {
        layout: Layout::covering(numbers(array).into_iter().flatten()),
        first: WordId(0),
    });
    let profile = Profile {
        values: (array.len() - array.null_count()) as u32,
        most_per_key: array.len() as u32,
        range: range(array),
        gaps: Vec::new(),
        value_bytes: 0,
        longest: vec![0],
        slice_bits: 0,
        fences: blob,
        coded: false,
        chunks: Vec::new(),
    };
    Column {
        name: name.to_owned(),
        definition: name.to_owned(),
        data_type: array.data_type().to_string(),
        keys: array.len() as u32,
        key_blob: blob,
        codes: Array { width: 4, blob },
        present: (array.null_count() > 0).then_some(WordId(0)),
        measure,
        profile: Some(profile),
    }
}

fn range(array: &ArrayRef) -> Vec<u8> {
    let mut integers = BTreeSet::new();
    for value in Values::of(array).unwrap().iter() {
        if let Value::Integer(integer) = value {
            integers.insert(integer);
        }
    }

    let mut bytes = Vec::new();
    for &end in integers.first().into_iter().chain(integers.last()) {
        Value::Integer(end).write(&mut bytes);
    }
    bytes
}

/// An array of any type whose values are stored as these integers.
pub(crate) fn stored_as(data_type: &str, integers: &[Option<i128>]) -> ArrayRef {
    let values: Vec<_> = integers
        .iter()
        .map(|integer| integer.map_or(Value::Null, Value::Integer))
        .collect();
    values::to_array(&data_type.parse().unwrap(), &values).unwrap()
}

/// An array of the floats that are nearest to these hundredths.
pub(crate) fn hundredths(integers: &[Option<i128>]) -> ArrayRef {
    let floats = integers.iter().map(|own| own.map(|own| own as f64 / 100.0));
    Arc::new(floats.collect::<Float64Array>())
}
