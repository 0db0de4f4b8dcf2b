//! Lets `cargo build` link the module on macOS, whose linker must be told that Python's symbols are
//! resolved at load time.

fn main() {
    pyo3_build_config::add_extension_module_link_args();
}
