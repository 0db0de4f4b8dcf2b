//! The DataFusion session that every statement starts from.

use std::sync::{Arc, LazyLock};

use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};
use datafusion::logical_expr::ScalarUDF;
use datafusion::prelude::SessionConfig;

use crate::dates::{self, any_unit, instant};
use crate::padding;

/// DataFusion's defaults, on one partition. That keeps rows in order and builds reproducible.
///
/// `date_trunc` is replaced by one that also takes distant years, and `lpad` and `rpad` by ones
/// that check their lengths.
pub static STATE: LazyLock<SessionState> = LazyLock::new(|| {
    let config = SessionConfig::new().with_target_partitions(1);
    let mut state = SessionStateBuilder::new()
        .with_config(config)
        .with_default_features()
        .build();
    for function in padding::functions()
        .into_iter()
        .chain([dates::date_trunc()])
    {
        state
            .register_udf(function)
            .expect("a session takes any function");
    }
    state
});

/// The function that has this name in an analysed expression over stored columns.
///
/// `keeps_types` is what [`keeps_types`] says of the function that is meant.
pub fn function_named(name: &str, keeps_types: bool) -> Option<Arc<ScalarUDF>> {
    let Some(function) = STATE.scalar_functions().get(name) else {
        return instant::function_named(name).map(Arc::new);
    };
    Some(if keeps_types {
        Arc::new(any_unit::keeping_types(Arc::clone(function)))
    } else {
        Arc::clone(function)
    })
}

/// Whether a function is a session's own under the same name, but with no cast of its arguments.
pub fn keeps_types(function: &ScalarUDF) -> bool {
    any_unit::keeps_types(function)
}
