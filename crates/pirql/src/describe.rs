//! What a statement takes and returns, found without sending anything.

use arrow::datatypes::{DataType, Schema, SchemaRef};
use pirql_compiler::stack::with_room;
use pirql_compiler::syntax::{self, Statement};
#[cfg(doc)]
use pirql_error::Error;
use pirql_error::Result;

use crate::client::Client;
use crate::lock::locked;
use crate::param::Param;

/// A short statement can name a long view.
const ANY_LENGTH: usize = usize::MAX;

impl Client {
    /// The type that each of a statement's parameters has by its place, or `None` where that gives
    /// it no type. It sends nothing.
    ///
    /// An [untyped](Param::untyped) parameter also takes other values of the same kind.
    ///
    /// ```
    /// # use pirql::arrow::datatypes::DataType;
    /// # #[tokio::main]
    /// # async fn main() -> pirql::Result<()> {
    /// let builder = pirql::Builder::new().schema("CREATE TABLE t AS SELECT 1 AS k, 2.5 AS x");
    /// let client = builder.build().await?.client();
    /// let sql = "SELECT SUM(x) AS total FROM t WHERE k = $1";
    /// assert_eq!(client.parameter_types(sql)?, [Some(DataType::Int64)]);
    ///
    /// let schema = client.result_schema(sql, &[pirql::Param::null()])?;
    /// assert_eq!(schema.field_with_name("total").unwrap().data_type(), &DataType::Float64);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Sql`], [`Error::UnknownName`] or [`Error::Refused`] if the statement is not valid.
    /// A valid one can still be refused when it is run, for lack of a plan.
    pub fn parameter_types(&self, sql: &str) -> Result<Vec<Option<DataType>>> {
        with_room(ANY_LENGTH, || {
            let tree = match syntax::parse(sql)? {
                Statement::Query(tree) | Statement::Explain(tree) => tree,
                Statement::Create(create) => create.query,
                Statement::Drop(_) | Statement::Set { .. } => return Ok(Vec::new()),
            };
            let locals = locked(&self.locals).clone();
            pirql_compiler::parameter_types(&tree, &self.snapshot(), &locals)
        })
    }

    /// The columns that a statement would return for these parameters. It sends nothing.
    ///
    /// A parameter in a secret clause can change no column's type, so [`Param::null`] can stand for
    /// it.
    ///
    /// # Errors
    ///
    /// As for [`Client::parameter_types`]. None of them depends on a secret constant.
    pub fn result_schema(&self, sql: &str, params: &[Param]) -> Result<SchemaRef> {
        with_room(ANY_LENGTH, || match syntax::parse(sql)? {
            Statement::Query(tree) => {
                let params: Vec<_> = params.iter().map(|param| param.0.clone()).collect();
                let locals = locked(&self.locals).clone();
                pirql_compiler::result_schema(&tree, &params, &self.snapshot(), &locals)
            }
            Statement::Explain(_) => Ok(pirql_compiler::plan::explain_schema()),
            Statement::Create(_) | Statement::Drop(_) | Statement::Set { .. } => {
                Ok(Schema::empty().into())
            }
        })
    }
}
