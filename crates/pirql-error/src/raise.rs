//! Makes errors, and adds to them. Their variants cannot be written out in other crates.

use std::fmt::Display;
use std::io;

use pirql_math::ServerId;
use pirql_protocol::store::StoreError;

use crate::error::Error;
use crate::fault::Fault;
use crate::position::Position;

/// The SQL is not valid.
pub fn sql(message: impl Display) -> Error {
    sql_at(message, None)
}

/// The SQL is not valid, at a place that may be known.
pub fn sql_at(message: impl Display, position: Option<Position>) -> Error {
    Error::Sql {
        message: message.to_string(),
        position,
    }
}

/// The SQL names something that does not exist.
pub fn unknown_name(
    kind: &'static str,
    name: &str,
    hint: String,
    position: Option<Position>,
) -> Error {
    Error::UnknownName {
        kind,
        name: name.to_owned(),
        hint,
        position,
    }
}

/// The statement cannot be answered privately, or not within the limits.
pub fn refused(reason: impl Display) -> Error {
    Error::Refused {
        reason: reason.to_string(),
        schema_line: None,
    }
}

/// `LIMIT` asks for more rows than the lookup has `stored` for each key.
pub fn past_top_rows(stored: u32) -> Error {
    Error::PastTopRows {
        stored,
        schema_line: None,
    }
}

/// The exact value of a result column does not fit its type.
pub fn overflow(aggregate: &str, data_type: impl Display) -> Error {
    Error::Overflow {
        aggregate: aggregate.to_owned(),
        data_type: data_type.to_string(),
    }
}

/// An expression failed on some value.
pub fn evaluation(message: impl Display) -> Error {
    Error::Evaluation {
        message: message.to_string(),
    }
}

/// Too few servers did what was asked of them.
pub fn servers(message: impl Display, faults: Vec<Fault>) -> Error {
    Error::Servers {
        message: message.to_string(),
        faults,
        untrusted: false,
    }
}

/// The options or the schema are invalid.
pub fn configuration(message: impl Display) -> Error {
    Error::Configuration {
        message: message.to_string(),
        untrusted: false,
        source: None,
    }
}

/// A file, batch or array cannot be used.
pub fn input(message: impl Display) -> Error {
    Error::Input {
        message: message.to_string(),
        source: None,
    }
}

/// A stored database cannot be read or written.
pub fn storage(message: impl Display) -> Error {
    Error::Storage {
        message: message.to_string(),
        after_exchange: false,
        source: None,
    }
}

/// A failure of the store, with its I/O error if it has one.
pub fn store(error: StoreError) -> Error {
    let message = error.to_string();
    let cause = match error {
        StoreError::Read { cause, .. } | StoreError::Write { cause, .. } => Some(cause),
        StoreError::NotADatabase(_) | StoreError::MissingData(_) => {
            Some(io::ErrorKind::NotFound.into())
        }
        _ => None,
    };
    with_source(storage(message), cause)
}

/// Data matches its digest or its check, and yet is not what the catalog describes.
pub fn inconsistent(cause: impl Display) -> Error {
    storage(format_args!(
        "the database does not match its catalog ({cause}); build it again"
    ))
}

/// One server's fault.
pub fn fault(server: ServerId, reason: impl Display) -> Fault {
    Fault {
        server: server.0,
        reason: reason.to_string(),
    }
}

/// A place in SQL text. Both numbers count from 1.
pub fn position(line: usize, column: usize) -> Position {
    Position { line, column }
}

/// Gives a refusal, or a `LIMIT` past the top rows, the line for the schema file that mends it.
pub fn with_schema_line(mut error: Error, line: Option<String>) -> Error {
    if let Error::Refused { schema_line, .. } | Error::PastTopRows { schema_line, .. } = &mut error
    {
        *schema_line = line;
    }
    error
}

/// Gives an error of configuration, input or storage the I/O error that caused it.
pub fn with_source(mut error: Error, cause: Option<io::Error>) -> Error {
    if let Error::Configuration { source, .. }
    | Error::Input { source, .. }
    | Error::Storage { source, .. } = &mut error
    {
        *source = cause;
    }
    error
}

/// Marks an error of servers or of configuration, so that [`Error::is_untrusted`] holds.
pub fn untrusted(mut error: Error) -> Error {
    if let Error::Servers { untrusted, .. } | Error::Configuration { untrusted, .. } = &mut error {
        *untrusted = true;
    }
    error
}

/// Turns any error into one for which [`Error::is_after_exchange`] holds.
pub fn after_exchange(mut error: Error) -> Error {
    if let Error::Storage { after_exchange, .. } = &mut error {
        *after_exchange = true;
    }
    if error.is_after_exchange() {
        error
    } else {
        evaluation(error)
    }
}

/// Turns any error into one for which [`Error::is_after_exchange`] does not hold.
pub fn before_exchange(error: Error) -> Error {
    match error {
        Error::Evaluation { message } => sql(message),
        other if other.is_after_exchange() => sql(other),
        other => other,
    }
}
