//! Leads one statement through the compiler's stages, on both sides of the exchange.

use std::panic::AssertUnwindSafe;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast;
use futures::FutureExt;
use pirql_error::{Error, Result, raise};
use pirql_protocol::client::{Ask, Verified};

use super::conceal::{Concealed, Constants, bind_concealed};
use super::finish::{self, Finisher};
use super::secrets::Secrets;
use super::select::{self, Selections};
use crate::bind::{self, Placeholder};
use crate::cut::{self, Pieces};
use crate::evaluate::Evaluator;
use crate::failure::{OrError, guarded, panicked};
use crate::plan::{self, Plan, Refusal};
use crate::settings::Settings;
use crate::snapshot::Snapshot;

/// A statement that has a plan. Nothing that fails from here on can keep it from being sent.
pub struct Prepared<'a> {
    query: &'a ast::Query,
    params: &'a [ScalarValue],
    snapshot: &'a Snapshot,
    settings: Settings,
    constants: Constants,
    not_secret: Vec<String>,
    pieces: Pieces,
    plan: Plan,
}

/// Why a statement is not sent.
pub struct Unprepared {
    /// The error to report.
    pub error: Error,
    /// The place of the question that a better index might rescue, if there is one.
    pub question: Option<usize>,
}

/// A statement whose vectors are filled in, and that waits for its answers.
pub struct Selected<'a> {
    prepared: &'a Prepared<'a>,
    evaluator: Evaluator,
    selections: Selections,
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

        let planned = guarded(|| Ok(plan::plan(&pieces.questions, snapshot.catalog(), &settings)));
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
            &self.not_secret,
            self.snapshot.catalog(),
            &self.settings,
        )
    }

    /// Fills in the plan's vectors. The plan's downloads must be in the snapshot by now.
    pub fn select(&self) -> Selected<'_> {
        let evaluator = Evaluator::starting_now();
        let secrets = self.secrets(&evaluator);
        let selections = select::select(&self.plan, &secrets, self.snapshot);
        Selected {
            prepared: self,
            evaluator,
            selections,
        }
    }

    fn secrets<'b>(&'b self, evaluator: &'b Evaluator) -> Secrets<'b> {
        Secrets {
            expressions: &self.pieces.expressions,
            constants: &self.constants,
            evaluator,
        }
    }

    /// Gives a result's columns the names that DataFusion would have given them, which spell out
    /// constants and not placeholders.
    fn name_as_written(&self, batch: RecordBatch) -> Result<RecordBatch> {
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

impl Selected<'_> {
    /// What to share and send. It is empty if the plan needs only its downloads.
    pub fn asks(&self) -> &[Ask] {
        &self.selections.asks
    }

    /// Makes the statement's result, from the verified answer to each ask.
    ///
    /// Every failure here is [after the exchange](Error::is_after_exchange).
    pub async fn finish(self, answers: Vec<Verified>) -> Result<RecordBatch> {
        let outcome = AssertUnwindSafe(self.result(answers)).catch_unwind().await;
        outcome
            .unwrap_or_else(|_| Err(panicked()))
            .map_err(raise::after_exchange)
    }

    async fn result(self, answers: Vec<Verified>) -> Result<RecordBatch> {
        if let Some(failure) = &self.prepared.constants.failure {
            return Err(raise::evaluation(failure));
        }
        if let Some(failure) = self.selections.failure {
            return Err(failure);
        }

        let Prepared {
            snapshot,
            pieces,
            plan,
            ..
        } = self.prepared;
        let secrets = self.prepared.secrets(&self.evaluator);
        let finisher = Finisher {
            snapshot,
            secrets: &secrets,
            pieces,
            plan,
        };
        let cuts = finisher.cuts(&self.selections.receipts, answers)?;
        let batch = finish::run_remainder(&secrets, &pieces.remainder, &cuts).await?;
        self.prepared.name_as_written(batch)
    }
}
