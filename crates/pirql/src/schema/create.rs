//! The `CREATE` statements of a schema, and `--index`.

use std::path::Path;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::Column;
use datafusion::datasource::{ViewTable, provider_as_source};
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, cast, when};
use datafusion::sql::parser::CreateExternalTable;
use datafusion::sql::planner::SqlToRel;
use datafusion::sql::sqlparser::ast::{self, CreateIndex, CreateTable, CreateView, Ident};
use pirql_build::design::{Aggregates, Contents, Definition, IndexDesign, View};
use pirql_build::read::Source;
use pirql_build::values;

use super::{Input, NO_PARAMS, Schema};
use crate::bind::{self, Relation, invalid, unknown};
use crate::cut::{Chain, Term, column, definition};
use crate::error::OrError;
use crate::{Error, Result};

impl Schema {
    pub(super) fn create_external_table(
        &mut self,
        create: CreateExternalTable,
        folder: &Path,
    ) -> Result<()> {
        let [location] = &create.locations[..] else {
            return Err(Error::sql(
                "a table has one LOCATION; give a folder or a glob for several files",
            ));
        };
        let declared = SqlToRel::new(&self.plaintext)
            .build_schema(create.columns)
            .map_err(|error| invalid(error, &self.plaintext))?;
        let mut options = self.options.clone();
        options.set("file-format", &create.file_type).or_error()?;
        for (name, value) in &create.options {
            options
                .set(
                    name,
                    &value
                        .clone()
                        .into_string()
                        .unwrap_or_else(|| value.to_string()),
                )
                .or_error()?;
        }
        // In a text file, declared columns are the file's own by position, and their types override the guesses.
        if !declared.fields().is_empty()
            && !["PARQUET", "ARROW"].contains(&create.file_type.as_str())
        {
            if !create.file_type.contains("JSON") {
                let names: Vec<&str> = declared
                    .fields()
                    .iter()
                    .map(|field| field.name().as_str())
                    .collect();
                options.set("columns", &names.join(",")).or_error()?;
            }
            for field in declared.fields() {
                text_type(field.data_type())
                    .map_or(Ok(()), |own| {
                        options.set("type", &format!("{}={own}", field.name()))
                    })
                    .or_error()?;
            }
        }
        let source = Source::open(&folder.join(location), &options).or_error()?;
        self.notes.extend_from_slice(source.notes());
        let (name, found) = (name_of(&create.name), source.schema());
        let mut input = Input::File(source.into());
        if !declared.fields().is_empty() {
            let names = found.fields().iter().map(|field| field.name().as_str());
            let typed = declared.fields().iter().map(|field| {
                let at = bind::resolve(field.name(), names.clone())
                    .ok_or_else(|| unknown("column", field.name(), names.clone(), None))?;
                Ok(cast(
                    Expr::Column(Column::new_unqualified(found.field(at).name())),
                    field.data_type().clone(),
                )
                .alias(field.name()))
            });
            let (typed, rows) = (
                typed.collect::<Result<Vec<_>>>()?,
                provider_as_source(input.provider()?),
            );
            let plan = LogicalPlanBuilder::scan("file", rows, None)
                .and_then(|scan| scan.project(typed)?.build());
            input = Input::Query(plan.or_error()?.into());
        }
        self.replace_table(name, input, create.or_replace)
    }

    pub(super) fn create_table(&mut self, create: CreateTable) -> Result<()> {
        let Some(query) = create.query.filter(|_| create.columns.is_empty()) else {
            return Err(Error::sql(
                "write CREATE TABLE name AS SELECT ..., or CREATE EXTERNAL TABLE for a file",
            ));
        };
        let plan = bind::bind_as_written(*query, &self.plaintext, NO_PARAMS)?;
        self.replace_table(
            name_of(&create.name),
            Input::Query(plan.into()),
            create.or_replace,
        )
    }

    fn replace_table(&mut self, name: String, input: Input, or_replace: bool) -> Result<()> {
        if or_replace && self.relation(&name).is_ok() {
            self.drop_table(&name)?;
        }
        self.add_table(name, input)
    }

