//! Keeps a failure that a secret may have caused, so that it cannot keep a round from being sent.

use pirql_error::{Error, Result};

use crate::failure::guarded;

/// The first failure, which is reported after the last round.
#[derive(Default)]
pub(in crate::secret) struct Deferred(Option<Error>);

impl Deferred {
    /// The value of an outcome. If it is a failure, that is kept.
    pub(in crate::secret) fn keep<T>(&mut self, outcome: Result<T>) -> Option<T> {
        match outcome {
            Ok(value) => Some(value),
            Err(error) => {
                self.0.get_or_insert(error);
                None
            }
        }
    }

    /// What some work selects. If it fails or panics, nothing is selected and the failure is kept.
    pub(in crate::secret) fn or_nothing<T: Default>(
        &mut self,
        work: impl FnOnce() -> Result<T>,
    ) -> T {
        self.keep(guarded(work)).unwrap_or_default()
    }

    pub(in crate::secret) fn into_result(self) -> Result<()> {
        self.0.map_or(Ok(()), Err)
    }
}
