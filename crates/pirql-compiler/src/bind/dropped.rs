//! Refuses the clauses that the parser accepts and DataFusion's binder would silently drop.
//!
//! The parser knows many dialects. A dropped clause such as `PREWHERE` would give the answer to
//! another statement. Each node is taken apart field by field, so that a new version of the parser
//! does not compile until its new fields have been looked at.

use datafusion::sql::sqlparser::ast::{
    self, Distinct, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, GroupByExpr,
    PipeOperator, SelectItem, TableFactor, VisitMut, WindowType,
};
use pirql_error::{Result, raise};

use crate::session::STATE;
use crate::syntax::{Node, function_name, try_walk};

/// Checks every node of a query.
pub(super) fn check(query: &mut ast::Query) -> Result<()> {
    try_walk(query, |node| match node {
        Node::Query(query) => check_query(query),
        Node::Select(select) => check_select(select),
        Node::Source(source) => check_source(source),
        Node::Expr(Expr::Function(function)) => check_function(function),
        Node::Expr(Expr::Collate { .. }) => refuse_if(
            true,
            "COLLATE",
            "text is compared by its bytes, so write lower(text) to ignore letter case",
        ),
        Node::Expr(Expr::Trim {
            trim_where,
            trim_characters: Some(characters),
            ..
        }) => {
            let is_ambiguous = trim_where.is_some() || characters.len() > 1;
            refuse_if(
                is_ambiguous,
                "this form of TRIM",
                "write TRIM(BOTH 'xy' FROM text), or use ltrim or rtrim",
            )
        }
        _ => Ok(()),
    })
}

fn check_query(query: &mut ast::Query) -> Result<()> {
    let ast::Query {
        with,
        body: _,
        order_by: _,
        limit_clause: _,
        fetch: _,
        locks,
        for_clause,
        settings,
        format_clause,
        pipe_operators,
    } = query;
    refuse_if(!locks.is_empty(), "FOR UPDATE or FOR SHARE", "remove it")?;
    refuse_if(
        for_clause.is_some(),
        "FOR JSON, XML or BROWSE",
        "remove it, and choose a format with --format",
    )?;
    refuse_if(settings.is_some(), "SETTINGS", "use a SET statement")?;
    refuse_if(
        format_clause.is_some(),
        "FORMAT",
        "remove it, and choose a format with --format",
    )?;

    for cte in with.iter().flat_map(|with| &with.cte_tables) {
        refuse_if(
            cte.from.is_some(),
            "FROM after a CTE",
            "put FROM in the SELECT",
        )?;
        check_alias(&cte.alias)?;
    }
    for operator in pipe_operators {
        check_named_windows(operator)?;
        match operator {
            PipeOperator::Select { exprs } | PipeOperator::Extend { exprs } => check_items(exprs)?,
            PipeOperator::Aggregate {
                full_table_exprs,
                group_by_expr,
            } => {
                let mut items = full_table_exprs.iter().chain(&*group_by_expr);
                let is_sorted = items.any(|item| item.order_by != ast::OrderByOptions::default());
                refuse_if(is_sorted, "an order in AGGREGATE", "add |> ORDER BY")?;
            }
            PipeOperator::Join(join) => check_join(join)?,
            _ => {}
        }
    }
    Ok(())
}

fn check_select(select: &mut ast::Select) -> Result<()> {
    let ast::Select {
        select_token: _,
        optimizer_hints: _,
        distinct,
        select_modifiers,
        top: _,
        top_before_distinct: _,
        projection,
        exclude,
        into,
        from,
        lateral_views: _,
        prewhere,
        selection: _,
        connect_by,
        group_by,
        cluster_by: _,
        distribute_by: _,
        sort_by: _,
        having: _,
        named_window: _,
        qualify: _,
        window_before_qualify: _,
        value_table_mode,
        flavor: _,
    } = select;
    refuse_if(prewhere.is_some(), "PREWHERE", "put the condition in WHERE")?;
    refuse_if(
        !connect_by.is_empty(),
        "CONNECT BY or START WITH",
        "remove it",
    )?;
    refuse_if(
        exclude.is_some(),
        "EXCLUDE after the select list",
        "write * EXCLUDE (...)",
    )?;
    refuse_if(
        select_modifiers.is_some(),
        "a modifier of SELECT",
        "remove it",
    )?;
    refuse_if(
        value_table_mode.is_some(),
        "SELECT AS STRUCT or AS VALUE",
        "select the columns",
    )?;
    if into.is_some() {
        return Err(raise::refused(
            "a statement cannot change the database; put CREATE TABLE ... AS in the schema file",
        ));
    }

    let (GroupByExpr::All(modifiers) | GroupByExpr::Expressions(_, modifiers)) = group_by;
    if let Some(modifier) = modifiers.first() {
        let fix = "write GROUP BY ROLLUP (...), CUBE (...) or GROUPING SETS (...)";
        refuse_if(
            true,
            &format!("{modifier} after the columns of GROUP BY"),
            fix,
        )?;
    }
    if let Some(Distinct::On(expressions)) = distinct {
        check_named_windows(expressions)?;
    }
    for join in from.iter().flat_map(|from| &from.joins) {
        check_join(join)?;
    }
    check_items(projection)
}

fn check_items(items: &[SelectItem]) -> Result<()> {
    for item in items {
        if let SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options) = item {
            refuse_if(options.opt_ilike.is_some(), "* ILIKE", "name the columns")?;
        }
    }
    Ok(())
}