    pub(super) fn create_view(&mut self, create: CreateView) -> Result<()> {
        let name = name_of(&create.name);
        self.claim(&name)?;
        let named = |namespace| {
            rename(
                bind::bind_as_written(*create.query.clone(), namespace, NO_PARAMS)?,
                &create.columns,
            )
        };
        let (plan, rows) = (named(&self.namespace())?, named(&self.plaintext)?);
        if !Chain::is(&plan) {
            return Err(Error::sql(
                "a view is a filter or computed columns over one table; use CREATE TABLE ... AS to join, aggregate or limit",
            ));
        }
        let chain = Chain::of(&plan)?;
        let stored = |expr: Expr, name: &str| -> Result<Term> {
            let term = Term {
                definition: definition(&expr),
                ..chain.term_of(expr)?
            };
            let storable = term.definition.is_some() && values::is_storable(&term.data_type);
            let unstorable = || {
                Error::sql(format!(
                    "{name} cannot be stored; a view takes numbers, text, booleans, dates and times, and no function such as now() whose value changes"
                ))
            };
            storable.then_some(term).ok_or_else(unstorable)
        };
        let own = conjunction(chain.filters.iter().cloned());
        let inherited = chain.relation.filter.iter().map(column);
        let filter = own
            .map(|own| {
                stored(
                    inherited
                        .rfold(own, |own, inherited| inherited.and(own))
                        .is_true(),
                    &name,
                )
            })
            .transpose()?;
        let draft = self.draft(&chain.relation);
        filter
            .iter()
            .try_for_each(|filter| draft.compute(filter, Some(&name), true))?;
        let filter = filter
            .and_then(|filter| filter.definition)
            .or_else(|| chain.relation.filter.clone());

        let mut columns: Vec<(String, Definition, DataType, bool)> = Vec::new();
        for (expr, field) in chain.outputs.iter().zip(plan.schema().fields()) {
            // A computed column is evaluated only for the view's records: it may divide by what the filter checks.
            let guarded = match &filter {
                Some(filter) if !matches!(expr, Expr::Column(_)) => {
                    when(column(filter), expr.clone()).end().or_error()?
                }
                _ => expr.clone(),
            };
            let term = Term {
                expr: guarded.clone(),
                definition: definition(&guarded),
                ..stored(expr.clone(), field.name())?
            };
            draft.compute(&term, Some(field.name()), true)?;
            if columns.iter().any(|(name, ..)| name == field.name()) {
                return Err(Error::sql(format!(
                    "view {name} has two columns named {}; rename one",
                    field.name()
                )));
            }
            columns.extend(term.definition.map(|definition| {
                (
                    field.name().clone(),
                    definition,
                    term.data_type,
                    field.is_nullable(),
                )
            }));
        }
        let listed = columns
            .iter()
            .map(|(name, definition, _, nullable)| (name.clone(), definition.clone(), *nullable))
            .collect();
        draft.views.push(View {
            name: name.clone(),
            filter: filter.clone(),
            columns: listed,
        });
        self.relations.push(Relation::new(
            name.clone(),
            chain.relation.table,
            filter,
            columns.into_iter(),
        ));
        self.plaintext.tables.push((
            name,
            provider_as_source(Arc::new(ViewTable::new(rows, None))),
        ));
        Ok(())
    }

    pub(super) fn create_index(&mut self, create: CreateIndex) -> Result<()> {
        if create.predicate.is_some() || create.unique {
            return Err(Error::sql(
                "an index takes neither WHERE nor UNIQUE; for a partial index, index a view that has the filter",
            ));
        }
        let relation = self.relation(&name_of(&create.table_name))?;
        let key = create.columns.iter().map(|key| match &key.column.expr {
            ast::Expr::Identifier(ident) => Ok(normalized(ident)),
            other => Err(Error::sql(format!(
                "an index takes columns, not {other}; compute it in a view, and index that"
            ))),
        });
        let mut index = index_on(&relation, &key.collect::<Result<Vec<_>>>()?)?;
        index.name = create.name.as_ref().map(name_of);
        if !create.include.is_empty() {
            index.contents.summaries.clear();
        }
        for included in &create.include {
            index.contents.summaries.push((
                column_of(&relation, &normalized(included))?,
                Aggregates {
                    sum: true,
                    extremes: true,
                },
            ));
        }
        for option in &create.with {
            let keyword = match option {
                ast::Expr::BinaryOp {
                    left,
                    op: ast::BinaryOperator::Eq,
                    right,
                } if left.to_string().eq_ignore_ascii_case("keyword") => {
                    if let ast::Expr::Value(value) = &**right {
                        value.clone().into_string()
                    } else {
                        None
                    }
                }
                _ => None,
            };
            index.keyword = Some(keyword.ok_or_else(|| {
                Error::sql(format!(
                    "an index has no option {option}; write WITH (keyword = 'name')"
                ))
            })?);
        }
        self.add_index(&relation, index)
    }

