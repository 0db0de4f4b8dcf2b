//! The native half of pirql's Python package, which Python knows as `pirql._native`.
//!
//! It hands the library's calls to Python nearly as they are. The API that people use is written
//! in Python, in `python/pirql`, where `_native.pyi` has the types of all that is exported here.
//!
//! - `builder` and `updater` make and change a `database`, and show their `progress`.
//! - `cluster` connects to remote servers. A `client` runs statements, each with its `param`s, and
//!   returns `rows`.
//! - `syntax` finds a script's statements, words and parameter markers.
//! - `waiting` runs the library's work without the GIL, and `errors` raises its failures.

// A test harness is a program, and could not be linked without Python's library.
#![cfg(not(test))]

mod builder;
mod client;
mod cluster;
mod database;
mod errors;
mod param;
mod progress;
mod rows;
mod syntax;
mod updater;
mod waiting;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    // Every panic is caught and becomes an exception, so none need be printed too. The hook belongs
    // to this module's own copy of the standard library, and other extensions keep theirs.
    std::panic::set_hook(Box::new(|_| ()));

    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<client::Client>()?;
    module.add_class::<database::Database>()?;
    module.add_class::<param::Param>()?;
    module.add_class::<rows::Rows>()?;
    module.add_function(wrap_pyfunction!(builder::build, module)?)?;
    module.add_function(wrap_pyfunction!(updater::update, module)?)?;
    module.add_function(wrap_pyfunction!(cluster::connect, module)?)?;
    module.add_function(wrap_pyfunction!(syntax::markers, module)?)?;
    module.add_function(wrap_pyfunction!(syntax::statements, module)?)?;
    module.add_function(wrap_pyfunction!(syntax::words, module)?)
}
