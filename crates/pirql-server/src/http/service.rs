//! What all of a server's requests share.

use std::sync::Arc;

use tokio::sync::Semaphore;

use super::config::{Config, Limits};
use super::error::ServeError;
use super::memory::Memory;
use super::metrics::Metrics;
use super::passes::Passes;
use super::token::Token;
use super::versions::Versions;
use super::workers::Workers;

/// What all of a server's requests share.
pub(super) struct Service {
    pub(super) limits: Limits,
    /// The token that callers must send, if the server has one.
    pub(super) token: Option<Token>,
    pub(super) versions: Versions,
    pub(super) memory: Arc<Memory>,
    /// Each query that waits or runs holds one of these permits.
    pub(super) places: Arc<Semaphore>,
    pub(super) passes: Arc<Passes>,
    pub(super) metrics: Arc<Metrics>,
}

impl Service {
    /// Reads the token, and opens and checks the database.
    pub(super) fn open(
        config: &Config,
        workers: Option<Arc<dyn Workers>>,
    ) -> Result<Self, ServeError> {
        let token = match &config.token_file {
            Some(path) => Some(Token::read(path)?),
            None => None,
        };

        let limits = config.limits;
        let metrics = Arc::new(Metrics::new());
        Ok(Self {
            limits,
            token,
            versions: Versions::open(config, workers)?,
            memory: Memory::new(limits.memory_bytes),
            places: Arc::new(Semaphore::new(limits.queries as usize)),
            passes: Passes::new(Arc::clone(&metrics)),
            metrics,
        })
    }
}