    /// Declares a lookup on `[TABLE.]COLUMN[,COLUMN...]`, whose names may themselves hold dots and commas.
    pub(crate) fn add_index_flag(&mut self, flag: &str) -> Result<()> {
        let on = |relation: &Arc<Relation>, columns: &str| {
            let listed: Vec<String> = columns
                .split(',')
                .map(|name| name.trim().to_owned())
                .collect();
            index_on(relation, &[columns.to_owned()])
                .or_else(|_| index_on(relation, &listed))
                .map(|index| (Arc::clone(relation), index))
        };
        let qualified = flag
            .match_indices('.')
            .find_map(|(dot, _)| Some((self.relation(&flag[..dot]).ok()?, &flag[dot + 1..])));
        let is_table = |relation: &&Arc<Relation>| {
            self.drafts
                .iter()
                .flatten()
                .any(|draft| draft.name == relation.name)
        };
        let mut found: Vec<_> = match qualified {
            Some((relation, columns)) => vec![on(&relation, columns)],
            None => self
                .relations
                .iter()
                .filter(is_table)
                .map(|relation| on(relation, flag))
                .collect(),
        };
        found.sort_by_key(Result::is_err);
        if found.get(1).is_some_and(Result::is_ok) {
            return Err(Error::configuration(format_args!(
                "several tables have {flag}; write --index TABLE.{flag}"
            )));
        }
        found
            .into_iter()
            .next()
            .transpose()?
            .map_or(Ok(()), |(relation, index)| self.add_index(&relation, index))
    }

    fn add_index(&mut self, relation: &Relation, index: IndexDesign) -> Result<()> {
        let own = self.draft(relation).name.clone();
        let shares =
            |other: &IndexDesign| other.keyword.is_some() && other.keyword == index.keyword;
        if let Some(other) = self
            .drafts
            .iter()
            .flatten()
            .find(|draft| draft.name != own && draft.indexes.iter().any(shares))
        {
            return Err(Error::sql(format!(
                "this keyword already indexes table {}; a keyword's indexes share their records",
                other.name
            )));
        }
        let draft = self.draft(relation);
        draft.declares_indexes = true;
        draft.indexes.push(index);
        Ok(())
    }
}

/// The last part of a name. Unless it is quoted it is lowered, as DataFusion lowers it.
pub(super) fn name_of(name: &ast::ObjectName) -> String {
    name.0
        .last()
        .and_then(|part| part.as_ident())
        .map_or_else(|| name.to_string(), normalized)
}

fn normalized(ident: &Ident) -> String {
    if ident.quote_style.is_some() {
        ident.value.clone()
    } else {
        ident.value.to_ascii_lowercase()
    }
}

fn index_on(relation: &Relation, names: &[String]) -> Result<IndexDesign> {
    let columns: Vec<Definition> = names
        .iter()
        .map(|name| column_of(relation, name))
        .collect::<Result<_>>()?;
    if let Some(repeat) = (0..columns.len()).find(|&nth| columns[..nth].contains(&columns[nth])) {
        return Err(Error::sql(format!(
            "the index names {} twice; name each column once",
            names[repeat]
        )));
    }
    let own = relation.definitions.iter().zip(relation.schema.fields());
    let summaries =
        own.map(|(column, field)| (column.clone(), Aggregates::default_for(field.data_type())));
    let contents = Contents {
        summaries: summaries.collect(),
        tops: Vec::new(),
    };
    Ok(IndexDesign {
        name: None,
        keyword: None,
        filter: relation.filter.clone(),
        columns,
        contents,
    })
}

fn column_of(relation: &Relation, name: &str) -> Result<Definition> {
    let names = relation
        .schema
        .fields()
        .iter()
        .map(|field| field.name().as_str());
    let found =
        bind::resolve(name, names.clone()).ok_or_else(|| unknown("column", name, names, None))?;
    Ok(relation.definitions[found].clone())
}

fn rename(plan: LogicalPlan, names: &[ast::ViewColumnDef]) -> Result<LogicalPlan> {
    let columns = plan.schema().columns();
    if names.is_empty() {
        return Ok(plan);
    } else if names.len() != columns.len() {
        return Err(Error::sql(format!(
            "the view names {} columns and selects {}; name each once",
            names.len(),
            columns.len()
        )));
    }
    let aliases = columns
        .into_iter()
        .zip(names)
        .map(|(column, name)| Expr::Column(column).alias(normalized(&name.name)));
    LogicalPlanBuilder::from(plan)
        .project(aliases)
        .and_then(|plan| plan.build())
        .or_error()
}

/// What the text readers call a type that holds this one without loss.
fn text_type(data_type: &DataType) -> Option<String> {
    Some(match data_type {
        DataType::Decimal128(digits, scale) => format!("decimal({digits},{scale})"),
        DataType::UInt64 => "ubigint".to_owned(),
        DataType::Boolean => "boolean".to_owned(),
        DataType::Date32 => "date".to_owned(),
        integer if integer.is_integer() => "bigint".to_owned(),
        float if float.is_floating() => "double".to_owned(),
        DataType::Timestamp(..) => return None,
        _ => "text".to_owned(),
    })
}
