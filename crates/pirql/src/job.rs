//! What a build and an update share. Each is a long job on a thread of its own.

use pirql_build::Progress;
use pirql_error::{Error, raise};
use tokio::task::JoinError;

pub(crate) const DEFAULT_MEMORY_MIB: u32 = 2048;

pub(crate) type Report = dyn Fn(Progress<'_>) + Send + Sync;

pub(crate) fn stopped(error: JoinError) -> Error {
    raise::input(format_args!("the build stopped: {error}"))
}
