//! Writes a client's views into the statements that name them, as common table expressions.
//!
//! That happens before constants are concealed. So a constant in a view's filter is as secret as
//! one in the statement's own, and servers cannot tell that a view was used.

use std::sync::Arc;

use datafusion::sql::sqlparser::ast::helpers::attached_token::AttachedToken;
use datafusion::sql::sqlparser::ast::{
    Cte, Ident, Query, TableAlias, TableAliasColumnDef, TableFactor, With,
};
use pirql_error::{Result, raise};

use crate::limits::MAX_DEPTH;
use crate::syntax::{self, Node, walk};

pub(super) struct View {
    pub(super) name: String,
    /// The names of its columns, or none if they are those of its query.
    pub(super) columns: Vec<String>,
    pub(super) query: Query,
}

/// Puts each view that a query needs before the query's own common table expressions.
pub(super) fn write_out(query: &mut Query, views: &[Arc<View>]) -> Result<()> {
    if views.is_empty() {
        return Ok(());
    }
    let mut writer = Writer {
        views,
        open: Vec::new(),
        written: Vec::new(),
    };
    writer.add_views_of(query)?;
    if writer.written.is_empty() {
        return Ok(());
    }

    let with = query.with.get_or_insert_with(|| With {
        with_token: AttachedToken::empty(),
        recursive: false,
        cte_tables: Vec::new(),
    });
    with.cte_tables.splice(..0, writer.written);
    syntax::check_size(query)
}

struct Writer<'a> {
    views: &'a [Arc<View>],
    /// The names of the views that are being written, outermost first.
    open: Vec<&'a str>,
    /// Each comes after those that it names.
    written: Vec<Cte>,
}

impl<'a> Writer<'a> {
    /// Writes the views that a query names, and spells each reference as its view is spelled.
    fn add_views_of(&mut self, query: &mut Query) -> Result<()> {
        let mut own_names = Vec::new();
        walk(query, |node| {
            if let Node::Query(Query {
                with: Some(with), ..
            }) = node
            {
                own_names.extend(with.cte_tables.iter().map(|cte| cte.alias.name.clone()));
            }
        });

        let mut named = Vec::new();
        walk(query, |node| {
            if let Node::Source(TableFactor::Table { name, alias, .. }) = node
                && let [only] = &name.0[..]
                && let Some(written) = only.as_ident().cloned()
                && !own_names
                    .iter()
                    .any(|own| is_same_name(&own.value, &written.value))
                && let Some(view) = self.find(&written.value)
            {
                *name = Ident::with_quote('"', &view.name).into();
                alias.get_or_insert_with(|| alias_of(written, &[]));
                named.push(view);
            }
        });
        for view in named {
            self.add(view)?;
        }
        Ok(())
    }

    fn add(&mut self, view: &'a View) -> Result<()> {
        if self
            .written
            .iter()
            .any(|cte| cte.alias.name.value == view.name)
        {
            return Ok(());
        }
        if self.open.contains(&view.name.as_str()) {
            return Err(raise::sql(format!(
                "view {} would be defined by itself; give the new view another name",
                view.name
            )));
        }
        if self.open.len() >= MAX_DEPTH {
            return Err(raise::refused(format!(
                "views are nested more than {MAX_DEPTH} deep; keep a step with CREATE TEMP TABLE"
            )));
        }

        let mut query = view.query.clone();
        self.open.push(&view.name);
        self.add_views_of(&mut query)?;
        self.open.pop();
        self.written.push(Cte {
            alias: alias_of(Ident::with_quote('"', &view.name), &view.columns),
            query: query.into(),
            from: None,
            materialized: None,
            closing_paren_token: AttachedToken::empty(),
        });
        Ok(())
    }

    fn find(&self, name: &str) -> Option<&'a View> {
        let mut views = self.views.iter();
        views
            .find(|view| is_same_name(&view.name, name))
            .map(Arc::as_ref)
    }
}

fn alias_of(name: Ident, columns: &[String]) -> TableAlias {
    let mut listed = Vec::new();
    for column in columns {
        listed.push(TableAliasColumnDef {
            name: Ident::with_quote('"', column),
            data_type: None,
        });
    }
    TableAlias {
        explicit: false,
        name,
        columns: listed,
        at: None,
    }
}

pub(super) fn is_same_name(one: &str, other: &str) -> bool {
    one.to_lowercase() == other.to_lowercase()
}
