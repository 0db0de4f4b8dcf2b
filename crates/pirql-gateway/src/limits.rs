//! Limits on connections and what they hold. Those on statements are the library's.

use std::time::Duration;

/// The most bytes in a message from a client that has logged in.
pub(crate) const MAX_MESSAGE_BYTES: usize = 16 << 20;

/// The most bytes in a message before that. Postgres has the same limit.
pub(crate) const MAX_LOGIN_BYTES: usize = 10_000;

/// The most connections that are logging in. They are counted apart from the others, so that a
/// request to cancel still gets through when every place is taken.
pub(crate) const MAX_LOGINS: usize = 64;

/// The time from a connection's arrival to the end of its login.
pub(crate) const LOGIN_TIME: Duration = Duration::from_secs(10);

/// The time that a stopping gateway gives the batches which have begun.
pub(crate) const STOPPING_TIME: Duration = Duration::from_secs(10);

/// The most named statements that one connection has prepared.
pub(crate) const MAX_PREPARED: usize = 4096;

/// The most portals and cursors that one connection has open.
pub(crate) const MAX_PORTALS: usize = 1024;

/// The most parameters in a statement, and the most columns in a result. The protocol counts both
/// in 16 bits, and columns with a sign.
pub(crate) const MAX_PARAMETERS: usize = u16::MAX as usize;
pub(crate) const MAX_COLUMNS: usize = i16::MAX as usize;

/// The most brackets that are open at once. It is far past the library's own limit, and bounds the
/// work of rewriting a query before the library sees it.
pub(crate) const MAX_NESTING: usize = 256;

/// The most bytes in one row of a result. Postgres's clients take no more.
pub(crate) const MAX_ROW_BYTES: usize = (1 << 30) - 16;

/// The most bytes in the value of one of Postgres's own settings, and in an error's message.
pub(crate) const MAX_VARIABLE_BYTES: usize = 1024;
pub(crate) const MAX_ERROR_BYTES: usize = 16 << 10;

/// The most rows that a query of the system tables returns or generates.
pub(crate) const MAX_SYSTEM_ROWS: usize = 1 << 20;

/// The most memory for the sorts, joins and groups of one query of the system tables.
pub(crate) const MAX_SYSTEM_MEMORY: usize = 256 << 20;

/// The most times that one query of the system tables runs its subqueries.
pub(crate) const MAX_SUBQUERY_RUNS: usize = 10_000;
