//! All that a client must know: schema, keywords, layouts, page fences and digests.
//!
//! A [`Catalog`] lists tables, which store records; relations, by which statements name them; and
//! keywords, by which requests name indexes. It holds no aggregate, and only points to the data.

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
mod profile;
mod relocate;
mod remark;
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
pub use self::lookup::{Lookup, Order, Section, Summary, Top};
pub use self::profile::{Chunk, Pair, Profile};
pub use self::remark::{Remark, RemarkKind};
pub use self::segments::Segment;
pub use self::table::{Column, Measure, Relation, RelationColumn, Table};
