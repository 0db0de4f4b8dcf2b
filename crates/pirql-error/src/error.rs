//! What can go wrong, as callers tell it apart.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::{fmt, io};

use crate::fault::Fault;
use crate::position::Position;

/// The result of anything in pirql that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a build or a statement failed. Each message names the cause and the fix.
///
/// Errors are never sent to a server. One about a statement can quote it, so keep it as private as
/// the statement itself.
///
/// Where a file was at fault, [`source`](std::error::Error::source) gives the [`io::Error`].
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
        /// A line for the schema file that makes the statement work. It holds no secret constant,
        /// but for a `LIMIT` rounded up to a power of ten.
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
        #[doc(hidden)]
        untrusted: bool,
    },

    /// The options or the schema are invalid, or the servers are not to be trusted.
    /// [`Error::is_untrusted`] tells which.
    #[error("{message}")]
    #[non_exhaustive]
    Configuration {
        /// Which, and what to set. For a schema, it names the line.
        message: String,
        #[doc(hidden)]
        untrusted: bool,
        #[doc(hidden)]
        source: Option<io::Error>,
    },

    /// A file, batch or array cannot be used.
    #[error("{message}")]
    #[non_exhaustive]
    Input {
        /// Where, why, and the option that settles it.
        message: String,
        #[doc(hidden)]
        source: Option<io::Error>,
    },

    /// A stored database cannot be read or written.
    #[error("{message}")]
    #[non_exhaustive]
    Storage {
        /// Which file, and why.
        message: String,
        #[doc(hidden)]
        after_exchange: bool,
        #[doc(hidden)]
        source: Option<io::Error>,
    },
}

// An `io::Error` is not unwind safe by itself, but nothing changes one once it is in an `Error`.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

impl Error {
    /// Where in the SQL text the error is, if that is known.
    pub fn position(&self) -> Option<Position> {
        match self {
            Error::Sql { position, .. } | Error::UnknownName { position, .. } => *position,
            _ => None,
        }
    }

    /// The line to add to the schema file so that the statement works, if there is one.
    pub fn schema_line(&self) -> Option<&str> {
        match self {
            Error::Refused { schema_line, .. } | Error::PastTopRows { schema_line, .. } => {
                schema_line.as_deref()
            }
            _ => None,
        }
    }

    /// Whether the statement failed only after the servers had answered it normally.
    ///
    /// Such a failure can depend on a secret constant or on the result, and the servers have not
    /// seen it. To keep it from them, go on to send what you would have sent after a success, and
    /// do not try the statement again.
    pub fn is_after_exchange(&self) -> bool {
        match self {
            Error::Evaluation { .. } | Error::Overflow { .. } | Error::PastTopRows { .. } => true,
            Error::Storage { after_exchange, .. } => *after_exchange,
            _ => false,
        }
    }

    /// Whether servers replied, and what they said is not to be trusted.
    ///
    /// That is so when a server is not who it should be, when too few name one catalog or none
    /// names the pinned one, when their database has less privacy than the client asks for, and
    /// when their answers do not verify. It is false for bad options, and for servers that are down.
    pub fn is_untrusted(&self) -> bool {
        match self {
            Error::Servers { untrusted, .. } | Error::Configuration { untrusted, .. } => *untrusted,
            _ => false,
        }
    }

    /// The kind of the I/O error that caused this one, if a file was at fault.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        match self {
            Error::Configuration { source, .. }
            | Error::Input { source, .. }
            | Error::Storage { source, .. } => source.as_ref().map(io::Error::kind),
            _ => None,
        }
    }
}

/// The end of a message that offers a line for the schema file.
struct Advice<'a>(&'a Option<String>);

impl fmt::Display for Advice<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(line) => write!(
                f,
                "\nTo make it work, add this line to the schema file and build again:\n  {line}"
            ),
            None => Ok(()),
        }
    }
}

/// The end of a message that lists faults, one on each line.
struct Faults<'a>(&'a [Fault]);

impl fmt::Display for Faults<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for fault in self.0 {
            write!(f, "\n  {fault}")?;
        }
        Ok(())
    }
}
