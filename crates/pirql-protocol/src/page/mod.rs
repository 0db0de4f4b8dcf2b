//! The layout of a lookup's pages.
//!
//! A page holds its runs, the number of its entries, the entries, and then zeros. Each run and each
//! entry starts with its length in bytes.
//!
//! - An *entry* is one key, the [`Totals`] of that key's records, and its lists of top rows.
//! - A *run* is the [`Totals`] of some neighbouring pages. Runs let two pages answer for any range
//!   of keys: see [`write_heads`].
//!
//! A large lookup may also store each page rearranged into `columns` and compressed.

mod columns;
mod entry;
mod format;
mod runs;
mod totals;

pub use self::columns::{MOST_GROWTH, from_columns, to_columns};
pub use self::entry::{Entry, Page, write_entry};
pub use self::format::{Format, Held};
pub use self::runs::{level, levels, write_heads};
pub use self::totals::{ColumnTotals, Totals, WordOf};
