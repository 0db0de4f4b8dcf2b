//! Binds, cuts and plans one statement.

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast;
use pirql_error::{Error, Result, raise};

use super::conceal::{Concealed, Constants, bind_concealed};
use crate::bind::{self, Placeholder};
use crate::cut::{self, Pieces};
use crate::failure::{OrError, guarded};
use crate::plan::{self, Plan, Refusal};
use crate::settings::Settings;
use crate::snapshot::Snapshot;

/// A statement that has a plan. Nothing that fails from here on can keep it from being sent.
pub struct Prepared<'a> {
    query: &'a ast::Query,
    params: &'a [ScalarValue],
    pub(super) snapshot: &'a Snapshot,
    settings: Settings,
    pub(super) constants: Constants,
    not_secret: Vec<String>,
    pub(super) pieces: Pieces,
    pub(super) plan: Plan,
}

/// Why a statement is not sent.
pub struct Unprepared {
    /// The error to report.
    pub error: Error,
    /// The place of the question that a better index might rescue, if there is one.
    pub question: Option<usize>,
}

impl<'a> Prepared<'a> {
    /// Binds, cuts and plans a query.
    pub fn new(
        query: &'a ast::Query,
        params: &'a [ScalarValue],
        snapshot: &'a Snapshot,
        settings: Settings,
    ) -> Result<Self, Unprepared> {
        // An error of evaluation would tell the caller that the query was sent.
        let unsent = |error| Unprepared {
            error: raise::before_exchange(error),
            question: None,
        };
        let concealed = guarded(|| bind_concealed(query, snapshot.namespace(), params));
        let Concealed {
            plan: bound,
            constants,
            not_secret,
        } = concealed.map_err(unsent)?;
        let pieces = guarded(|| cut::cut(bound)).map_err(unsent)?;

        let sources: Vec<_> = pieces.feeds.iter().map(|feed| feed.source).collect();
        let planned = guarded(|| {
            Ok(plan::plan_with_lists(
                &pieces.questions,
                &sources,
                snapshot.catalog(),
                &settings,
            ))
        });
        match planned.map_err(unsent)? {
            Ok(plan) => Ok(Self {
                query,
                params,
                snapshot,
                settings,
                constants,
                not_secret,
                pieces,
                plan,
            }),
            Err(Refusal { reason, question }) => Err(Unprepared {
                error: raise::refused(reason),
                question,
            }),
        }
    }

    /// Its plan.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The rows of `EXPLAIN`.
    pub fn explain(&self) -> Result<RecordBatch> {
        plan::explain(
            &self.plan,
            &self.pieces.questions,
            &self.not_secret,
            self.snapshot.catalog(),
            &self.settings,
        )
    }

    /// Gives a result's columns the names that DataFusion would have given them, which spell out
    /// constants and not placeholders.
    pub(super) fn name_as_written(&self, batch: RecordBatch) -> Result<RecordBatch> {
        let mut names = batch.schema_ref().fields().iter().map(|field| field.name());
        if !names.any(|name| Placeholder::occurs_in(name)) {
            return Ok(batch);
        }

        // This fails if two columns have the same name, which can depend on their constants.
        let written =
            bind::bind_as_written(self.query.clone(), self.snapshot.namespace(), self.params)?;
        let mut fields = Vec::new();
        for (field, written) in batch
            .schema_ref()
            .fields()
            .iter()
            .zip(written.schema().fields())
        {
            fields.push(field.as_ref().clone().with_name(written.name()));
        }
        RecordBatch::try_new(Schema::new(fields).into(), batch.columns().to_vec()).or_error()
    }
}
