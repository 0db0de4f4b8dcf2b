//! What to build of each table. It names columns by their definitions, and holds no SQL.
//!
//! A database's recipe stores the types here that can be serialised, so their JSON is a format.

use std::iter;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, Schema, SchemaRef};
use pirql_protocol::catalog::Remark;
use pirql_values::{Definition, values};
use serde::{Deserialize, Serialize};

use crate::error::BuildError;

/// A table's batches, in order.
pub type Batches = Box<dyn Iterator<Item = Result<RecordBatch, BuildError>> + Send>;

/// Computes a column from a batch of what it [reads](Reads), or says why it cannot.
pub type Evaluate = Arc<dyn Fn(&RecordBatch) -> Result<ArrayRef, String> + Send + Sync>;

/// One table, and all that is derived from its records.
pub struct TableDesign {
    /// What statements call it.
    pub name: String,
    /// The schema of all its batches, with no name twice. Columns that cannot be stored are left
    /// out, with a note.
    pub schema: SchemaRef,
    /// What the catalog is to say of its columns.
    pub remarks: Vec<Remark>,
    /// Its records.
    pub batches: Batches,
    /// Expressions to store beside its columns.
    pub computed: Vec<Computed>,
    /// The keys by which its records refer to others.
    pub foreign_keys: Vec<ForeignKeyDesign>,
    /// Joined columns that it must have. A table has only so many, and these come first, along with
    /// those that its indexes and folds use.
    pub joined: Vec<Definition>,
    /// Views that share its records.
    pub views: Vec<View>,
    /// The lookups to build. Those with the same key and filter become one.
    pub indexes: Vec<IndexDesign>,
    /// The folds to store for scans, each only if it is much shorter than the table.
    pub folds: Vec<FoldDesign>,
    /// Whether each column also gets a lookup, while the budget lasts.
    pub default_lookups: bool,
}

/// How finely a table's columns are cut.
#[derive(Clone, Copy, Debug)]
pub struct Grain {
    /// The narrowest slices have 2 to this power records.
    pub slice_bits: u8,
    /// The most records in a chunk.
    pub chunk_records: u32,
}

impl TableDesign {
    /// The same design for other records.
    pub(crate) fn with_batches(&self, batches: Batches) -> Self {
        Self {
            name: self.name.clone(),
            schema: Arc::clone(&self.schema),
            remarks: self.remarks.clone(),
            batches,
            computed: self.computed.clone(),
            foreign_keys: self.foreign_keys.clone(),
            joined: self.joined.clone(),
            views: self.views.clone(),
            indexes: self.indexes.clone(),
            folds: self.folds.clone(),
            default_lookups: self.default_lookups,
        }
    }

    /// A table of which nothing is to be built.
    pub fn named(name: String) -> Self {
        Self::new(name, Schema::empty().into(), Box::new(iter::empty()))
    }

    /// A table with its columns and nothing more.
    pub fn new(name: String, schema: SchemaRef, batches: Batches) -> Self {
        Self {
            name,
            schema,
            remarks: Vec::new(),
            batches,
            computed: Vec::new(),
            foreign_keys: Vec::new(),
            joined: Vec::new(),
            views: Vec::new(),
            indexes: Vec::new(),
            folds: Vec::new(),
            default_lookups: false,
        }
    }
}

/// A stored expression.
#[derive(Clone)]
pub struct Computed {
    /// What people call it.
    pub name: String,
    /// What it is matched by.
    pub definition: Definition,
    /// The type of its values.
    pub data_type: DataType,
    /// What `evaluate` is given.
    pub reads: Reads,
    /// Computes it.
    pub evaluate: Evaluate,
    /// Whether the build fails if `evaluate` does. Otherwise the column is left out, with a note.
    pub required: bool,
}

/// The batches from which a column is computed.
#[derive(Clone, Debug)]
pub enum Reads {
    /// The table's input, as it is read.
    Input,
    /// These stored or joined columns, in this order and named by their definitions, once all
    /// tables are loaded. A column that reads another such is computed after it.
    Columns(Vec<Definition>),
    /// As `Columns`, but in one batch of all the table's records. An empty table has no batch.
    WholeColumns(Vec<Definition>),
}

impl Reads {
    /// The columns that must be there first.
    pub(crate) fn columns(&self) -> &[Definition] {
        match self {
            Reads::Input => &[],
            Reads::Columns(columns) | Reads::WholeColumns(columns) => columns,
        }
    }
}

