//! The schema file: from tables, views, indexes and example `SELECT`s to what the builder should store.

mod advice;
mod create;
mod derive;
mod draft;
mod input;
mod runner;

use std::path::Path;
use std::sync::Arc;

use datafusion::common::ScalarValue;
use datafusion::datasource::provider_as_source;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, Spanned};
use pirql_build::design::TableDesign;
use pirql_build::read::{ReadOptions, Source};
use pirql_protocol::catalog::TableId;

pub use self::advice::example_of;
pub(crate) use self::advice::{advice, example_line};
use self::draft::Draft;
pub(crate) use self::input::Input;
pub(crate) use self::runner::Runner;
use crate::bind::{self, Namespace, Relation, unknown};
use crate::error::OrError;
use crate::evaluate::guarded;
use crate::{Error, Result};

/// The tables, views and indexes declared so far.
pub(crate) struct Schema {
    options: ReadOptions,
    /// By the id that relations give their table. A dropped one is `None`.
    drafts: Vec<Option<Draft>>,
    /// What views, indexes and examples name.
    relations: Vec<Arc<Relation>>,
    /// The same names with their rows, for `CREATE TABLE ... AS`.
    plaintext: Namespace,
    notes: Vec<String>,
}

/// A whole schema.
pub(crate) struct Finished {
    drafts: Vec<Draft>,
    default_lookups: bool,
    /// What the readers guessed.
    pub(crate) notes: Vec<String>,
}

impl Finished {
    /// The designs of all tables, each of which reads its input from the start.
    pub(crate) fn designs(&self, runner: &Runner) -> Vec<TableDesign> {
        self.drafts
            .iter()
            .map(|draft| draft.design(self.default_lookups, runner))
            .collect()
    }
}

impl Schema {
    pub(crate) fn new(options: ReadOptions) -> Self {
        Self {
            options,
            drafts: Vec::new(),
            relations: Vec::new(),
            plaintext: Namespace::default(),
            notes: Vec::new(),
        }
    }

    pub(crate) fn add_file(&mut self, path: &Path) -> Result<()> {
        let source = Source::open(path, &self.options).or_error()?;
        self.notes.extend_from_slice(source.notes());
        self.add_table(source.name().to_owned(), Input::File(source.into()))
    }

    pub(crate) fn add_table(&mut self, name: String, input: Input) -> Result<()> {
        self.claim(&name)?;
        let draft = Draft::new(name.clone(), input)?;
        self.relations
            .push(draft.relation(TableId(self.drafts.len() as u32)));
        self.plaintext
            .tables
            .push((name, provider_as_source(draft.input.provider()?)));
        self.drafts.push(Some(draft));
        Ok(())
    }

    pub(crate) fn apply_file(&mut self, path: &Path) -> Result<()> {
        let unreadable = |cause| {
            Error::input(format_args!(
                "cannot read the schema {}: {cause}; give --schema a UTF-8 file of SQL",
                path.display()
            ))
        };
        let sql = std::fs::read_to_string(path).map_err(unreadable)?;
        self.apply(sql.trim_start_matches('\u{feff}'), Some(path))
    }

    /// Applies a schema's statements in order. `file` is where they were read from.
    pub(crate) fn apply(&mut self, sql: &str, file: Option<&Path>) -> Result<()> {
        let located = |error: Error, line: Option<usize>| {
            let line = error
                .position()
                .map(|position| position.line)
                .or(line)
                .map(|line| format!(", line {line}"));
            let file = file.map_or_else(
                || "the schema".to_owned(),
                |file| file.display().to_string(),
            );
            let message = format!("{file}{}: {error}", line.unwrap_or_default());
            if matches!(error, Error::Input { .. }) {
                Error::Input { message }
            } else {
                Error::Configuration { message }
            }
        };
        let folder = file.and_then(Path::parent).unwrap_or(Path::new(""));
        for statement in bind::parse_script(sql).map_err(|error| located(error, None))? {
            let span = match &statement {
                Statement::Statement(statement) => Some(statement.span()),
                Statement::CreateExternalTable(create) => Some(create.name.span()),
                _ => None,
            };
            let line = span
                .and_then(|span| bind::position(span.start))
                .map(|position| position.line);
            guarded(|| self.apply_statement(statement, folder))
                .map_err(|error| located(error, line))?;
        }
        Ok(())
    }

