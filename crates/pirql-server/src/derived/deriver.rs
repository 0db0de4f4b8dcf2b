//! The one way to ask for derived data. It takes each item from the cache, or makes and caches it.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;

use bytes::Bytes;
use pirql_kernels::Pages;
use pirql_math::{Packed, ServerId};
use pirql_protocol::catalog::{Array, Blob, ColumnId, Table, TableId};
use pirql_protocol::message::{Bins, Derived, Product, RowField};
use pirql_protocol::slices::Slicing;
use pirql_protocol::store::{Database, StoreError};

use super::bins::BinColumn;
use super::cache::{Cache, Weigh};
use super::codes::StoredCodes;
use super::fold::{Demand, Fold, Shape};
use super::grouping::{GroupColumn, Grouping};
use super::joined::{Recipe, recipes};
use super::keys::{BAD_KEYS, Keys};
use super::order::Order;
use super::pages::Paging;
use super::products::ProductWords;
use super::slices::SliceColumn;
use crate::error::AnswerError;

/// The budget for remembering the shapes of recent scans. A shape is large only if its bins have
/// many cut points.
const DEMAND_BYTES: usize = 16 << 20;

/// A fold is made only if this many of its size would fit in the cache.
const FOLDS_A_CACHE: u64 = 4;

/// How many of a table's columns a grouping loads at a time. The codes of hundreds of joined
/// columns could take more memory than the server has.
const MOST_HELD_COLUMNS: usize = 8;

/// Derives public data from one database. Every argument must come from a decoded request.
///
/// While a thing is cached, all callers get the same memory, so a GPU finds its copy by address.
pub(crate) struct Deriver {
    database: Arc<Database>,
    /// How to make each blob of a joined column.
    recipes: HashMap<Blob, Recipe>,
    cache: Cache<Key>,
    /// How often each recent shape of scan was asked for. It outlasts the shape's fold.
    demands: Cache<Key>,
}

/// Names a derived thing.
#[derive(Clone, PartialEq)]
enum Key {
    Joined(Blob),
    Order(TableId, ColumnId),
    Keys(TableId, ColumnId),
    Slices(TableId, Slicing),
    Bins(TableId, Bins),
    Grouping(TableId, Vec<StoredCodes>, Vec<Derived>),
    Product(TableId, Product),
    Pages(TableId, Slicing, RowField),
    Fold(Shape),
}

impl Deriver {
    /// Cached things take at most `cache_bytes` together, unless a single one is larger.
    pub(crate) fn new(database: Arc<Database>, cache_bytes: usize) -> Self {
        Self {
            recipes: recipes(&database),
            database,
            cache: Cache::new(cache_bytes),
            demands: Cache::new(DEMAND_BYTES),
        }
    }

    /// The bytes of one of the catalog's blobs, whether it is stored or a joined column's.
    pub(crate) fn blob(&self, blob: &Blob) -> Result<Bytes, StoreError> {
        let Some(recipe) = self.recipes.get(blob) else {
            return self.database.blob(blob);
        };
        let made = self.cache.get(&Key::Joined(*blob), || {
            let bytes = recipe.make(&self.database)?;
            if bytes.len() as u64 != blob.length {
                return Err(self.damaged("a joined column is not as long as its catalog says"));
            }
            Ok(bytes)
        })?;
        Ok(Bytes::clone(&made))
    }

    /// The numbers of one of the catalog's arrays, whether it is stored or a joined column's.
    pub(crate) fn array(&self, array: &Array) -> Result<Packed, StoreError> {
        let bytes = self.blob(&array.blob)?;
        Packed::new(bytes, array.width.into()).ok_or_else(|| self.damaged("an array is ragged"))
    }

    /// The error for data that is not what the catalog describes.
    pub(super) fn damaged(&self, what: &'static str) -> StoreError {
        self.database.damaged(what)
    }

    /// The slice of each record.
    pub(crate) fn slices(
        &self,
        id: TableId,
        slicing: Slicing,
    ) -> Result<Arc<SliceColumn>, StoreError> {
        self.cache.get(&Key::Slices(id, slicing), || {
            let order = self.order(id, slicing.column)?;
            Ok(SliceColumn::new(&order, slicing.of(self.table(id))))
        })
    }

    /// The grouping by stored columns and then by derived ones. It is `None` if there is no column.
    ///
    /// The stored codes may be those of one of the table's folds, if no column is derived.
    pub(crate) fn grouping(
        &self,
        id: TableId,
        stored: &[StoredCodes],
        derived: &[Derived],
    ) -> Result<Option<Arc<Grouping>>, StoreError> {
        if stored.is_empty() && derived.is_empty() {
            return Ok(None);
        }

        let key = Key::Grouping(id, stored.to_vec(), derived.to_vec());
        let grouping = self.cache.get(&key, || {
            let mut earlier = None;
            let mut columns = Vec::new();
            for codes in stored {
                if columns.len() == MOST_HELD_COLUMNS {
                    earlier = Some(self.group_by(earlier.as_ref(), &columns)?);
                    columns.clear();
                }
                columns.push(GroupColumn {
                    ranks: codes.load(self)?,
                    count: codes.keys,
                    codes: None,
                });
            }
            for own in derived {
                columns.push(self.group_column(id, own)?);
            }
            self.group_by(earlier.as_ref(), &columns)
        })?;
        Ok(Some(grouping))
    }

    /// The words of a product.
    pub(crate) fn product(
        &self,
        id: TableId,
        product: &Product,
    ) -> Result<Arc<ProductWords>, StoreError> {
        self.cache.get(&Key::Product(id, product.clone()), || {
            ProductWords::new(self, self.table(id), product)
        })
    }

