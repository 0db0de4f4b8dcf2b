//! The fields of structs, as columns of their own.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, RecordBatch};
use arrow::compute::nullif;
use arrow::datatypes::{DataType, Field, Fields};
use arrow::error::ArrowError;

/// A column that is no struct, or such a field at any depth inside a struct.
#[derive(Clone, Debug)]
pub struct Leaf {
    /// Its name is the names on the way to it, joined by points, as in `address.city`.
    pub field: Field,
    /// The position of its column, and then that of each field on the way to it.
    pub path: Vec<usize>,
}

impl Leaf {
    /// The name of its column among `columns`, and then that of each field on the way to it.
    pub fn names(&self, columns: &Fields) -> Vec<String> {
        let mut names = Vec::new();
        let mut fields = columns;
        for &position in &self.path {
            let field = &fields[position];
            names.push(field.name().clone());
            if let DataType::Struct(inner) = field.data_type() {
                fields = inner;
            }
        }
        names
    }

    /// Its values in a batch. It is NULL wherever a struct around it is.
    pub fn values(&self, batch: &RecordBatch) -> Result<ArrayRef, ArrowError> {
        self.values_in(batch.column(self.path[0]))
    }

    /// Its values, given those of the column that holds it.
    pub fn values_in(&self, column: &ArrayRef) -> Result<ArrayRef, ArrowError> {
        let mut array = Arc::clone(column);
        for &position in &self.path[1..] {
            let parent = array.as_struct_opt();
            let Some(child) = parent.and_then(|parent| parent.columns().get(position)) else {
                let name = self.field.name();
                return Err(ArrowError::SchemaError(format!("a batch lacks {name}")));
            };
            array = match array.nulls() {
                Some(nulls) if child.data_type() != &DataType::Null => {
                    nullif(child, &BooleanArray::new(!nulls.inner(), None))?
                }
                _ => Arc::clone(child),
            };
        }
        Ok(array)
    }
}

/// The leaves of some columns, in order.
pub fn leaves(columns: &Fields) -> Vec<Leaf> {
    let mut found = Vec::new();
    for (position, column) in columns.iter().enumerate() {
        add_leaves(column.as_ref().clone(), vec![position], &mut found);
    }
    found
}

fn add_leaves(field: Field, path: Vec<usize>, found: &mut Vec<Leaf>) {
    let children = match field.data_type() {
        DataType::Struct(children) if !children.is_empty() => children,
        _ => return found.push(Leaf { field, path }),
    };
    for (position, child) in children.iter().enumerate() {
        let name = format!("{}.{}", field.name(), child.name());
        let nullable = field.is_nullable() || child.is_nullable();
        let inner = Field::new(name, child.data_type().clone(), nullable);
        add_leaves(inner, [&path[..], &[position]].concat(), found);
    }
}
