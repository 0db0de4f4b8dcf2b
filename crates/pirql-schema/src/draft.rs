//! One table, while its computed columns, views and indexes are still being declared.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use arrow::datatypes::{Field, Schema};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::Expr;
use pirql_build::design::{
    Batches, Computed, FoldDesign, ForeignKeyDesign, IndexDesign, Reads, TableDesign, View,
};
use pirql_compiler::bind::Namespace;
use pirql_compiler::evaluate::Evaluator;
use pirql_compiler::failure::OrError;
use pirql_compiler::joins::StoredCondition;
use pirql_compiler::question::{Relation, RelationColumn, Term};
use pirql_error::{Result, raise};
use pirql_protocol::catalog::{Remark, TableId};
use pirql_read::ReadOptions;
use pirql_values::{Definition, values};

use crate::computed::{evaluator_of, readable};
use crate::conditions::{self, Subquery};
use crate::flat::Flat;
use crate::input::Input;
use crate::recipe::{ColumnRecipe, ComputedRecipe, Formula, TableRecipe};
use crate::runner::Runner;

pub(crate) struct Draft {
    pub(crate) name: String,
    pub(crate) input: Input,
    /// The input's columns as they are stored.
    pub(crate) flat: Flat,
    pub(crate) remarks: Vec<Remark>,
    pub(crate) views: Vec<View>,
    pub(crate) indexes: Vec<IndexDesign>,
    pub(crate) folds: Vec<FoldDesign>,
    /// The columns that its examples read. Those that are joined come before others of that kind.
    pub(crate) joined: Vec<Definition>,
    /// Whether an index or one of the schema's examples names this table.
    pub(crate) declares_indexes: bool,
    computed: Vec<Formulated>,
    /// The stored conditions that have subqueries. They become columns once there is a runner.
    subqueries: Vec<Subquery>,
    /// The expression of each computed column by its definition, over the input's columns alone.
    expressions: HashMap<String, Expr>,
    /// The input's schema, with each column named by its definition.
    defined: DFSchema,
}

/// A computed column, and the expression that a recipe keeps of it.
struct Formulated {
    column: Computed,
    expr: Expr,
    /// The columns that the expression reads, unless it reads the input.
    reads: Option<Vec<Field>>,
}

impl Draft {
    pub(crate) fn new(name: String, input: Input) -> Result<Self> {
        let flat = Flat::of(&input.schema());
        let mut names = HashSet::new();
        let mut fields = Vec::new();
        for field in flat.schema.fields() {
            let is_new = names.insert(field.name());
            if !is_new {
                return Err(raise::input(format_args!(
                    "table {name} has two columns named {}; rename one",
                    field.name()
                )));
            }
            let definition = Definition::of_column(field.name());
            fields.push(Field::new(definition.0, field.data_type().clone(), true));
        }

        Ok(Self {
            name,
            input,
            flat,
            remarks: Vec::new(),
            views: Vec::new(),
            indexes: Vec::new(),
            folds: Vec::new(),
            joined: Vec::new(),
            declares_indexes: false,
            computed: Vec::new(),
            subqueries: Vec::new(),
            expressions: HashMap::new(),
            defined: DFSchema::try_from(Schema::new(fields)).or_error()?,
        })
    }

    /// The table itself, with those of its columns that can be stored.
    pub(crate) fn relation(&self, id: TableId) -> Arc<Relation> {
        let mut columns = Vec::new();
        for field in self.flat.schema.fields() {
            if values::is_storable(field.data_type()) {
                columns.push(RelationColumn {
                    name: field.name().clone(),
                    definition: Definition::of_column(field.name()),
                    data_type: field.data_type().clone(),
                    nullable: field.is_nullable(),
                });
            }
        }
        Relation::new(self.name.clone(), id, None, columns)
    }

    /// Stores a term of a view under a name. The build fails if the term does on some record.
    pub(crate) fn compute(&mut self, term: &Term, name: &str) -> Result<()> {
        if let Some(computed) = self.find_or_add(term, Some(name))? {
            computed.required = true;
        }
        Ok(())
    }

