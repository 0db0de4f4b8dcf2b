//! The tables, keys, views and indexes that have been declared so far.

use std::path::Path;
use std::sync::Arc;

use datafusion::datasource::provider_as_source;
use pirql_compiler::Locals;
use pirql_compiler::bind::{Namespace, resolve};
use pirql_compiler::diagnose::unknown;
use pirql_compiler::question::Relation;
use pirql_error::{Result, raise};
use pirql_protocol::catalog::{Remark, TableId};
use pirql_read::{ReadOptions, Source};

use crate::draft::Draft;
use crate::input::Input;
use crate::keys::Keys;
use crate::remarks;
use crate::waiting::Waiting;

/// A schema that is still being declared.
pub struct Declarations {
    /// How files are read, unless their own statement says otherwise.
    pub(crate) options: ReadOptions,
    /// The tables and views, as views, indexes and examples name them. These have no rows.
    pub(crate) relations: Vec<Arc<Relation>>,
    /// The same names with their rows, for `CREATE TABLE ... AS`.
    pub(crate) plaintext: Namespace,
    pub(crate) keys: Keys,
    /// The views that are written into examples, and are not stored.
    pub(crate) local_views: Locals,
    /// The examples that join tables, which are cut once all keys are known.
    pub(crate) waiting: Vec<Waiting>,
    /// The tables, by the ids that relations give them. A dropped table is `None`.
    pub(crate) drafts: Vec<Option<Draft>>,
    pub(crate) notes: Vec<String>,
}

impl Declarations {
    /// An empty schema, whose files will be read with these options.
    pub fn new(options: ReadOptions) -> Self {
        Self {
            options,
            relations: Vec::new(),
            plaintext: Namespace::default(),
            keys: Keys::default(),
            local_views: Locals::default(),
            waiting: Vec::new(),
            drafts: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// Adds a file, folder or glob as a table that is named after it, or a workbook's sheets.
    pub fn add_file(&mut self, path: &Path) -> Result<()> {
        for source in Source::open_all(path, &self.options)? {
            self.notes.extend_from_slice(source.notes());
            self.add_table(source.name().to_owned(), Input::File(source.into()))?;
        }
        Ok(())
    }

    /// Adds a table under a name that is not yet taken.
    pub fn add_table(&mut self, name: String, input: Input) -> Result<()> {
        let remarks = remarks::of_input(&input, &self.plaintext);
        self.add_remarked(name, input, remarks)
    }

    /// Adds a table, with what is known of its columns.
    pub(crate) fn add_remarked(
        &mut self,
        name: String,
        input: Input,
        remarks: Vec<Remark>,
    ) -> Result<()> {
        self.check_is_free(&name)?;
        let mut draft = Draft::new(name.clone(), input)?;
        draft.remarks = [remarks, draft.flat.left_out.clone()].concat();
        self.relations
            .push(draft.relation(TableId(self.drafts.len() as u32)));
        self.plaintext
            .add(name.clone(), provider_as_source(draft.input.provider()?));
        self.plaintext.set_remarks(&name, draft.remarks.clone());
        self.drafts.push(Some(draft));
        Ok(())
    }

    /// Opens a file, and keeps the reader's notes.
    pub(crate) fn open(&mut self, path: &Path, options: &ReadOptions) -> Result<Arc<Source>> {
        let source = Source::open(path, options)?;
        self.notes.extend_from_slice(source.notes());
        Ok(source.into())
    }

    /// Drops a table, with its views and the keys from it and to it.
    pub(crate) fn drop_table(&mut self, name: &str) -> Result<()> {
        let dropped = self.remove_table(name)?;
        self.notes.extend(self.keys.forget(&dropped.name, None));
        Ok(())
    }

    /// Replaces a table and drops its views. Its keys stay, where the new table has their columns.
    pub(crate) fn replace_table(
        &mut self,
        name: String,
        input: Input,
        remarks: Vec<Remark>,
    ) -> Result<()> {
        let old = self.remove_table(&name)?;
        self.add_remarked(name.clone(), input, remarks)?;

        let new = self.relation(&name)?;
        self.keys.rename(&old.name, &name);
        self.notes.extend(self.keys.forget(&name, Some(&new)));
        Ok(())
    }

    /// Removes a table and its views, and returns it.
    fn remove_table(&mut self, name: &str) -> Result<Arc<Relation>> {
        let dropped = self.relation(name)?;
        if self.is_view(&dropped) {
            return Err(raise::sql(format!(
                "{name} is a view, not a table; remove its CREATE VIEW"
            )));
        }
        self.drafts[dropped.table.0 as usize] = None;
        self.relations
            .retain(|relation| relation.table != dropped.table);
        self.plaintext
            .retain(|name| self.relations.iter().any(|relation| relation.name == name));
        Ok(dropped)
    }

    pub(crate) fn check_is_free(&self, name: &str) -> Result<()> {
        if self.relations.iter().any(|relation| relation.name == name) {
            return Err(raise::configuration(format_args!(
                "two tables or views are named {name}; rename one, or give a folder or glob to \
                 read several files as one table"
            )));
        }
        Ok(())
    }

    /// The table or view with this name.
    pub(crate) fn relation(&self, name: &str) -> Result<Arc<Relation>> {
        let names = self.relations.iter().map(|relation| relation.name.as_str());
        match resolve(name, names.clone()) {
            Some(place) => Ok(Arc::clone(&self.relations[place])),
            None => Err(unknown("table", name, names, None)),
        }
    }

    /// The table with this name, for a key. A view cannot have one, or be referred to.
    pub(crate) fn table(&self, name: &str) -> Result<Arc<Relation>> {
        let relation = self.relation(name)?;
        if self.is_view(&relation) {
            return Err(raise::sql(format!(
                "{name} is a view; declare the key on its table, whose keys serve its views too"
            )));
        }
        Ok(relation)
    }

    pub(crate) fn is_view(&self, relation: &Relation) -> bool {
        self.drafts().all(|draft| draft.name != relation.name)
    }

    /// The table whose records a relation shows.
    pub(crate) fn draft(&mut self, relation: &Relation) -> &mut Draft {
        let draft = self.drafts[relation.table.0 as usize].as_mut();
        draft.expect("a table's relations are dropped with it")
    }

    /// The table with this id, unless it was dropped.
    pub(crate) fn draft_by_id(&self, id: TableId) -> Option<&Draft> {
        self.drafts[id.0 as usize].as_ref()
    }

    pub(crate) fn draft_by_id_mut(&mut self, id: TableId) -> Option<&mut Draft> {
        self.drafts[id.0 as usize].as_mut()
    }

    pub(crate) fn drafts(&self) -> impl Iterator<Item = &Draft> {
        self.drafts.iter().flatten()
    }

    /// The relations and their keys, for the binder.
    pub(crate) fn namespace(&self) -> Namespace {
        self.namespace_of(&self.relations)
    }

    /// Some relations, and the keys between those of their tables that are still there.
    pub(crate) fn namespace_of(&self, relations: &[Arc<Relation>]) -> Namespace {
        let mut namespace = Namespace::default();
        for relation in relations {
            namespace.add(relation.name.clone(), relation.clone());
            let remarks = self.plaintext.remarks(&relation.name);
            namespace.set_remarks(&relation.name, remarks.to_vec());
        }

        let id_of = |name: &str| {
            let relation = relations.iter().find(|relation| relation.name == name)?;
            self.draft_by_id(relation.table)?;
            Some(relation.table)
        };
        for key in self.keys.for_compiler(id_of) {
            namespace.add_foreign_key(key);
        }
        namespace
    }
}
