//! A table's columns as they are stored: each field of a struct is a column of its own.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::functions::core::expr_fn::get_field;
use datafusion::logical_expr::{Expr, ident};
use pirql_build::BuildError;
use pirql_build::design::Batches;
use pirql_error::raise;
use pirql_protocol::catalog::{Remark, RemarkKind};
use pirql_protocol::limits::MAX_COLUMNS;
use pirql_values::structs::{Leaf, leaves};
use pirql_values::values;

/// The most fields that a message lists.
const MOST_LISTED: usize = 8;

/// The columns of one table, with `address.city` and its siblings in the place of `address`.
pub(crate) struct Flat {
    pub(crate) schema: SchemaRef,
    /// One for each column and field of the input that is not stored under its name.
    pub(crate) left_out: Vec<Remark>,
    /// Where each column is in the input. It is `None` if the input's batches serve as they are.
    leaves: Option<Arc<[Leaf]>>,
}

impl Flat {
    pub(crate) fn of(input: &SchemaRef) -> Self {
        // A field never takes the name of one of the input's columns, or that of an earlier field.
        let mut taken: HashSet<String> = input.fields().iter().map(|f| f.name().clone()).collect();
        let mut kept = leaves(input.fields());
        kept.retain(|leaf| leaf.path.len() == 1 || taken.insert(leaf.field.name().clone()));

        let has_fields = kept.iter().any(|leaf| leaf.path.len() > 1);
        let mut flat = Self {
            schema: Arc::clone(input),
            left_out: Vec::new(),
            leaves: None,
        };
        if has_fields && kept.len() <= MAX_COLUMNS {
            let fields: Vec<_> = kept.iter().map(|leaf| leaf.field.clone()).collect();
            flat.schema = Schema::new(fields).into();
            flat.left_out = struct_remarks(input, &kept);
            flat.leaves = Some(kept.into());
        }

        for field in flat.schema.fields() {
            if !values::is_storable(field.data_type()) {
                let reason = format!(
                    "{} cannot be stored; derive plain columns from it with CREATE TABLE ... AS SELECT",
                    kind_of(field.data_type())
                );
                let remark = Remark::new(field.name(), RemarkKind::LeftOut, reason);
                flat.left_out.push(remark);
            }
        }
        flat
    }

    /// The input's batches with these columns.
    pub(crate) fn batches(&self, input: Batches) -> Batches {
        let Some(leaves) = self.leaves.clone() else {
            return input;
        };
        let schema = Arc::clone(&self.schema);
        Box::new(input.map(move |batch| {
            let batch = batch?;
            let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            let columns: Result<_, _> = leaves.iter().map(|leaf| leaf.values(&batch)).collect();
            columns
                .and_then(|all| RecordBatch::try_new_with_options(schema.clone(), all, &options))
                .map_err(|cause| BuildError::Input(raise::input(cause)))
        }))
    }
}

/// The expression over an input that gives the stored column with this name.
pub(crate) fn column_of(input: &Schema, name: &str) -> Expr {
    let mut fields = leaves(input.fields()).into_iter();
    let leaf = fields.find(|leaf| leaf.field.name() == name);
    let Some(leaf) = leaf.filter(|_| input.index_of(name).is_err()) else {
        return ident(name);
    };
    let names = leaf.names(input.fields());
    let mut expr = ident(&names[0]);
    for field in &names[1..] {
        expr = get_field(expr, field.as_str());
    }
    expr.alias(name)
}

/// Says of each struct which columns stand in its place.
fn struct_remarks(input: &Schema, kept: &[Leaf]) -> Vec<Remark> {
    let mut remarks = Vec::new();
    for (position, column) in input.fields().iter().enumerate() {
        let own = kept
            .iter()
            .filter(|leaf| leaf.path.len() > 1 && leaf.path[0] == position)
            .filter(|leaf| values::is_storable(leaf.field.data_type()));
        let mut names: Vec<&str> = own.map(|leaf| leaf.field.name().as_str()).collect();
        if names.is_empty() {
            continue;
        }
        if names.len() > MOST_LISTED {
            names.truncate(MOST_LISTED);
            names.push("...");
        }
        let reason = format!(
            "it is a struct, whose fields are columns of their own; choose from {}",
            names.join(", ")
        );
        remarks.push(Remark::new(column.name(), RemarkKind::LeftOut, reason));
    }
    remarks
}

fn kind_of(data_type: &DataType) -> String {
    use DataType::*;
    match data_type {
        List(_) | LargeList(_) | FixedSizeList(..) | ListView(_) | LargeListView(_) => {
            "a list".to_owned()
        }
        Map(..) => "a map".to_owned(),
        Struct(_) => "a struct with no fields, or with too many,".to_owned(),
        Interval(_) => "an interval".to_owned(),
        other => format!("the type {other}"),
    }
}
