//! The DataFusion session that every statement starts from.

use std::sync::LazyLock;

use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};
use datafusion::prelude::SessionConfig;

use crate::dates;

/// DataFusion's defaults, on one partition. That keeps rows in order and builds reproducible.
///
/// Only `date_trunc` is replaced, by one that also takes distant years.
pub static STATE: LazyLock<SessionState> = LazyLock::new(|| {
    let config = SessionConfig::new().with_target_partitions(1);
    let mut state = SessionStateBuilder::new()
        .with_config(config)
        .with_default_features()
        .build();
    state
        .register_udf(dates::date_trunc())
        .expect("a session takes any function");
    state
});
