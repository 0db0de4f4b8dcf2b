//! The DataFusion session that every statement starts from.

use std::sync::LazyLock;

use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::prelude::SessionConfig;

/// DataFusion's defaults, on one partition. That keeps rows in order and builds reproducible.
pub static STATE: LazyLock<SessionState> = LazyLock::new(|| {
    let config = SessionConfig::new().with_target_partitions(1);
    SessionStateBuilder::new()
        .with_config(config)
        .with_default_features()
        .build()
});
