//! Prepares statements and gives them their parameters, for both a driver's messages and SQL's
//! `PREPARE` and `EXECUTE`. Nothing here sends anything to servers.

use std::sync::Arc;

use bytes::Bytes;

use super::portal::{Prepared, no_statement};
use super::state::Connection;
use crate::command::Command;
use crate::failure::{Failure, Result, code};
use crate::limits::MAX_PREPARED;
use crate::session::Arguments;
use crate::values::{Format, Type};

impl Connection {
    /// Keeps a statement under a name, with the types that are declared for its first parameters.
    ///
    /// A name that is in use is taken over. After a failure that a secret caused, the rest of a
    /// batch runs without replies, so the client may not know that it has prepared that name.
    pub(super) async fn prepare(
        &mut self,
        name: String,
        command: Arc<Command>,
        mut parameters: Vec<Option<Type>>,
    ) -> Result<()> {
        self.prepared.remove(&name);
        if self.prepared.len() >= MAX_PREPARED && !name.is_empty() {
            let message = format!("{MAX_PREPARED} statements are prepared; DEALLOCATE some");
            return Err(Failure::new(code::PROGRAM_LIMIT_EXCEEDED, message));
        }

        if let Some(query) = command.query() {
            parameters.resize(query.parameters.max(parameters.len()), None);
            // The unnamed statement is about to be run or described, which checks it too.
            if !name.is_empty() {
                self.session.parameter_types(query).await?;
            }
        }
        let prepared = Prepared {
            command,
            parameters,
            columns: None,
        };
        self.prepared.insert(name, prepared);
        Ok(())
    }

    pub(super) fn statement(&self, name: &str) -> Result<Prepared> {
        let prepared = self.prepared.get(name).cloned();
        prepared.ok_or_else(|| no_statement(name))
    }

    /// Reads the values of a statement's parameters, in the formats that these codes name.
    pub(super) async fn arguments(
        &mut self,
        prepared: &Prepared,
        values: &[Option<Bytes>],
        codes: &[i16],
    ) -> Result<Arguments> {
        if values.len() != prepared.parameters.len() {
            return Err(Failure::protocol(format!(
                "the statement takes {} parameters, and {} were given; give one for each $n",
                prepared.parameters.len(),
                values.len()
            )));
        }

        let formats = Format::each(codes, values.len())?;
        // Drivers declare no type for a NULL. So a failure to find types must not stop a statement
        // that would be sent if they had all been declared. If it is invalid, running it says so.
        let types = match self.all_parameter_types(prepared).await {
            Ok(types) => types.into_iter().map(Some).collect(),
            Err(_) => prepared.parameters.clone(),
        };
        Ok(Arguments::read(
            values,
            &formats,
            types,
            self.session.zone(),
        ))
    }

    /// The query that an `EXECUTE` names, and its arguments.
    pub(super) async fn executed(
        &mut self,
        name: &str,
        values: &[Option<Bytes>],
    ) -> Result<(Arc<Command>, Arguments)> {
        let prepared = self.statement(name)?;
        // A driver can prepare any statement, even an EXECUTE of itself.
        if !matches!(*prepared.command, Command::Query(_)) {
            let message = format!("{name} is not a query; EXECUTE one that PREPARE made");
            return Err(Failure::unsupported(message));
        }
        let arguments = self.arguments(&prepared, values, &[]).await?;
        Ok((prepared.command, arguments))
    }

    /// The declared type of each parameter, or else the type of its place.
    pub(super) async fn all_parameter_types(&mut self, prepared: &Prepared) -> Result<Vec<Type>> {
        let mut found = Vec::new();
        if let Some(query) = prepared.command.query()
            && prepared.parameters.contains(&None)
        {
            found = self.session.parameter_types(query).await?;
        }

        let mut types = Vec::new();
        for (nth, declared) in prepared.parameters.iter().enumerate() {
            let known = declared.as_ref().or(found.get(nth));
            types.push(known.cloned().unwrap_or(Type::TEXT));
        }
        Ok(types)
    }
}
