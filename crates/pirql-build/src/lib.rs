//! Internal to pirql: reads files, builds and folds indexes, writes a database.

pub mod read;