    /// Stores a term of an example, whose columns are among the relation's. The build leaves it
    /// out if it fails on some record.
    pub(crate) fn compute_if_possible(&mut self, term: &Term, relation: &Relation) -> Result<()> {
        if term.columns.iter().all(|column| self.is_of_input(column)) {
            self.find_or_add(term, None)?;
        } else if let Some(definition) = &term.definition
            && !matches!(term.expr, Expr::Column(_))
        {
            self.add_computed(after_loading(term, definition, relation)?);
        }
        Ok(())
    }

    /// Stores the outcome of an example's condition. `plaintext` has the rows of its subqueries.
    pub(crate) fn store_condition(
        &mut self,
        condition: &StoredCondition,
        plaintext: Namespace,
    ) -> Result<()> {
        let relation = conditions::relation_of(condition, &self.name);
        self.joined.extend(relation.definitions.clone());
        if !condition.has_subquery() {
            return self.compute_if_possible(&conditions::term_of(condition), &relation);
        }

        if !self.subqueries.iter().any(|own| own.is_same_as(condition)) {
            self.subqueries.push(Subquery {
                condition: condition.clone(),
                plaintext,
            });
        }
        Ok(())
    }

    /// Leaves out each stored condition that reads any other table than these, and notes that.
    pub(crate) fn keep_subqueries_of(
        &mut self,
        tables: &BTreeSet<TableId>,
        notes: &mut Vec<String>,
    ) {
        let reads_others = |own: &mut Subquery| !own.condition.tables_read().is_subset(tables);
        for subquery in self.subqueries.extract_if(.., reads_others) {
            notes.push(format!(
                "{}: {} is not stored, because it reads a table that the schema drops, replaces, \
                 or makes with a function such as random()",
                self.name,
                subquery.name()
            ));
        }
    }

    /// Stores a column, unless one with its definition is stored already.
    fn add_computed(&mut self, computed: Formulated) {
        let mut known = self.computed.iter();
        if !known.any(|own| own.column.definition == computed.column.definition) {
            self.computed.push(computed);
        }
    }

    /// The records from the start, with the columns as they are stored.
    pub(crate) fn batches(&self, runner: &Runner) -> Batches {
        let input = self.input.batches(self.name.clone(), runner);
        self.flat.batches(input)
    }

    pub(crate) fn design(
        &self,
        foreign_keys: Vec<ForeignKeyDesign>,
        default_lookups: bool,
        runner: &Runner,
    ) -> TableDesign {
        let columns = self.computed.iter().map(|own| own.column.clone());
        let mut computed: Vec<Computed> = columns.collect();
        computed.extend(self.subqueries.iter().map(|own| own.column(runner)));
        TableDesign {
            name: self.name.clone(),
            schema: Arc::clone(&self.flat.schema),
            remarks: self.remarks.clone(),
            batches: self.batches(runner),
            computed,
            foreign_keys,
            joined: self.joined.clone(),
            views: self.views.clone(),
            indexes: self.indexes.clone(),
            folds: self.folds.clone(),
            default_lookups,
        }
    }