    /// `examples` are those that may fail.
    pub(crate) fn finish(mut self, examples: &[String]) -> Result<Finished> {
        if self.relations.is_empty() {
            return Err(Error::configuration(
                "there is no table to build; give a file, or a schema that creates one",
            ));
        }
        let default_lookups = self
            .drafts
            .iter()
            .flatten()
            .all(|draft| !draft.declares_indexes);
        for sql in examples {
            if let Ok(bind::Statement::Query(query) | bind::Statement::Explain(query)) =
                bind::parse(sql)
            {
                _ = guarded(|| self.add_example(&query));
            }
        }
        Ok(Finished {
            drafts: self.drafts.into_iter().flatten().collect(),
            default_lookups,
            notes: self.notes,
        })
    }

    fn apply_statement(&mut self, statement: Statement, folder: &Path) -> Result<()> {
        let unsupported = || {
            Error::sql(
                "a schema takes CREATE EXTERNAL TABLE, CREATE TABLE ... AS SELECT, CREATE VIEW, CREATE INDEX, \
                 DROP TABLE and example SELECTs",
            )
        };
        match statement {
            Statement::CreateExternalTable(create) => self.create_external_table(create, folder),
            Statement::Statement(statement) => match *statement {
                ast::Statement::CreateTable(create) => self.create_table(create),
                ast::Statement::CreateView(create) => self.create_view(create),
                ast::Statement::CreateIndex(create) => self.create_index(create),
                ast::Statement::Drop {
                    object_type: ast::ObjectType::Table,
                    names,
                    ..
                } => names
                    .iter()
                    .try_for_each(|name| self.drop_table(&create::name_of(name))),
                ast::Statement::Query(query) => self.add_example(&query),
                _ => Err(unsupported()),
            },
            _ => Err(unsupported()),
        }
    }

    fn add_example(&mut self, query: &ast::Query) -> Result<()> {
        let pieces = derive::cut_example(query, &self.namespace())?;
        for question in &pieces.questions {
            let derived = derive::derive(question, &pieces.secrets)?;
            let draft = self.draft(&question.relation);
            draft.declares_indexes = true;
            derived
                .terms
                .iter()
                .try_for_each(|term| draft.compute(term, None, false))?;
            draft.indexes.extend(derived.index);
            draft.folds.extend(derived.fold);
        }
        Ok(())
    }

    fn drop_table(&mut self, name: &str) -> Result<()> {
        let relation = self.relation(name)?;
        if self.draft(&relation).name != relation.name {
            return Err(Error::sql(format!(
                "{name} is a view, not a table; remove its CREATE VIEW"
            )));
        }
        self.drafts[relation.table.0 as usize] = None;
        self.relations.retain(|other| other.table != relation.table);
        self.plaintext
            .tables
            .retain(|(name, _)| self.relations.iter().any(|relation| relation.name == *name));
        Ok(())
    }

    fn claim(&self, name: &str) -> Result<()> {
        if self.relations.iter().any(|relation| relation.name == name) {
            return Err(Error::configuration(format_args!(
                "two tables or views are named {name}; rename one, or give a folder or glob to read several files as one table"
            )));
        }
        Ok(())
    }

    fn relation(&self, name: &str) -> Result<Arc<Relation>> {
        let names = self.relations.iter().map(|relation| relation.name.as_str());
        let found = bind::resolve(name, names.clone())
            .ok_or_else(|| unknown("table", name, names, None))?;
        Ok(Arc::clone(&self.relations[found]))
    }

    fn draft(&mut self, relation: &Relation) -> &mut Draft {
        self.drafts[relation.table.0 as usize]
            .as_mut()
            .expect("a table's relations are dropped with it")
    }

    fn namespace(&self) -> Namespace {
        Namespace {
            tables: self
                .relations
                .iter()
                .map(|relation| (relation.name.clone(), Arc::clone(relation) as _))
                .collect(),
        }
    }
}

const NO_PARAMS: &[ScalarValue] = &[];
