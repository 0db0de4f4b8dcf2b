//! Binds, cuts and plans one statement.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::sql::sqlparser::ast;
use pirql_error::Result;

use super::conceal::{Concealed, Constants, Parameter, bind_concealed};
use super::locals::{Locals, named_columns};
use super::strategies::{self, Planned};
use super::unprepared::Unprepared;
use crate::bind::{self, Placeholder, Untyped};
use crate::cut::Pieces;
use crate::failure::{OrError, guarded};
use crate::joins::{Facts, UnlikeKey};
use crate::plan::{self, Plan};
use crate::question::LocalRelation;
use crate::settings::Settings;
use crate::snapshot::Snapshot;

/// A statement that has a plan. Nothing that fails from here on can keep it from being sent.
pub struct Prepared<'a> {
    /// The query, with the views that it names written into it.
    query: ast::Query,
    params: &'a [Parameter],
    pub(super) snapshot: &'a Snapshot,
    pub(super) locals: &'a Locals,
    settings: Settings,
    /// The result's columns, with placeholders in their names.
    schema: SchemaRef,
    pub(super) constants: Constants,
    not_secret: Vec<String>,
    untyped: Untyped,
    pub(super) unlike_key: Option<UnlikeKey>,
    local_tables: Vec<LocalRelation>,
    pub(super) pieces: Pieces,
    pub(super) plan: Plan,
}

impl<'a> Prepared<'a> {
    /// Binds, cuts and plans a query.
    pub fn new(
        query: &ast::Query,
        params: &'a [Parameter],
        snapshot: &'a Snapshot,
        locals: &'a Locals,
        settings: Settings,
    ) -> Result<Self, Unprepared> {
        let namespace = locals.namespace(snapshot.namespace());
        let query = locals.with_views(query).map_err(Unprepared::unsent)?;
        let concealed = guarded(|| bind_concealed(&query, &namespace, params));
        let Concealed {
            plan: bound,
            constants,
            markers,
            not_secret,
            ..
        } = concealed.map_err(Unprepared::unsent)?;

        let schema = Arc::clone(bound.schema().inner());
        let untyped = Untyped::in_plan(&bound, &namespace);
        let unlike_key = UnlikeKey::in_plan(&bound);
        let local_tables = LocalRelation::all_in(&bound);
        let facts = Facts {
            keys: namespace.foreign_keys(),
            catalog: Some(snapshot.catalog()),
            markers,
        };
        let Planned { pieces, plan } = strategies::best_plan(bound, &facts, snapshot, &settings)?;
        Ok(Self {
            query,
            params,
            snapshot,
            locals,
            settings,
            schema,
            constants,
            not_secret,
            untyped,
            unlike_key,
            local_tables,
            pieces,
            plan,
        })
    }

    /// The columns of its result, for a table that is to keep it.
    pub fn columns_to_keep(&self) -> Result<SchemaRef> {
        named_columns(&self.schema)
    }

    /// Its plan.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Its uses of text that is mostly numbers or dates.
    pub fn untyped(&self) -> &Untyped {
        &self.untyped
    }

    /// The rows of `EXPLAIN`.
    pub fn explain(&self) -> Result<RecordBatch> {
        plan::explain(
            &self.plan,
            &self.pieces.questions,
            &self.not_secret,
            &self.local_tables,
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
        let namespace = self.locals.namespace(self.snapshot.namespace());
        let params = Parameter::all_as_written(self.params);
        let written = bind::bind_as_written(self.query.clone(), &namespace, &params)?;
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
