//! The steps of the extended protocol. Only Execute can send anything to servers.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use pgwire::messages::PgWireBackendMessage as Backend;
use pgwire::messages::data::{NoData, ParameterDescription};
use pgwire::messages::extendedquery::{
    Bind, BindComplete, Close, CloseComplete, Describe, Execute, Parse, ParseComplete,
    PortalSuspended, TARGET_TYPE_BYTE_PORTAL as PORTAL, TARGET_TYPE_BYTE_STATEMENT as STATEMENT,
};

use super::execute::Outcome;
use super::portal::{Portal, Progress, Rows, no_portal};
use super::rows::{conform, types_of};
use super::state::Connection;
use crate::command;
use crate::failure::{Failure, Result};
use crate::session::Arguments;
use crate::values::{Format, Type};

impl Connection {
    pub(super) async fn parse(&mut self, parse: Parse) -> Result<()> {
        // A statement that fails to parse must not leave an older one under its name.
        let name = parse.name.unwrap_or_default();
        self.prepared.remove(&name);
        let command = command::parse(&parse.query)?;
        let mut parameters = Vec::new();
        for oid in parse.type_oids {
            parameters.push(Type::from_oid(oid).filter(|known| *known != Type::UNKNOWN));
        }
        self.prepare(name, command.into(), parameters).await?;
        self.reply(Backend::ParseComplete(ParseComplete::new()));
        Ok(())
    }

    pub(super) async fn bind(&mut self, bind: Bind) -> Result<()> {
        let name = bind.portal_name.unwrap_or_default();
        self.portals.remove(&name);
        self.check_room_for_portal(&name)?;
        let prepared = self.statement(&bind.statement_name.unwrap_or_default())?;
        let codes = &bind.parameter_format_codes;
        let arguments = self.arguments(&prepared, &bind.parameters, codes).await?;

        let portal = Portal {
            progress: Progress::Bound(prepared.command, arguments.into()),
            formats: bind.result_column_format_codes,
            columns: prepared.columns,
            outlives_transaction: false,
        };
        self.portals.insert(name, portal);
        self.reply(Backend::BindComplete(BindComplete::new()));
        Ok(())
    }

    pub(super) async fn describe(&mut self, describe: Describe) -> Result<()> {
        let name = describe.name.unwrap_or_default();
        match describe.target_type {
            STATEMENT => self.describe_statement(name).await,
            PORTAL => {
                self.to_describe = Some(name);
                Ok(())
            }
            _ => Err(Failure::protocol(
                "only statements and portals are described",
            )),
        }
    }

    /// Answers a Describe of a portal that was held back, in case the next message would run it.
    pub(super) async fn describe_waiting_portal(&mut self) {
        if let Some(name) = self.to_describe.take()
            && let Err(failure) = self.describe_portal(&name).await
        {
            self.fail(&failure);
        }
    }

    pub(super) async fn run_portal(&mut self, execute: Execute) -> Result<()> {
        let name = execute.name.unwrap_or_default();
        let wants_columns = self.to_describe.take().is_some();
        // The statement can close its own portal, as COMMIT does, so the portal is taken out of the
        // map while it runs.
        let mut portal = self.portals.remove(&name).ok_or_else(|| no_portal(&name))?;
        let most_rows = match usize::try_from(execute.max_rows) {
            Ok(count @ 1..) => count,
            _ => usize::MAX,
        };

        let outcome = self.advance(&mut portal, most_rows, wants_columns).await;
        if let Err(failure) = &outcome {
            portal.progress = Progress::Failed(failure.clone());
        }
        self.portals.entry(name).or_insert(portal);
        outcome
    }

    pub(super) fn close(&mut self, close: Close) -> Result<()> {
        let name = close.name.unwrap_or_default();
        match close.target_type {
            STATEMENT => _ = self.prepared.remove(&name),
            PORTAL => _ = self.portals.remove(&name),
            _ => return Err(Failure::protocol("only statements and portals are closed")),
        }
        self.reply(Backend::CloseComplete(CloseComplete::new()));
        Ok(())
    }

