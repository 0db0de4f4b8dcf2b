//! Errors and warnings, as Postgres's clients expect them.

use std::fmt::Display;

use pgwire::error::ErrorInfo;
use pgwire::messages::PgWireBackendMessage as Backend;
use pirql::Error;

use crate::limits::MAX_ERROR_BYTES;

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

/// The SQLSTATE codes that the gateway uses, under Postgres's names for them.
pub(crate) mod code {
    pub(crate) const WARNING: &str = "01000";
    pub(crate) const PROTOCOL_VIOLATION: &str = "08P01";
    pub(crate) const FEATURE_NOT_SUPPORTED: &str = "0A000";
    pub(crate) const DATA_EXCEPTION: &str = "22000";
    pub(crate) const NUMERIC_VALUE_OUT_OF_RANGE: &str = "22003";
    pub(crate) const DATETIME_FIELD_OVERFLOW: &str = "22008";
    pub(crate) const DIVISION_BY_ZERO: &str = "22012";
    pub(crate) const CHARACTER_NOT_IN_REPERTOIRE: &str = "22021";
    pub(crate) const INVALID_PARAMETER_VALUE: &str = "22023";
    pub(crate) const INVALID_TEXT_REPRESENTATION: &str = "22P02";
    pub(crate) const INVALID_BINARY_REPRESENTATION: &str = "22P03";
    pub(crate) const READ_ONLY_SQL_TRANSACTION: &str = "25006";
    pub(crate) const INVALID_SQL_STATEMENT_NAME: &str = "26000";
    pub(crate) const INVALID_AUTHORIZATION: &str = "28000";
    pub(crate) const INVALID_PASSWORD: &str = "28P01";
    pub(crate) const INVALID_CURSOR_NAME: &str = "34000";
    pub(crate) const INVALID_STATEMENT: &str = "42000";
    pub(crate) const INSUFFICIENT_PRIVILEGE: &str = "42501";
    pub(crate) const SYNTAX_ERROR: &str = "42601";
    pub(crate) const UNDEFINED_COLUMN: &str = "42703";
    pub(crate) const UNDEFINED_OBJECT: &str = "42704";
    pub(crate) const UNDEFINED_FUNCTION: &str = "42883";
    pub(crate) const UNDEFINED_TABLE: &str = "42P01";
    pub(crate) const UNDEFINED_PARAMETER: &str = "42P02";
    pub(crate) const TOO_MANY_CONNECTIONS: &str = "53300";
    pub(crate) const PROGRAM_LIMIT_EXCEEDED: &str = "54000";
    pub(crate) const QUERY_CANCELED: &str = "57014";
    pub(crate) const ADMIN_SHUTDOWN: &str = "57P01";
    pub(crate) const SYSTEM_ERROR: &str = "58000";
    pub(crate) const IO_ERROR: &str = "58030";
    pub(crate) const INTERNAL_ERROR: &str = "XX000";
    pub(crate) const DATA_CORRUPTED: &str = "XX001";
}

/// Why a statement or a connection failed. It can quote a statement, so it goes only to the client
/// that sent that.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Failure {
    pub(crate) code: &'static str,
    pub(crate) message: String,
    /// How many characters of the client's text come before the error.
    pub(crate) offset: Option<usize>,
    /// Whether a secret constant or a result can have caused it. The rest of its batch must then
    /// be sent all the same.
    pub(crate) depends_on_secret: bool,
}

impl Failure {
    pub(crate) fn new(code: &'static str, message: impl Display) -> Self {
        Self {
            code,
            message: message.to_string(),
            offset: None,
            depends_on_secret: false,
        }
    }

    /// A failure that a secret constant or a result caused.
    pub(crate) fn of_secret(code: &'static str, message: impl Display) -> Self {
        Self::new(code, message).secret()
    }

    /// The same failure, where a secret constant or a result can have caused it.
    pub(crate) fn secret(mut self) -> Self {
        self.depends_on_secret = true;
        self
    }

    pub(crate) fn protocol(message: impl Display) -> Self {
        Self::new(code::PROTOCOL_VIOLATION, message)
    }

    pub(crate) fn unsupported(message: impl Display) -> Self {
        Self::new(code::FEATURE_NOT_SUPPORTED, message)
    }

    /// The library's error about some SQL.
    pub(crate) fn of_statement(error: &Error, sql: &str) -> Self {
        let mut failure = Self::new(code_of(error), error);
        failure.depends_on_secret = error.is_after_exchange();
        if let Some(position) = error.position() {
            let earlier_lines = sql.split_inclusive('\n').take(position.line - 1);
            let before: usize = earlier_lines.map(|line| line.chars().count()).sum();
            failure.offset = Some(before + position.column.saturating_sub(1));
        }
        failure
    }

    /// The same failure, with its offset moved on by this many characters.
    pub(crate) fn shifted(mut self, characters: usize) -> Self {
        self.offset = self.offset.map(|offset| offset + characters);
        self
    }

    /// The message that ends a statement.
    pub(crate) fn error(&self) -> Backend {
        Backend::ErrorResponse(self.info("ERROR").into())
    }

    /// The message that ends a connection.
    pub(crate) fn fatal(&self) -> Backend {
        Backend::ErrorResponse(self.info("FATAL").into())
    }

    fn info(&self, severity: &str) -> ErrorInfo {
        let mut message = without_nul(&self.message);
        if message.len() > MAX_ERROR_BYTES {
            message.truncate(message.floor_char_boundary(MAX_ERROR_BYTES));
            message.push_str("...");
        }
        let mut info = ErrorInfo::new(severity.to_owned(), self.code.to_owned(), message);
        info.severity_nonlocalized = Some(severity.to_owned());
        info.position = self.offset.map(|offset| (offset + 1).to_string());
        info
    }
}

/// The message that warns of something, and lets its statement go on.
pub(crate) fn warning(text: &str) -> Backend {
    Backend::NoticeResponse(Failure::new(code::WARNING, text).info("WARNING").into())
}

/// Text that can stand in a field which a zero byte ends.
pub(crate) fn without_nul(text: &str) -> String {
    text.replace('\0', "\\0")
}

fn code_of(error: &Error) -> &'static str {
    match error {
        Error::Sql { message, .. } if message.starts_with("syntax error") => code::SYNTAX_ERROR,
        Error::Sql { message, .. } if message.contains("not supported") => {
            code::FEATURE_NOT_SUPPORTED
        }
        Error::Sql { .. } => code::INVALID_STATEMENT,
        Error::UnknownName { kind, .. } => match *kind {
            "table" => code::UNDEFINED_TABLE,
            "column" => code::UNDEFINED_COLUMN,
            "function" => code::UNDEFINED_FUNCTION,
            _ => code::UNDEFINED_OBJECT,
        },
        Error::Refused { .. } => code::FEATURE_NOT_SUPPORTED,
        Error::PastTopRows { .. } => code::PROGRAM_LIMIT_EXCEEDED,
        Error::Overflow { .. } => code::NUMERIC_VALUE_OUT_OF_RANGE,
        Error::Evaluation { message, .. } if message.contains("Divide by zero") => {
            code::DIVISION_BY_ZERO
        }
        Error::Evaluation { .. } | Error::Input { .. } => code::DATA_EXCEPTION,
        // No code here is of class 08, which would make a pool drop this connection though it is
        // healthy.
        _ if error.is_untrusted() => code::DATA_CORRUPTED,
        Error::Storage { .. } => code::IO_ERROR,
        _ => code::SYSTEM_ERROR,
    }
}
