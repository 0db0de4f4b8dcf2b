//! Describes and runs queries, with the library or on the system tables.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, SchemaRef};
use pirql::{Client, QueryResult};

use super::arguments::{Arguments, Call};
use super::state::Session;
use crate::command::Query;
use crate::failure::{Failure, Result};
use crate::system::{Facts, SystemQuery};
use crate::values::{ColumnType, Type};

impl Session {
    /// The type of each of a query's parameters, as inferred from where it stands. It sends
    /// nothing.
    pub(crate) async fn parameter_types(&mut self, query: &Query) -> Result<Vec<Type>> {
        if let Some(types) = self.found_types.get(&query.written, &self.client) {
            return Ok(types);
        }

        let lists = query.lists();
        let found = match self.system_query(query)? {
            Some(system) => {
                let work = system.parameter_types(query.parameters);
                self.cancellation.run(work).await??
            }
            None => {
                // An array parameter is written as a list of one element, and that element's type
                // is found.
                let elements = lists.iter().map(|&number| (number, number..number + 1));
                let text = query.translate(&elements.collect(), self.zone());
                let client = Arc::clone(&self.client);
                let sql = text.sql.clone();
                let work = async move { client.parameter_types(&sql) };
                let found = self.cancellation.run(work).await?;
                found.map_err(|error| text.failure(&error))?
            }
        };

        let mut types = Vec::new();
        for nth in 0..query.parameters {
            let data_type = found.get(nth).cloned().flatten();
            let mut column = ColumnType::of(&data_type.unwrap_or(DataType::Utf8));
            if lists.contains(&(nth + 1)) {
                column = column.array();
            }
            types.push(column.base);
        }
        for (number, cast_type) in &query.cast_types {
            types[number - 1] = cast_type.clone();
        }

        self.found_types.insert(&query.written, &types);
        Ok(types)
    }

    /// The columns that a query would return. It sends nothing.
    pub(crate) async fn columns(
        &mut self,
        query: &Query,
        arguments: &Arguments,
    ) -> Result<SchemaRef> {
        if let Some(system) = self.system_query(query)? {
            let work = system.columns(arguments.values.clone());
            return self.cancellation.run(work).await?.map_err(Failure::secret);
        }

        let Call { text, params, .. } = arguments.call(query, self.zone());
        let client = Arc::clone(&self.client);
        let sql = text.sql.clone();
        let work = async move { client.result_schema(&sql, &params) };
        let schema = self.cancellation.run(work).await?;
        schema.map_err(|error| text.failure(&error))
    }

    /// Runs a query.
    pub(crate) async fn rows(
        &mut self,
        query: &Query,
        arguments: &Arguments,
    ) -> Result<RecordBatch> {
        match self.system_query(query)? {
            Some(system) => self.run_on_system(system, arguments).await,
            None => {
                self.run_on_servers(arguments.call(query, self.zone()))
                    .await
            }
        }
    }

    /// Runs a statement that changes the connection's tables, and so what its queries mean.
    pub(crate) async fn define(&mut self, query: &Query, arguments: &Arguments) -> Result<()> {
        self.found_types.clear();
        let mut call = arguments.call(query, self.zone());
        let Some(failure) = call.failure.take() else {
            return self.run_on_servers(call).await.map(drop);
        };

        // Some parameter was not valid, and NULL stands for it. A table must be made, so that later
        // statements are sent, but it must not keep the rows that the NULL gave.
        let earlier = Client::clone(&self.client);
        let text = call.text.clone();
        match self.run_on_servers(call).await {
            Ok(_) => {
                pirql::internal::fail_creation(&self.client, &earlier, &text.sql, &failure.message)
                    .map_err(|error| text.failure(&error).secret())?;
            }
            Err(other) if !other.depends_on_secret => return Err(other),
            Err(_) => {}
        }
        Err(failure)
    }

    /// Runs a query of the system tables. Its constants are not told apart from its shape, so every
    /// failure counts as depending on a secret.
    async fn run_on_system(
        &mut self,
        system: SystemQuery,
        arguments: &Arguments,
    ) -> Result<RecordBatch> {
        if let Some(failure) = &arguments.failure {
            return Err(failure.clone());
        }
        let work = system.run(arguments.values.clone());
        let outcome = self.cancellation.run(work).await?;
        let (batch, assignments) = outcome.map_err(Failure::secret)?;
        for (name, value) in assignments {
            self.set(&name, Some(&value)).map_err(Failure::secret)?;
        }
        Ok(batch)
    }

    async fn run_on_servers(&mut self, call: Call) -> Result<RecordBatch> {
        let client = Arc::clone(&self.client);
        let sql = call.text.sql.clone();
        let work = async move { client.query_with(&sql, &call.params).await };
        match (self.cancellation.run(work).await?, call.failure) {
            (Ok(result), failure) => {
                self.note_warnings(&result);
                failure.map_or_else(|| Ok(result.batch().clone()), Err)
            }
            (Err(error), Some(failure)) if error.is_after_exchange() => Err(failure),
            (Err(error), _) => Err(call.text.failure(&error)),
        }
    }

    /// The query as a `SystemQuery`, if it reads the system tables. Otherwise it is `None`, or an
    /// error if the library would misread the query.
    fn system_query(&self, query: &Query) -> Result<Option<SystemQuery>> {
        if query.may_be_system {
            let settings = self.show_all()?;
            let process = self.cancellation.process();
            let facts = || Facts::new(&self.client, &self.user, &self.database, process, settings);
            if let Some(system) = SystemQuery::of(&query.written, facts) {
                return Ok(Some(system));
            }
        }
        query.check_for_library()?;
        Ok(None)
    }

    fn note_warnings(&mut self, result: &QueryResult) {
        self.warnings.extend_from_slice(result.warnings());

        let stats = result.stats();
        self.warnings
            .extend(stats.faults.iter().map(ToString::to_string));
        if let Some(newer) = &stats.newer_version
            && self.warned_of != newer.digest_in_use
        {
            self.warned_of.clone_from(&newer.digest_in_use);
            self.warnings.push(newer.to_string());
        }
    }
}