    /// How further records are read and built. It reads the table's files, to know them again.
    pub(crate) fn recipe(
        &self,
        foreign_keys: Vec<ForeignKeyDesign>,
        default_lookups: bool,
        options: &ReadOptions,
        table_of: &dyn Fn(&str) -> String,
    ) -> Result<TableRecipe> {
        let mut files = BTreeSet::new();
        let mut delta_tables = BTreeMap::new();
        if let Some(source) = self.input.source() {
            delta_tables.extend(source.delta_table());
            files.extend(source.fingerprints()?.iter().map(|file| file.digest));
        }

        let mut computed = Vec::new();
        for own in &self.computed {
            let reads = own.reads.as_ref();
            computed.push(ComputedRecipe {
                name: own.column.name.clone(),
                definition: own.column.definition.clone(),
                data_type: own.column.data_type.clone(),
                formula: Formula::of(&own.expr),
                reads: reads.map(|fields| fields.iter().map(ColumnRecipe::of).collect()),
                required: own.column.required,
            });
        }

        let fields = self.flat.schema.fields().iter();
        let stored = fields.filter(|field| values::is_storable(field.data_type()));
        let subqueries = self.subqueries.iter().map(|own| own.recipe(table_of));
        Ok(TableRecipe {
            name: self.name.clone(),
            precedent: self.input.precedent(options),
            is_from_query: matches!(self.input, Input::Query(_)),
            files,
            delta_tables,
            columns: stored.map(|field| ColumnRecipe::of(field)).collect(),
            computed,
            subqueries: subqueries.collect(),
            foreign_keys,
            joined: self.joined.clone(),
            views: self.views.clone(),
            indexes: self.indexes.clone(),
            folds: self.folds.clone(),
            default_lookups,
        })
    }

    /// Whether a column is one of the input's, or is computed from those while they are read.
    fn is_of_input(&self, column: &Definition) -> bool {
        self.defined.has_column_with_unqualified_name(&column.0)
            || self.expressions.contains_key(&column.0)
    }

    /// The computed column of a term. It is `None` if the term is a column or cannot be stored.
    fn find_or_add(&mut self, term: &Term, name: Option<&str>) -> Result<Option<&mut Computed>> {
        let Some(definition) = &term.definition else {
            return Ok(None);
        };
        if matches!(term.expr, Expr::Column(_)) {
            return Ok(None);
        }
        if let Some(place) = self
            .computed
            .iter()
            .position(|known| known.column.definition == *definition)
        {
            return Ok(Some(&mut self.computed[place].column));
        }

        let expr = self.over_input(&term.expr)?;
        let compiled = Evaluator::starting_now().compile(&expr, &self.defined)?;
        let column = Computed {
            name: name.map_or_else(|| readable(&expr), str::to_owned),
            definition: definition.clone(),
            data_type: term.data_type.clone(),
            reads: Reads::Input,
            evaluate: evaluator_of(compiled),
            required: false,
        };
        self.expressions.insert(definition.0.clone(), expr.clone());
        self.computed.push(Formulated {
            column,
            expr,
            reads: None,
        });
        Ok(self.computed.last_mut().map(|own| &mut own.column))
    }

    /// Writes out the computed columns that an expression reads, so that it reads only the input.
    fn over_input(&self, expr: &Expr) -> Result<Expr> {
        let expanded = expr.clone().transform_up(|part| match &part {
            Expr::Column(column) if let Some(own) = self.expressions.get(&column.name) => {
                Ok(Transformed::yes(own.clone()))
            }
            _ => Ok(Transformed::no(part)),
        });
        Ok(expanded.or_error()?.data)
    }
}

/// The column of a term that reads joined columns, which exist only once all tables are loaded.
fn after_loading(term: &Term, definition: &Definition, relation: &Relation) -> Result<Formulated> {
    let mut fields = Vec::new();
    for (column, field) in relation.definitions.iter().zip(relation.schema.fields()) {
        let is_new = fields.iter().all(|own: &Field| *own.name() != column.0);
        if is_new && term.columns.contains(column) {
            fields.push(Field::new(&column.0, field.data_type().clone(), true));
        }
    }
    let read = fields.iter().map(|own| Definition(own.name().clone()));
    let reads = Reads::Columns(read.collect());

    let schema = DFSchema::try_from(Schema::new(fields.clone())).or_error()?;
    let compiled = Evaluator::starting_now().compile(&term.expr, &schema)?;
    let column = Computed {
        name: readable(&term.expr),
        definition: definition.clone(),
        data_type: term.data_type.clone(),
        reads,
        evaluate: evaluator_of(compiled),
        required: false,
    };
    Ok(Formulated {
        column,
        expr: term.expr.clone(),
        reads: Some(fields),
    })
}