/// Columns whose values name at most one record of a table.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ForeignKeyDesign {
    /// The columns that refer.
    pub columns: Vec<Definition>,
    /// The name of the table that is referred to.
    pub referenced: String,
    /// For each of `columns`, the column that it equals.
    pub referenced_columns: Vec<Definition>,
    /// Whether the build fails if those are not unique, or of unlike types. Otherwise the key is
    /// left out, with a note.
    pub required: bool,
}

/// A filter and columns over one table.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct View {
    /// What statements call it.
    pub name: String,
    /// The boolean column that is true for its records.
    pub filter: Option<Definition>,
    /// Its columns, in order.
    pub columns: Vec<ViewColumn>,
}

/// One column of a [`View`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ViewColumn {
    /// What statements call it.
    pub name: String,
    /// The stored column that it shows.
    pub definition: Definition,
    /// Whether it may be NULL.
    pub nullable: bool,
}

/// An index and its lookup.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct IndexDesign {
    /// What people call it. The default names its columns.
    pub name: Option<String>,
    /// The keyword that it shares with others. The default is its own.
    pub keyword: Option<String>,
    /// The filter of its view.
    pub filter: Option<Definition>,
    /// Its key columns.
    pub columns: Vec<Definition>,
    /// What its entries hold.
    pub contents: Contents,
    /// The use that an example would make of it, if nothing else asks for it. The index is then
    /// left out where its lookup would be large, and another plan would move fewer bytes.
    pub only_for: Option<Purpose>,
}

/// How the one statement that an index is for would use its key columns.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Purpose {
    /// How many stretches of the sorted keys it fetches.
    pub probes: usize,
    /// The columns that its filter reads.
    pub filtered: Vec<Definition>,
    /// The filtered columns that have a single value in each stretch, as `a` has in `a = 1`.
    pub pinned: Vec<Definition>,
    /// The columns whose values the client must see.
    pub seen: Vec<Definition>,
}

impl IndexDesign {
    /// Every column that it reads. One may come several times.
    pub(crate) fn definitions(&self) -> Vec<&Definition> {
        let mut all: Vec<&Definition> = self.columns.iter().chain(&self.filter).collect();
        all.extend(self.contents.summaries.iter().map(|own| &own.column));
        for top in &self.contents.tops {
            all.extend(top.order.iter().map(|term| &term.column));
            all.extend(&top.columns);
        }
        all
    }
}

/// The columns and measures of a scan that no lookup can replace.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FoldDesign {
    /// All that it filters and groups on.
    pub columns: Vec<Definition>,
    /// All that it counts and sums.
    pub measures: Vec<Definition>,
}

impl FoldDesign {
    /// Every column that it reads.
    pub(crate) fn definitions(&self) -> impl Iterator<Item = &Definition> {
        self.columns.iter().chain(&self.measures)
    }
}

/// What entries hold beside their counts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contents {
    /// Aggregates of columns. A column may be listed more than once.
    pub summaries: Vec<SummaryDesign>,
    /// Top rows.
    pub tops: Vec<TopDesign>,
}

/// The aggregates that entries hold of one column.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SummaryDesign {
    /// The column.
    pub column: Definition,
    /// Which of its aggregates.
    pub aggregates: Aggregates,
}

/// Which aggregates of a column are kept beside its count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Aggregates {
    /// Its sum, if its type has one.
    pub sum: bool,
    /// Its minimum and maximum.
    pub extremes: bool,
}

impl Aggregates {
    /// What a lookup holds of a column by default: its sum and its extremes. The extremes of text
    /// and binary data are left out, since they can be long.
    pub fn default_for(data_type: &DataType) -> Self {
        Self {
            sum: true,
            extremes: !values::is_text_or_binary(data_type),
        }
    }
}

/// The first records of each key in some order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TopDesign {
    /// The order.
    pub order: Vec<OrderDesign>,
    /// The other columns to keep.
    pub columns: Vec<Definition>,
    /// How many records to keep.
    pub rows: u32,
}

/// One term of the order of a [`TopDesign`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OrderDesign {
    /// What is compared.
    pub column: Definition,
    /// Whether larger values come first.
    pub descending: bool,
    /// Whether NULL comes before all values.
    pub nulls_first: bool,
}
