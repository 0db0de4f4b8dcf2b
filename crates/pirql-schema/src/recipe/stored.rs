//! The recipe as a database stores it, and the designs that are made from it.
//!
//! Its JSON is part of the stored format: a field may be added with a default, but none renamed.

use std::collections::{BTreeMap, BTreeSet};
use std::iter;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::DFSchema;
use pirql_build::design::{
    Computed, FoldDesign, ForeignKeyDesign, IndexDesign, Reads, TableDesign, View,
};
use pirql_compiler::evaluate::Evaluator;
use pirql_compiler::failure::OrError;
use pirql_error::{Result, raise};
use pirql_protocol::catalog::{Table, TableId};
use pirql_protocol::store::Database;
use pirql_protocol::{Catalog, Digest};
use pirql_read::Precedent;
use pirql_values::{Definition, type_text};
use serde::{Deserialize, Serialize};

use super::formula::Formula;
use crate::computed::evaluator_of;

/// How further records of each of a database's tables are read and built.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recipe {
    /// The most records in a segment, if the build chose that.
    pub segment_records: Option<u32>,
    /// One for each table, in the catalog's order.
    pub(crate) tables: Vec<TableRecipe>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TableRecipe {
    pub(crate) name: String,
    pub(crate) precedent: Precedent,
    /// Whether a query made its first records, which is not run for later ones.
    pub(crate) is_from_query: bool,
    /// The fingerprint of each file that its records came from.
    pub(crate) files: BTreeSet<Digest>,
    /// For each Delta Lake table that some of those files belong to, how many do.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) delta_tables: BTreeMap<Digest, usize>,
    /// The columns of its input that are stored, by their names.
    pub(crate) columns: Vec<ColumnRecipe>,
    pub(crate) computed: Vec<ComputedRecipe>,
    pub(crate) subqueries: Vec<SubqueryRecipe>,
    pub(crate) foreign_keys: Vec<ForeignKeyDesign>,
    pub(crate) joined: Vec<Definition>,
    pub(crate) views: Vec<View>,
    pub(crate) indexes: Vec<IndexDesign>,
    pub(crate) folds: Vec<FoldDesign>,
    pub(crate) default_lookups: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ColumnRecipe {
    pub(crate) name: String,
    #[serde(rename = "type", with = "type_text")]
    pub(crate) data_type: DataType,
    pub(crate) nullable: bool,
}

/// A stored expression.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ComputedRecipe {
    pub(crate) name: String,
    pub(crate) definition: Definition,
    #[serde(rename = "type", with = "type_text")]
    pub(crate) data_type: DataType,
    /// It is `None` for an expression that cannot be written down.
    pub(crate) formula: Option<Formula>,
    /// The stored and joined columns that it reads, by their definitions. It is `None` if it is
    /// computed from the input.
    pub(crate) reads: Option<Vec<ColumnRecipe>>,
    pub(crate) required: bool,
}

/// A stored condition that has a subquery. Its outcomes hold only while no record is added to its
/// own table, or to one that it reads.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SubqueryRecipe {
    pub(crate) name: String,
    pub(crate) definition: Definition,
    /// The names of the tables that the subquery reads.
    pub(crate) tables: BTreeSet<String>,
}

impl Recipe {
    /// The recipe that a database stores.
    pub fn of(database: &Database) -> Result<Self> {
        let catalog = database.catalog();
        let Some(blob) = &catalog.recipe else {
            return Err(raise::storage(
                "this database does not say how its files were read, since an earlier release \
                 built it; build it once more with `pirql build`, and then it can be appended to",
            ));
        };
        Self::parse(&database.blob(blob).map_err(raise::store)?, catalog)
    }

    /// Reads the recipe of the database with this catalog.
    pub fn parse(json: &[u8], catalog: &Catalog) -> Result<Self> {
        let recipe: Self = serde_json::from_slice(json).map_err(|cause| {
            raise::storage(format_args!(
                "this database's recipe for appending cannot be read ({cause}); use the release \
                 that built it, or build it again"
            ))
        })?;

        let names = catalog.table_ids().map(|id| &catalog.table(id).name);
        if !names.eq(recipe.tables.iter().map(|table| &table.name)) {
            return Err(raise::inconsistent("its recipe has other tables"));
        }
        Ok(recipe)
    }

