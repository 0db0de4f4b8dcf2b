//! Why a command stopped, how to say so, and the exit status.

use std::io;
use std::process::ExitCode;

use crate::console;
use crate::excerpt::Excerpt;

pub(crate) type Result<T> = std::result::Result<T, Failure>;

/// Why a command stopped.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Failure {
    /// The flags contradict each other, or one is missing.
    #[error("{0}\n\nFor more information, try '--help'.")]
    Usage(String),

    #[error(transparent)]
    Library(#[from] pirql::Error),

    #[error(transparent)]
    Serve(#[from] pirql_serve::Failure),

    #[error(transparent)]
    Gateway(#[from] pirql_gateway::StartError),

    /// A failure of another program that is built on this crate.
    #[error(transparent)]
    Other(Box<dyn std::error::Error + Send + Sync>),

    /// Another failure, and the place in a script that caused it.
    #[error("{0}\n{1}")]
    At(Box<Failure>, Excerpt),

    #[error("cannot {action}: {cause}")]
    Io { action: String, cause: io::Error },

    /// One of the shell's own commands was misspelled, or has nothing to work on.
    #[error("{0}")]
    Command(String),

    #[error(
        "a curly quote, as documents have them, cannot close a straight one; type a straight quote"
    )]
    CurlyEnding,

    #[error("Cancelled.")]
    Cancelled,

    #[error("the statement stopped on a fault in pirql; please report the message above")]
    Panicked,

    /// The reader closed the pipe, as `head` does. This is not reported, and the exit status is 0.
    #[error("the output was closed")]
    OutputClosed,
}

impl Failure {
    /// For `map_err`. The action completes "cannot ...".
    pub(crate) fn io(action: impl Into<String>) -> impl FnOnce(io::Error) -> Self {
        |cause| Self::Io {
            action: action.into(),
            cause,
        }
    }

    /// Whether a statement's failure is known not to come from its result or a secret constant.
    /// A panic, for one, could have come from either.
    pub(crate) fn is_independent_of_results(&self) -> bool {
        match self {
            Self::Library(error) => !error.is_after_exchange(),
            Self::Cancelled => true,
            _ => false,
        }
    }

    pub(crate) fn report(&self) {
        match self {
            Self::OutputClosed => {}
            // The terminal has echoed ^C on the present line.
            Self::Cancelled => console::say(format_args!("\n{self}")),
            _ => console::error(self),
        }
    }

    pub(crate) fn exit_code(&self) -> ExitCode {
        ExitCode::from(match self {
            Self::OutputClosed => 0,
            Self::Usage(_) => 2,
            _ => 1,
        })
    }
}
