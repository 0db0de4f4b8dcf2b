//! Walks nested types and arrays to their leaves, in the order in which Parquet stores those.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, make_array};
use arrow::datatypes::{DataType, FieldRef, Fields};

/// The fields with each leaf's type replaced. `change` is given the leaf's number and its type.
pub(super) fn map_leaves(
    fields: &Fields,
    mut change: impl FnMut(usize, &DataType) -> DataType,
) -> Fields {
    let mut leaves = 0..;
    let mut numbered = |data_type: &DataType| change(leaves.next().unwrap_or(0), data_type);
    fields
        .iter()
        .map(|field| map_field(field, &mut numbered))
        .collect()
}

fn map_field(field: &FieldRef, change: &mut dyn FnMut(&DataType) -> DataType) -> FieldRef {
    use DataType::*;
    let data_type = match field.data_type() {
        Struct(fields) => Struct(fields.iter().map(|own| map_field(own, change)).collect()),
        List(item) => List(map_field(item, change)),
        LargeList(item) => LargeList(map_field(item, change)),
        ListView(item) => ListView(map_field(item, change)),
        LargeListView(item) => LargeListView(map_field(item, change)),
        FixedSizeList(item, length) => FixedSizeList(map_field(item, change), *length),
        Map(entries, is_sorted) => Map(map_field(entries, change), *is_sorted),
        leaf => change(leaf),
    };
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}

/// The values of each leaf of some columns.
pub(super) fn leaf_arrays(columns: &[ArrayRef]) -> Vec<ArrayRef> {
    let mut leaves = Vec::new();
    for column in columns {
        if column.data_type().is_nested() {
            let data = column.to_data();
            let children: Vec<_> = data.child_data().iter().cloned().map(make_array).collect();
            leaves.extend(leaf_arrays(&children));
        } else {
            leaves.push(Arc::clone(column));
        }
    }
    leaves
}
