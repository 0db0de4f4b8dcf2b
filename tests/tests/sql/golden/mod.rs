//! Golden plans: the scripts in `tests/golden`, which `tests/golden/README.md` describes.

mod deployment;
mod report;
mod runner;
