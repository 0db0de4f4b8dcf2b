//! All that a client must know: schema, keywords, layouts, page fences and digests.
//!
//! A [`Catalog`] lists tables, which store records; relations, by which statements name them; and
//! keywords, by which requests name indexes. It holds no aggregate, and only points to the data.
//!
//! `document` has the catalog as a whole. `json` reads and writes it, and `validate` checks it. Its
//! parts are in `table`, `keyword`, `lookup`, `profile`, `fold`, `remark` and `segments`. They name
//! each other by `ids`, and their data by a `blob`.
//!
//! `joins` has the foreign keys as they are stored. `expand` makes joined columns of those,
//! `naming` names the columns, and `routes` leads from each back to its source.

mod blob;
mod bounds;
mod document;
mod expand;
mod fold;
mod ids;
mod joins;
mod json;
mod keyword;
mod lookup;
mod naming;
mod profile;
mod relocate;
mod remark;
mod routes;
mod segments;
mod table;
mod validate;

pub use self::blob::{Array, Blob, DataFile};
pub use self::document::{Catalog, CatalogError, FORMAT, SEGMENTED_FORMAT};
pub use self::fold::{Fold, FoldedColumn, FoldedSum, FoldedWord};
pub use self::ids::{ColumnId, FileId, ForeignKeyId, KeywordId, TableId, WordId};
pub use self::joins::{
    Chain, ForeignKey, JoinedColumn, Joins, OwnKeys, Route, joined_definition, key_name,
    matched_definition, source_definition,
};
pub use self::keyword::{Index, Keyword, Matrix};
pub use self::lookup::{Lookup, Order, PageForm, Section, StoredPages, Summary, Top};
pub use self::profile::{Chunk, Pair, Profile};
pub use self::remark::{Remark, RemarkKind};
pub use self::segments::Segment;
pub use self::table::{Column, Measure, Relation, RelationColumn, Table};
