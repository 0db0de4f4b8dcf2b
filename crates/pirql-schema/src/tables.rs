//! `CREATE EXTERNAL TABLE` and `CREATE TABLE ... AS`.

use std::path::Path;
use std::sync::Arc;

use arrow::datatypes::{DataType, Schema, TimeUnit};
use datafusion::common::Column;
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::{Expr, LogicalPlanBuilder, cast};
use datafusion::sql::parser::CreateExternalTable;
use datafusion::sql::planner::SqlToRel;
use datafusion::sql::sqlparser::ast::CreateTable;
use pirql_compiler::bind::{bind_as_written, resolve};
use pirql_compiler::diagnose::{invalid, unknown};
use pirql_compiler::failure::OrError;
use pirql_error::{Result, raise};
use pirql_protocol::catalog::{Remark, RemarkKind};
use pirql_read::{ReadOptions, Source};

use crate::constraints::{self, Constraint};
use crate::declarations::Declarations;
use crate::input::Input;
use crate::names::name_of;
use crate::remarks;

pub(crate) fn create_external(
    schema: &mut Declarations,
    create: CreateExternalTable,
    folder: &Path,
) -> Result<()> {
    let [location] = &create.locations[..] else {
        return Err(raise::sql(
            "a table has one LOCATION; give a folder or a glob for several files",
        ));
    };
    let keys = constraints::listed(&create.columns, &create.constraints)?;
    let declared = SqlToRel::new(&schema.plaintext)
        .build_schema(create.columns)
        .map_err(invalid)?;
    let has_columns = !declared.fields().is_empty();

    let mut options = schema.options.clone();
    options.set("file-format", &create.file_type)?;
    if create
        .options
        .iter()
        .any(|(name, _)| name.ends_with("sheet"))
    {
        options.clear_sheets();
    }
    for (name, value) in &create.options {
        let text = value
            .clone()
            .into_string()
            .unwrap_or_else(|| value.to_string());
        options.set(name, &text)?;
    }
    if has_columns && !["PARQUET", "ARROW", "DELTA"].contains(&create.file_type.as_str()) {
        declare_text_columns(&mut options, &declared, &create.file_type)?;
    }

    let mut path = Path::new(location).to_owned();
    if !pirql_read::is_url(&path) {
        path = folder.join(path);
    }
    let source = schema.open(&path, &options)?;
    let mut remarks = source.remarks().to_vec();
    let mut input = Input::File(Arc::clone(&source));
    if has_columns {
        (input, remarks) = cast_to(source, &declared, &remarks)?;
    }
    add_or_replace(
        schema,
        name_of(&create.name),
        input,
        remarks,
        keys,
        create.or_replace,
    )
}

pub(crate) fn create(schema: &mut Declarations, create: CreateTable) -> Result<()> {
    let keys = constraints::listed(&create.columns, &create.constraints)?;
    let Some(query) = create.query.filter(|_| create.columns.is_empty()) else {
        return Err(raise::sql(
            "write CREATE TABLE name AS SELECT ..., or CREATE EXTERNAL TABLE for a file",
        ));
    };
    let plan = bind_as_written(*query, &schema.plaintext, &[])?;
    let remarks = remarks::of_made_table(&plan, &schema.plaintext);
    add_or_replace(
        schema,
        name_of(&create.name),
        Input::Query(plan.into()),
        remarks,
        keys,
        create.or_replace,
    )
}

fn add_or_replace(
    schema: &mut Declarations,
    name: String,
    input: Input,
    remarks: Vec<Remark>,
    keys: Vec<Constraint>,
    or_replace: bool,
) -> Result<()> {
    if or_replace && schema.relation(&name).is_ok() {
        schema.replace_table(name.clone(), input, remarks)?;
    } else {
        schema.add_remarked(name.clone(), input, remarks)?;
    }
    constraints::apply(schema, &name, keys)
}

/// Tells a text reader the declared types, which override its guesses. In a delimited file, the
/// declared columns are also the file's own by position.
fn declare_text_columns(
    options: &mut ReadOptions,
    declared: &Schema,
    file_type: &str,
) -> Result<()> {
    if !file_type.contains("JSON") {
        let names: Vec<&str> = declared
            .fields()
            .iter()
            .map(|field| field.name().as_str())
            .collect();
        options.set("columns", &names.join(","))?;
    }
    for field in declared.fields() {
        if let Some(type_name) = text_type(field.data_type()) {
            options.set("type", &format!("{}={type_name}", field.name()))?;
        }
    }
    Ok(())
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

/// A query that picks the declared columns from a file by name, and casts each to its type.
///
/// It comes with the remarks that still hold. Those on the file's other columns quote values which
/// are not to be stored.
fn cast_to(
    source: Arc<Source>,
    declared: &Schema,
    remarks: &[Remark],
) -> Result<(Input, Vec<Remark>)> {
    let file = Input::File(Arc::clone(&source));
    let found = file.schema();
    let names = found.fields().iter().map(|field| field.name().as_str());
    let mut places = Vec::new();
    let mut columns = Vec::new();
    let mut kept = Vec::new();
    for field in declared.fields() {
        let Some(place) = resolve(field.name(), names.clone()) else {
            return Err(unknown("column", field.name(), names, None));
        };
        places.push(place);
        let name = found.field(place).name();
        let is_distant = remarks.contains(&Remark::new(name, RemarkKind::Distant, ""));
        if is_distant {
            kept.push(Remark::new(field.name(), RemarkKind::Distant, ""));
        }
        let data_type = match field.data_type() {
            // TIMESTAMP means nanoseconds, which end in 2262.
            DataType::Timestamp(TimeUnit::Nanosecond, zone) if is_distant => {
                DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
            }
            other => other.clone(),
        };
        let column = Expr::Column(Column::new_unqualified(name));
        columns.push(cast(column, data_type).alias(field.name()));
    }

    let scan =
        LogicalPlanBuilder::scan("file", provider_as_source(file.provider()?), None).or_error()?;
    let plan = scan.project(columns).or_error()?.build().or_error()?;
    let input = Input::Declared {
        source,
        places,
        plan: plan.into(),
    };
    Ok((input, kept))
}
