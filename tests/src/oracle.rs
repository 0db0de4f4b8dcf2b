//! DataFusion on the plaintext, as the judge of names, types and values.

use std::cmp::Ordering;

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use arrow::util::pretty::pretty_format_batches;
use datafusion::common::ScalarValue;
use datafusion::physical_plan::collect;
use datafusion::prelude::{SessionConfig, SessionContext};
use pirql::{Client, QueryResult};

use crate::{RandomTable, Statement, VIEW};

/// Plaintext tables.
pub struct Oracle(SessionContext);

impl Oracle {
    /// These tables, and then the `CREATE` statements of `setup`.
    pub async fn new(tables: &[(&str, RecordBatch)], setup: &str) -> Self {
        let context =
            SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
        for (name, batch) in tables {
            context.register_batch(*name, batch.clone()).unwrap();
        }
        for sql in pirql::statements(setup) {
            context.sql(sql).await.unwrap();
        }
        Self(context)
    }

    /// A random table and its view.
    pub async fn of(table: &RandomTable) -> Self {
        Self::new(&[("t", table.batch.clone())], VIEW).await
    }

    /// Runs a statement privately, and panics unless its result is DataFusion's.
    pub async fn check(&self, client: &Client, statement: impl Into<Statement>) -> QueryResult {
        let statement = statement.into();
        let result = client
            .query(&statement.sql)
            .await
            .unwrap_or_else(|error| panic!("{}\n{error}", statement.sql));
        self.compare(&statement, &result).await;
        result
    }

    /// Panics unless a result has DataFusion's names, types and values. Floats may differ by rounding.
    pub async fn compare(&self, statement: &Statement, result: &QueryResult) {
        if let Some(difference) = self.difference(statement, result).await {
            panic!("{difference}");
        }
    }

    /// How a result differs from DataFusion's, if it does.
    pub async fn difference(&self, statement: &Statement, result: &QueryResult) -> Option<String> {
        let Statement { sql, ordered } = statement;
        let expected = self
            .run(sql)
            .await
            .unwrap_or_else(|error| panic!("the oracle fails on {sql}\n{error}"));
        let columns = |batch: &RecordBatch| -> Vec<_> {
            batch
                .schema_ref()
                .fields()
                .iter()
                .map(|field| (field.name().clone(), field.data_type().clone()))
                .collect()
        };
        if columns(result.batch()) != columns(&expected) {
            return Some(format!(
                "{sql}\nhas the columns {:?}\nexpected: {:?}",
                columns(result.batch()),
                columns(&expected)
            ));
        }

        let (found, wanted) = (
            scalars(result.batch(), *ordered),
            scalars(&expected, *ordered),
        );
        let same = found.len() == wanted.len()
            && found
                .iter()
                .flatten()
                .zip(wanted.iter().flatten())
                .all(|(a, b)| is_close(a, b));
        if same {
            return None;
        }
        Some(format!(
            "{sql}\nby {}:\n{result}\nexpected:\n{}",
            result.stats().plan,
            pretty_format_batches(&[expected]).unwrap()
        ))
    }

    /// Whether DataFusion has a result for a statement.
    pub async fn answers(&self, sql: &str) -> bool {
        self.run(sql).await.is_ok()
    }

    /// How many rows DataFusion's result has.
    pub async fn count(&self, sql: &str) -> usize {
        match self.run(sql).await {
            Ok(batch) => batch.num_rows(),
            Err(error) => panic!("the oracle fails on {sql}\n{error}"),
        }
    }

    async fn run(&self, sql: &str) -> datafusion::error::Result<RecordBatch> {
        let plan = self.0.sql(sql).await?.create_physical_plan().await?;
        Ok(concat_batches(
            &plan.schema(),
            &collect(plan.clone(), self.0.task_ctx()).await?,
        )?)
    }
}

impl From<SessionContext> for Oracle {
    fn from(context: SessionContext) -> Self {
        Self(context)
    }
}

/// A result's rows as text, with `|` between columns and `NULL` for NULL.
pub fn rows(result: &QueryResult) -> Vec<String> {
    let options = FormatOptions::new().with_null("NULL");
    let columns: Vec<_> = result
        .batch()
        .columns()
        .iter()
        .map(|column| ArrayFormatter::try_new(column, &options).unwrap())
        .collect();
    let row = |row| {
        columns
            .iter()
            .map(|column| column.value(row).to_string())
            .collect::<Vec<_>>()
            .join("|")
    };
    (0..result.batch().num_rows()).map(row).collect()
}

fn scalars(batch: &RecordBatch, ordered: bool) -> Vec<Vec<ScalarValue>> {
    let scalar = |column, row| match ScalarValue::try_from_array(column, row).unwrap() {
        ScalarValue::Dictionary(_, value) => *value,
        ScalarValue::Float32(value) => {
            ScalarValue::Float64(value.map(|value| f64::from(value) + 0.0))
        }
        ScalarValue::Float64(value) => ScalarValue::Float64(value.map(|value| value + 0.0)),
        other => other,
    };
    let mut rows: Vec<Vec<_>> = (0..batch.num_rows())
        .map(|row| {
            batch
                .columns()
                .iter()
                .map(|column| scalar(column, row))
                .collect()
        })
        .collect();
    if !ordered {
        // Rounding must not decide the order of two rows that a later column tells apart.
        let coarse = |value: &ScalarValue| match value {
            ScalarValue::Float64(value) => {
                ScalarValue::Float32(value.map(|value| (value + 1e-3) as f32))
            }
            other => other.clone(),
        };
        let order = |a: &Vec<_>, b: &Vec<_>| {
            a.iter()
                .map(coarse)
                .partial_cmp(b.iter().map(coarse))
                .filter(|order| order.is_ne())
        };
        rows.sort_by(|a, b| {
            order(a, b)
                .or_else(|| a.partial_cmp(b))
                .unwrap_or(Ordering::Equal)
        });
    }
    rows
}

fn is_close(a: &ScalarValue, b: &ScalarValue) -> bool {
    match (a, b) {
        (&ScalarValue::Float64(Some(a)), &ScalarValue::Float64(Some(b)))
            if a.is_finite() && b.is_finite() =>
        {
            (a - b).abs() <= 1e-9 * a.abs().max(1.0)
        }
        (&ScalarValue::Float64(Some(a)), &ScalarValue::Float64(Some(b))) => {
            a == b || a.is_nan() && b.is_nan()
        }
        _ => a == b,
    }
}