    /// The fold for scans of this shape, if one has been made.
    pub(crate) fn find_fold(&self, shape: &Shape) -> Option<Arc<Fold>> {
        self.cache.find(&Key::Fold(shape.clone()))
    }

    /// Counts a scan that found no fold. If its shape has now been asked for often enough, and a
    /// fold of about `bytes` bytes fits the cache, it makes the fold and returns it.
    pub(crate) fn fold_if_due(
        &self,
        server: ServerId,
        shape: &Shape,
        bytes: u64,
        make: impl FnOnce() -> Result<Fold, StoreError>,
    ) -> Result<Option<Arc<Fold>>, StoreError> {
        if bytes > self.cache.budget() as u64 / FOLDS_A_CACHE {
            return Ok(None);
        }
        let key = Key::Fold(shape.clone());
        let Ok(demand) = self
            .demands
            .get(&key, || Ok::<_, Infallible>(Demand::new()));
        if !demand.is_due(server) {
            return Ok(None);
        }
        self.cache.get(&key, make).map(Some)
    }

    /// One field of all records, with a page for each slice.
    pub(crate) fn pages(
        &self,
        id: TableId,
        slicing: Slicing,
        field: RowField,
    ) -> Result<Arc<Pages>, AnswerError> {
        self.cache.get(&Key::Pages(id, slicing, field), || {
            self.lay_out(id, slicing, field)
        })
    }

    /// Makes the pages that `pages` caches.
    fn lay_out(
        &self,
        id: TableId,
        slicing: Slicing,
        field: RowField,
    ) -> Result<Pages, AnswerError> {
        let table = self.table(id);
        let order = self.order(id, slicing.column)?;
        let paging = Paging {
            order: &order,
            slices: slicing.of(table),
        };
        let most_words = field.most_words(table, slicing.bits);

        match field {
            RowField::Code(column) => Ok(paging.of_numbers(&self.codes(id, column)?, most_words)?),
            RowField::Slice(other) => {
                Ok(paging.of_numbers(&self.slices(id, other)?.codes, most_words)?)
            }
            RowField::Value(column) => {
                let codes = self.codes(id, column)?;
                let keys = self.keys(id, column)?;
                let words = paging.words_for_values(&codes, &keys);
                if words > most_words {
                    let what = "a column's values are longer than its catalog says";
                    return Err(self.database.damaged(what).into());
                }
                Ok(paging.of_values(&codes, &keys, words)?)
            }
        }
    }

    fn group_by(
        &self,
        earlier: Option<&Grouping>,
        columns: &[GroupColumn],
    ) -> Result<Grouping, StoreError> {
        Grouping::new(earlier, columns)
            .ok_or_else(|| self.damaged("a column's codes are not its keys"))
    }

    fn group_column(&self, id: TableId, derived: &Derived) -> Result<GroupColumn, StoreError> {
        let codes = derived.codes(self.table(id));
        match derived {
            // No slice is empty, so each is its own rank.
            Derived::Slices(slicing) => Ok(GroupColumn {
                ranks: self.slices(id, *slicing)?.codes.clone(),
                count: codes,
                codes: None,
            }),
            Derived::Bins(bins) => {
                let column = self.bins(id, bins)?;
                Ok(GroupColumn {
                    ranks: column.ranks.clone(),
                    count: column.occurring.len() as u32,
                    codes: Some(Packed::pack(column.occurring.iter().copied(), codes - 1)),
                })
            }
        }
    }

    fn bins(&self, id: TableId, bins: &Bins) -> Result<Arc<BinColumn>, StoreError> {
        self.cache.get(&Key::Bins(id, bins.clone()), || {
            BinColumn::new(self, self.table(id).column(bins.column), bins)
        })
    }

    fn order(&self, id: TableId, column: ColumnId) -> Result<Arc<Order>, StoreError> {
        self.cache.get(&Key::Order(id, column), || {
            Order::of(self, self.table(id).column(column))
        })
    }

    fn keys(&self, id: TableId, column: ColumnId) -> Result<Arc<Keys>, StoreError> {
        self.cache.get(&Key::Keys(id, column), || {
            let column = self.table(id).column(column);
            Keys::read(self.blob(&column.key_blob)?, column).ok_or_else(|| self.damaged(BAD_KEYS))
        })
    }

    fn codes(&self, id: TableId, column: ColumnId) -> Result<Packed, StoreError> {
        StoredCodes::of(self.table(id).column(column)).load(self)
    }

    fn table(&self, id: TableId) -> &Table {
        self.database.catalog().table(id)
    }
}

/// A key counts against the budget, since a request can make its lists long.
impl Weigh for Key {
    fn weight(&self) -> usize {
        match self {
            Key::Bins(_, bins) => size_of_val(&bins.cuts[..]),
            Key::Grouping(_, stored, derived) => size_of_val(&stored[..]) + cut_bytes(derived),
            Key::Fold(Shape { tally, .. }) => {
                let present = tally
                    .products
                    .iter()
                    .map(|own| size_of_val(&own.present[..]));
                let lists = size_of_val(&tally.groups[..]) + size_of_val(&tally.words[..]);
                lists + present.sum::<usize>() + cut_bytes(&tally.derived)
            }
            Key::Product(_, product) => size_of_val(&product.present[..]),
            Key::Joined(_) | Key::Order(..) | Key::Keys(..) | Key::Slices(..) | Key::Pages(..) => 0,
        }
    }
}

/// The bytes of the cuts of all bins among some derived columns.
pub(crate) fn cut_bytes(derived: &[Derived]) -> usize {
    let mut bytes = 0;
    for own in derived {
        if let Derived::Bins(bins) = own {
            bytes += size_of_val(&bins.cuts[..]);
        }
    }
    bytes
}
