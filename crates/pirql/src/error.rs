//! What can go wrong, as callers tell it apart.

use std::fmt;

use arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use pirql_build::BuildError;
use pirql_build::read::ReadError;
use pirql_math::SchemeError;
use pirql_protocol::store::StoreError;

use crate::Fault;

/// The result of anything in pirql that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a build or a statement failed. Each message names the cause and the fix.
///
/// Errors are never sent to a server. One about a statement can quote it, so keep it as private as the
/// statement itself.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The SQL is not valid. Nothing was sent.
    #[error("{message}")]
    #[non_exhaustive]
    Sql {
        /// What is wrong.
        message: String,
        /// Where, if that is known.
        position: Option<Position>,
    },

    /// The SQL names a table, column, function or setting that does not exist. Nothing was sent.
    #[error("there is no {kind} named {name}; {hint}")]
    #[non_exhaustive]
    UnknownName {
        /// `table`, `column`, `function` or `setting`. Later releases may add kinds.
        kind: &'static str,
        /// The name, as it was understood.
        name: String,
        /// A near name, or the names that there are.
        hint: String,
        /// Where, if that is known.
        position: Option<Position>,
    },

    /// The statement cannot be answered privately, or not within the limits. Nothing was sent.
    #[error("{reason}{}", Advice(schema_line))]
    #[non_exhaustive]
    Refused {
        /// Why, and the way out.
        reason: String,
        /// A line for the schema file that makes the statement work. It holds no secret constant, but for a
        /// `LIMIT` rounded up to a power of ten.
        schema_line: Option<String>,
    },

    /// `LIMIT` asks for more top rows than the lookup holds. The servers saw a normal exchange.
    #[error(
        "the lookup holds only the top {stored} rows of each key; lower the LIMIT, or SET plan = 'scan'{}",
        Advice(schema_line)
    )]
    #[non_exhaustive]
    PastTopRows {
        /// How many it holds.
        stored: u32,
        /// A line for the schema file that makes the statement work.
        schema_line: Option<String>,
    },

    /// An exact sum or average does not fit its type. The servers saw a normal exchange.
    #[error(
        "overflow: {aggregate} does not fit in {data_type}; cast its argument to DOUBLE or a wider DECIMAL"
    )]
    #[non_exhaustive]
    Overflow {
        /// The name of the result column.
        aggregate: String,
        /// Its type.
        data_type: String,
    },

    /// An expression failed on some value. The servers saw a normal exchange.
    #[error("cannot evaluate the statement: {message}")]
    #[non_exhaustive]
    Evaluation {
        /// What failed.
        message: String,
    },

    /// Too few servers gave answers that verify.
    #[error("{message}{}", Faults(faults))]
    #[non_exhaustive]
    Servers {
        /// What could not be done.
        message: String,
        /// The servers known to have failed.
        faults: Vec<Fault>,
    },

    /// The options or the schema are invalid, or the servers are not to be trusted.
    #[error("{message}")]
    #[non_exhaustive]
    Configuration {
        /// Which, and what to set. For a schema, it names the line.
        message: String,
    },

    /// A file, batch or array cannot be used.
    #[error("{message}")]
    #[non_exhaustive]
    Input {
        /// Where, why, and the option that settles it.
        message: String,
    },

    /// A stored database cannot be read or written.
    #[error("{message}")]
    #[non_exhaustive]
    Storage {
        /// Which file, and why.
        message: String,
    },
}

impl Error {
    /// Where in the SQL text the error is, if that is known.
    pub fn position(&self) -> Option<Position> {
        match self {
            Error::Sql { position, .. } | Error::UnknownName { position, .. } => *position,
            _ => None,
        }
    }

    /// The line to add to the schema file so that the statement works, if there is one.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> pirql::Result<()> {
    /// let builder = pirql::Builder::new().schema("CREATE TABLE t AS SELECT 1 AS k, 6 AS x");
    /// let client = builder.build().await?.client();
    /// client.query("SET plan = 'lookup'").await?;
    /// let refusal = client.query("SELECT SUM(x * x) FROM t WHERE k = 1").await.unwrap_err();
    /// assert_eq!(refusal.schema_line(), Some("SELECT SUM(x * x) FROM t WHERE k = ?;"));
    /// # Ok(()) }
    /// ```
    pub fn schema_line(&self) -> Option<&str> {
        match self {
            Error::Refused { schema_line, .. } | Error::PastTopRows { schema_line, .. } => {
                schema_line.as_deref()
            }
            _ => None,
        }
    }

    pub(crate) fn sql(message: impl Into<String>) -> Self {
        Error::Sql {
            message: message.into(),
            position: None,
        }
    }

    pub(crate) fn refused(reason: impl Into<String>) -> Self {
        Error::Refused {
            reason: reason.into(),
            schema_line: None,
        }
    }

    pub(crate) fn evaluation(message: impl fmt::Display) -> Self {
        Error::Evaluation {
            message: message.to_string(),
        }
    }

    pub(crate) fn configuration(message: impl fmt::Display) -> Self {
        Error::Configuration {
            message: message.to_string(),
        }
    }

    pub(crate) fn input(message: impl fmt::Display) -> Self {
        Error::Input {
            message: message.to_string(),
        }
    }

    /// For data that verified, and yet is not what its catalog describes.
    pub(crate) fn inconsistent(cause: impl fmt::Display) -> Self {
        Error::Storage {
            message: format!("the database does not match its catalog ({cause}); build it again"),
        }
    }
}

/// A place in SQL text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    /// The line, from 1.
    pub line: usize,
    /// The character in that line, from 1.
    pub column: usize,
}

/// Turns other crates' errors into ours, without making their types part of this crate's API.
pub(crate) trait Cause {
    fn into_error(self) -> Error;
}

pub(crate) trait OrError<T> {
    fn or_error(self) -> Result<T>;
}

impl<T, E: Cause> OrError<T> for Result<T, E> {
    fn or_error(self) -> Result<T> {
        self.map_err(Cause::into_error)
    }
}

impl Cause for ArrowError {
    fn into_error(self) -> Error {
        Error::evaluation(self)
    }
}

impl Cause for DataFusionError {
    fn into_error(self) -> Error {
        Error::evaluation(self.find_root().message())
    }
}

impl Cause for SchemeError {
    fn into_error(self) -> Error {
        Error::configuration(self)
    }
}

impl Cause for ReadError {
    fn into_error(self) -> Error {
        Error::input(self)
    }
}

impl Cause for StoreError {
    fn into_error(self) -> Error {
        Error::Storage {
            message: self.to_string(),
        }
    }
}

impl Cause for BuildError {
    fn into_error(self) -> Error {
        match self {
            BuildError::Store(cause) => cause.into_error(),
            BuildError::Spill { .. } => Error::Storage {
                message: self.to_string(),
            },
            BuildError::Keyword { .. } => Error::configuration(self),
            _ => Error::input(self),
        }
    }
}

struct Advice<'a>(&'a Option<String>);

impl fmt::Display for Advice<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|line| {
            write!(
                f,
                "\nTo make it work, add this line to the schema file and build again:\n  {line}"
            )
        })
    }
}

struct Faults<'a>(&'a [Fault]);

impl fmt::Display for Faults<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|fault| write!(f, "\n  {fault}"))
    }
}