fn check_join(join: &ast::Join) -> Result<()> {
    let ast::Join {
        relation: _,
        global,
        join_operator: _,
    } = join;
    refuse_if(*global, "GLOBAL JOIN", "remove GLOBAL")
}

fn check_source(source: &TableFactor) -> Result<()> {
    let sample_fix = "remove it, since answers here are always exact";
    let alias = match source {
        TableFactor::Table {
            name: _,
            alias,
            args: _,
            with_hints,
            version,
            with_ordinality,
            partitions,
            json_path,
            sample,
            index_hints,
        } => {
            refuse_if(sample.is_some(), "TABLESAMPLE", sample_fix)?;
            refuse_if(
                !partitions.is_empty(),
                "PARTITION after a table",
                "filter in WHERE",
            )?;
            refuse_if(
                version.is_some(),
                "a table's version",
                "pin a version of the database by its digest",
            )?;
            refuse_if(*with_ordinality, "WITH ORDINALITY", "use row_number()")?;
            refuse_if(json_path.is_some(), "a path after a table", "remove it")?;
            refuse_if(
                !with_hints.is_empty() || !index_hints.is_empty(),
                "a hint on a table",
                "remove it",
            )?;
            alias
        }
        TableFactor::Derived {
            lateral: _,
            subquery: _,
            alias,
            sample,
        } => {
            refuse_if(sample.is_some(), "TABLESAMPLE", sample_fix)?;
            alias
        }
        TableFactor::NestedJoin {
            table_with_joins,
            alias,
        } => {
            for join in &table_with_joins.joins {
                check_join(join)?;
            }
            alias
        }
        TableFactor::UNNEST { alias, .. } => alias,
        // The binder itself refuses every other kind.
        _ => &None,
    };
    alias.as_ref().map_or(Ok(()), check_alias)
}

fn check_alias(alias: &ast::TableAlias) -> Result<()> {
    let ast::TableAlias {
        explicit: _,
        name: _,
        columns,
        at,
    } = alias;
    let has_type = columns.iter().any(|column| column.data_type.is_some());
    refuse_if(has_type, "a type in a table's alias", "CAST the column")?;
    refuse_if(at.is_some(), "AT after a table's alias", "use row_number()")
}

fn check_function(function: &ast::Function) -> Result<()> {
    let ast::Function {
        name: _,
        uses_odbc_syntax: _,
        parameters,
        args,
        within_group,
        filter,
        null_treatment,
        over,
    } = function;
    let name = function_name(function);
    let has_parameters = *parameters != FunctionArguments::None;
    refuse_if(
        has_parameters,
        &format!("{name}(...)(...)"),
        "put all the arguments in one list",
    )?;

    let (is_distinct, has_clauses) = match args {
        FunctionArguments::List(list) => (
            list.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct),
            !list.clauses.is_empty(),
        ),
        FunctionArguments::Subquery(_) => {
            return refuse_if(
                true,
                &format!("a bare query in {name}"),
                "put the query in parentheses of its own",
            );
        }
        FunctionArguments::None => (false, false),
    };

    let takes_only_arguments = STATE.scalar_functions().contains_key(&name)
        || ["unnest", "unnest_outer", "grouping"].contains(&name.as_str());
    if takes_only_arguments {
        let clauses = [
            (filter.is_some(), "FILTER"),
            (over.is_some(), "OVER"),
            (!within_group.is_empty(), "WITHIN GROUP"),
            (null_treatment.is_some(), "IGNORE NULLS or RESPECT NULLS"),
            (is_distinct, "DISTINCT"),
            (has_clauses, "a clause among the arguments"),
        ];
        for (is_present, clause) in clauses {
            refuse_if(
                is_present,
                &format!("{clause} with {name}, which is no aggregate,"),
                "remove it",
            )?;
        }
    }
    if let FunctionArguments::List(list) = args
        && let [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)] = list.args[..]
    {
        refuse_if(
            is_distinct,
            &format!("{name}(DISTINCT *)"),
            "name the columns",
        )?;
    }
    let is_window_function = over.is_some() && STATE.window_functions().contains_key(&name);
    refuse_if(
        is_window_function && is_distinct,
        &format!("DISTINCT in the window function {name}"),
        "remove it",
    )
}

/// The binder looks a window's name up only in a select list, `HAVING`, `QUALIFY` and `ORDER BY`.
/// Anywhere else it drops `OVER name`, and leaves a plain aggregate.
fn check_named_windows(clause: &mut impl VisitMut) -> Result<()> {
    let mut open_queries = 0;
    try_walk(clause, |node| {
        match node {
            Node::Query(_) => open_queries += 1,
            Node::AfterQuery(_) => open_queries -= 1,
            Node::Expr(Expr::Function(function)) if open_queries == 0 => {
                let base = match &function.over {
                    Some(WindowType::NamedWindow(name)) => Some(name),
                    Some(WindowType::WindowSpec(spec)) => spec.window_name.as_ref(),
                    None => None,
                };
                refuse_if(
                    base.is_some(),
                    "a named window in DISTINCT ON or in a pipe",
                    "write the window out",
                )?;
            }
            _ => {}
        }
        Ok(())
    })
}

fn refuse_if(is_present: bool, clause: &str, fix: &str) -> Result<()> {
    if is_present {
        return Err(raise::sql(format!("{clause} is not supported; {fix}")));
    }
    Ok(())
}