    async fn describe_statement(&mut self, name: String) -> Result<()> {
        let mut prepared = self.statement(&name)?;
        let types = self.all_parameter_types(&prepared).await?;
        let oids = types.iter().map(Type::oid).collect();
        prepared.parameters = types.into_iter().map(Some).collect();

        let nulls = Arguments::nulls(prepared.parameters.clone());
        let schema = self.columns_of(&prepared.command, &nulls).await?;
        prepared.columns = schema.as_ref().map(types_of);
        self.prepared.insert(name, prepared);

        self.reply(Backend::ParameterDescription(ParameterDescription::new(
            oids,
        )));
        self.send_description(schema, &[])
    }

    async fn describe_portal(&mut self, name: &str) -> Result<()> {
        let portal = self.portals.get(name).ok_or_else(|| no_portal(name))?;
        let formats = portal.formats.clone();
        let schema = match portal.progress.clone() {
            Progress::Bound(command, arguments) => self.columns_of(&command, &arguments).await?,
            Progress::Rows(rows) => Some(rows.batch.schema()),
            Progress::Done(_) => None,
            Progress::Failed(failure) => return Err(failure),
        };
        if let Some(portal) = self.portals.get_mut(name) {
            portal.columns = schema.as_ref().map(types_of);
        }
        self.send_description(schema, &formats)
    }

    fn send_description(&mut self, schema: Option<SchemaRef>, codes: &[i16]) -> Result<()> {
        match schema {
            Some(schema) => {
                let formats = Format::each(codes, schema.fields().len())?;
                self.send_columns(&schema, &formats)
            }
            None => {
                self.reply(Backend::NoData(NoData::new()));
                Ok(())
            }
        }
    }

    /// Runs a portal if it has not run, and sends up to so many of the rows that it has left.
    async fn advance(
        &mut self,
        portal: &mut Portal,
        most_rows: usize,
        wants_columns: bool,
    ) -> Result<()> {
        if let Progress::Bound(command, arguments) = &portal.progress {
            let arguments = Arc::clone(arguments);
            portal.progress = match self.execute(&Arc::clone(command), &arguments).await? {
                Outcome::Rows(mut rows) => {
                    if let Some(told) = &portal.columns
                        && !wants_columns
                    {
                        rows.batch = conform(&rows.batch, told)?;
                    }
                    Progress::Rows(rows)
                }
                Outcome::Done(tag) => Progress::Done(tag),
                Outcome::Copy(batch, options) => {
                    portal.progress = Progress::Done("COPY 0".to_owned());
                    if wants_columns {
                        self.send_description(None, &[])?;
                    }
                    return self.copy_out(&batch, &options).await;
                }
            };
        }

        match &mut portal.progress {
            Progress::Rows(rows) => {
                if wants_columns {
                    self.send_description(Some(rows.batch.schema()), &portal.formats)?;
                }
                self.send_some(rows, most_rows, &portal.formats).await
            }
            Progress::Done(tag) => {
                if wants_columns {
                    self.send_description(None, &[])?;
                }
                self.send_tag(tag.clone());
                Ok(())
            }
            Progress::Failed(failure) => Err(failure.clone()),
            Progress::Bound(..) => unreachable!("the portal has just run"),
        }
    }

    async fn send_some(&mut self, rows: &mut Rows, most_rows: usize, codes: &[i16]) -> Result<()> {
        let batch = rows.take(most_rows);
        let formats = Format::each(codes, batch.num_columns())?;
        self.send_rows(&batch, &formats).await?;
        if rows.batch.num_rows() > 0 {
            self.reply(Backend::PortalSuspended(PortalSuspended::new()));
        } else {
            self.send_tag(rows.tag(batch.num_rows()));
        }
        Ok(())
    }
}
