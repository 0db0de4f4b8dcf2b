//! Limits that clients, servers and the builder agree on.

/// The most bytes in a query, an answer, or a blob that a client downloads.
pub const MAX_MESSAGE_BYTES: u64 = 64 << 20;

/// The most bytes in a catalog.
pub const MAX_CATALOG_BYTES: u64 = 64 << 20;

/// The most passes over data in one query: a lookup is one, and a scan is one for each tally.
/// Each segment after a table's first allows as many again.
pub const MAX_PASSES: usize = 256;

/// The most vectors in one lookup, not counting their checks.
pub const MAX_VECTORS: u32 = 4096;

/// The most factors in one scan.
pub const MAX_FACTORS: usize = 16;

/// The most versions of a database that a server answers at once.
pub const MAX_VERSIONS: usize = 8;

/// The most stored columns in a table, computed ones included.
pub const MAX_COLUMNS: usize = 4096;

/// The most foreign keys of one table.
pub const MAX_FOREIGN_KEYS: usize = 64;

/// The most columns in one foreign key.
pub const MAX_KEY_COLUMNS: usize = 16;

/// The most foreign keys that lead to a joined column.
pub const MAX_CHAIN_KEYS: usize = 4;

/// The most joined columns of one table, matched ones included.
pub const MAX_JOINED_COLUMNS: usize = 1024;

/// The most segments in a database, not counting the first of each table.
pub const MAX_SEGMENTS: usize = 1024;

/// The most records in a segment. Sums of fewer than 2^32 words cannot wrap the field.
pub const MAX_RECORDS: u32 = u32::MAX - 1;

/// The widest slices have 2 to this power records.
pub const MAX_SLICE_BITS: u8 = 24;

/// The most derived group columns in one tally.
pub const MAX_DERIVED: usize = 16;

/// The most cuts in one column's bins.
pub const MAX_CUTS: usize = 1 << 16;

/// The most products in one tally.
pub const MAX_PRODUCTS: usize = 64;

/// The most columns that one product multiplies.
pub const MAX_MULTIPLIED: usize = 4;

/// The most bytes in all the pages of one field of a fetch.
pub const MAX_FIELD_BYTES: u64 = 4 << 30;

/// The most times that a plain page is as large as its packed form. It bounds what a client unpacks
/// by what it has received.
pub const MAX_PACKING: u32 = 16;