    /// The bytes to store.
    pub fn to_json(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("a recipe has only text keys")
    }

    /// The tables whose every stored column can be computed from the recipe alone.
    pub fn complete_tables(&self) -> BTreeSet<TableId> {
        let mut complete = BTreeSet::new();
        for (id, table) in (0..).map(TableId).zip(&self.tables) {
            let has_formulas = table.computed.iter().all(|own| own.formula.is_some());
            if has_formulas && table.subqueries.is_empty() {
                complete.insert(id);
            }
        }
        complete
    }

    /// The design of one table, with no records.
    pub fn design(&self, catalog: &Catalog, table: TableId) -> Result<TableDesign> {
        self.tables[table.0 as usize].design(catalog.table(table))
    }

    /// The design of each table, with no records.
    pub fn designs(&self, catalog: &Catalog) -> Result<Vec<TableDesign>> {
        let tables = catalog.table_ids();
        tables.map(|id| self.design(catalog, id)).collect()
    }
}

impl TableRecipe {
    /// The columns of the batches that the builder takes.
    pub(super) fn schema(&self) -> Schema {
        let fields = self.columns.iter().map(ColumnRecipe::field);
        Schema::new(fields.collect::<Vec<_>>())
    }

    /// A subquery cannot be run again, so the design leaves out its column and all that needs it.
    fn design(&self, stored: &Table) -> Result<TableDesign> {
        let is_lost = |definition: &Definition| {
            let mut subqueries = self.subqueries.iter();
            subqueries.any(|own| definition.0.contains(&own.definition.0))
        };

        let mut computed = Vec::new();
        for own in self.computed.iter().filter(|own| !is_lost(&own.definition)) {
            computed.extend(self.computed_column(own)?);
        }
        let mut indexes = self.indexes.clone();
        indexes.retain(|index| !index.columns.iter().any(is_lost));

        let mut design = TableDesign::new(
            self.name.clone(),
            Arc::new(self.schema()),
            Box::new(iter::empty()),
        );
        design.remarks.clone_from(&stored.remarks);
        design.computed = computed;
        design.foreign_keys.clone_from(&self.foreign_keys);
        design.joined.clone_from(&self.joined);
        design.views.clone_from(&self.views);
        design.indexes = indexes;
        design.folds.clone_from(&self.folds);
        design.default_lookups = self.default_lookups;
        Ok(design)
    }

    /// A column that cannot be computed again is left out, unless a view needs it.
    fn computed_column(&self, own: &ComputedRecipe) -> Result<Option<Computed>> {
        let Some(expr) = own.formula.as_ref().and_then(Formula::to_expr) else {
            if !own.required {
                return Ok(None);
            }
            return Err(raise::configuration(format_args!(
                "{} of table {} cannot be computed for further records; build the database again \
                 from all files",
                own.name, self.name
            )));
        };

        // An expression names its columns by their definitions.
        let mut fields = Vec::new();
        for column in own.reads.as_ref().unwrap_or(&self.columns) {
            let definition = match own.reads {
                Some(_) => Definition(column.name.clone()),
                None => Definition::of_column(&column.name),
            };
            fields.push(Field::new(definition.0, column.data_type.clone(), true));
        }
        let names = fields.iter().map(|field| Definition(field.name().clone()));
        let reads = match own.reads {
            Some(_) => Reads::Columns(names.collect()),
            None => Reads::Input,
        };

        let schema = DFSchema::try_from(Schema::new(fields)).or_error()?;
        Ok(Some(Computed {
            name: own.name.clone(),
            definition: own.definition.clone(),
            data_type: own.data_type.clone(),
            reads,
            evaluate: evaluator_of(Evaluator::starting_now().compile(&expr, &schema)?),
            required: own.required,
        }))
    }
}

impl ColumnRecipe {
    pub(crate) fn of(field: &Field) -> Self {
        Self {
            name: field.name().clone(),
            data_type: field.data_type().clone(),
            nullable: field.is_nullable(),
        }
    }

    fn field(&self) -> Field {
        Field::new(&self.name, self.data_type.clone(), self.nullable)
    }
}
