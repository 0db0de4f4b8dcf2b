//! Binds, cuts and plans one statement.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::sqlparser::ast;
use pirql_error::Result;

use super::conceal::{Constants, Erased, Parameter};
use super::locals::{Locals, named_columns};
use super::strategies::{self, Planned};
use super::unprepared::Unprepared;
use crate::bind::{self, Namespace, Placeholder, Untyped};
use crate::compiled::{Compiled, Shape, depends_on_the_moment};
use crate::failure::{OrError, guarded};
use crate::joins::{Facts, UnlikeKey};
use crate::plan::{self, Plan};
use crate::question::LocalRelation;
use crate::settings::{PlanChoice, Settings};
use crate::snapshot::Snapshot;

/// A statement that has a plan. Nothing that fails from here on can keep it from being sent.
pub struct Prepared<'a> {
    /// The query, with the views that it names written into it.
    query: ast::Query,
    params: &'a [Parameter],
    pub(super) snapshot: &'a Snapshot,
    pub(super) locals: &'a Locals,
    settings: Settings,
    pub(super) constants: Constants,
    not_secret: Vec<String>,
    pub(super) compiled: Arc<Compiled>,
}

impl<'a> Prepared<'a> {
    /// Binds, cuts and plans a query, or takes the plan of an earlier one that had its shape.
    pub fn new(
        query: &ast::Query,
        params: &'a [Parameter],
        snapshot: &'a Snapshot,
        locals: &'a Locals,
        settings: Settings,
    ) -> Result<Self, Unprepared> {
        let namespace = locals.namespace(snapshot.namespace());
        let mut query = locals.with_views(query).map_err(Unprepared::unsent)?;
        let names_local_table = locals.has_table_in(&mut query);
        let erased = guarded(|| Erased::new(&query, &namespace, params));
        let mut erased = erased.map_err(Unprepared::unsent)?;
        let not_secret = erased.not_secret();

        // All clients of a snapshot share its plans, and each has local tables of its own.
        let shape = erased.shape(settings).filter(|_| !names_local_table);
        let kept = shape.as_ref().and_then(|own| snapshot.plans().find(own));
        let (compiled, constants) = match kept {
            Some(compiled) => (compiled, erased.into_constants()),
            None => {
                let shape = shape.map(Shape::into_owned);
                let bound = guarded(|| erased.bind()).map_err(Unprepared::unsent)?;
                let is_lasting = !bound.is_tied && !depends_on_the_moment(&bound.plan);
                let compiled = compile(bound.plan, bound.markers, &namespace, snapshot, &settings)?;
                if is_lasting && let Some(shape) = shape {
                    snapshot.plans().keep(shape, &compiled, snapshot.catalog());
                }
                (compiled, bound.constants)
            }
        };

        Ok(Self {
            query,
            params,
            snapshot,
            locals,
            settings,
            constants,
            not_secret,
            compiled,
        })
    }

    /// The columns of its result, for a table that is to keep it.
    pub fn columns_to_keep(&self) -> Result<SchemaRef> {
        named_columns(&self.compiled.schema)
    }

    /// Its plan.
    pub fn plan(&self) -> &Plan {
        &self.compiled.plan
    }

    /// Its uses of text that is mostly numbers or dates.
    pub fn untyped(&self) -> &Untyped {
        &self.compiled.untyped
    }

    /// What may make its result other than its writer expects.
    pub fn warnings(&self) -> &[String] {
        &self.compiled.warnings
    }

    /// The rows of `EXPLAIN`.
    pub fn explain(&self) -> Result<RecordBatch> {
        plan::explain(
            &self.compiled.plan,
            &self.compiled.pieces.questions,
            &self.not_secret,
            &self.compiled.local_tables,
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

/// Cuts and plans a bound query. `markers` are its placeholders that only name subqueries apart.
fn compile(
    bound: LogicalPlan,
    markers: Range<usize>,
    namespace: &Namespace,
    snapshot: &Snapshot,
    settings: &Settings,
) -> Result<Arc<Compiled>, Unprepared> {
    let schema = Arc::clone(bound.schema().inner());
    let untyped = Untyped::in_plan(&bound, namespace);
    let mut warnings = untyped.warnings();
    warnings.extend(bind::pitfalls_in(&bound));
    let unlike_key = UnlikeKey::in_plan(&bound);
    let local_tables = LocalRelation::all_in(&bound);

    let facts = Facts {
        keys: namespace.foreign_keys(),
        catalog: Some(snapshot.catalog()),
        markers,
        hides_operators: settings.pad > 1 && settings.plan == PlanChoice::Scan,
    };
    let Planned { pieces, plan } = strategies::best_plan(bound, &facts, snapshot, settings)?;
    Ok(Arc::new(Compiled {
        schema,
        untyped,
        warnings,
        unlike_key,
        local_tables,
        pieces,
        plan,
    }))
}
