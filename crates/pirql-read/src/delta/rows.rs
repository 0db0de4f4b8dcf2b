//! The log's actions as JSON values, in the form in which the kernel visits and transforms them.

use std::sync::Arc;

use delta_kernel::engine_data::{ListItem, MapItem, StringArrayAccessor};
use delta_kernel::expressions::{ArrayData, ColumnName, Scalar};
use delta_kernel::schema::{DataType, SchemaRef};
use delta_kernel::{
    EngineData, EvaluationHandler, Expression, ExpressionEvaluator, ExpressionRef, GetData,
    KernelError, KernelResult, PredicateEvaluator, PredicateRef, RowVisitor,
};
use serde_json::{Map, Value};

/// A batch of actions. A field that an action lacks is NULL.
pub(super) struct Rows(pub(super) Vec<Value>);

/// Evaluates the expressions with which the kernel picks an action's fields.
pub(super) struct Evaluation;

/// The error for what only a writer, or a reader that skips files by a filter, would ask.
pub(super) fn not_needed<T>(what: &str) -> KernelResult<T> {
    Err(KernelError::unsupported(format!("pirql does not {what}")))
}

impl EngineData for Rows {
    fn visit_rows(&self, names: &[ColumnName], visitor: &mut dyn RowVisitor) -> KernelResult<()> {
        let columns: Vec<Column<'_>> = names.iter().map(|name| Column::of(self, name)).collect();
        let getters: Vec<&dyn GetData<'_>> = columns.iter().map(|own| own as _).collect();
        visitor.visit(self.0.len(), &getters)
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn append_columns(&self, _: SchemaRef, _: Vec<ArrayData>) -> KernelResult<Box<dyn EngineData>> {
        not_needed("add columns to a log")
    }

    fn apply_selection_vector(
        mut self: Box<Self>,
        selection: Vec<bool>,
    ) -> KernelResult<Box<dyn EngineData>> {
        let mut selection = selection.into_iter();
        self.0.retain(|_| selection.next().unwrap_or(true));
        Ok(self)
    }

    fn has_field(&self, name: &ColumnName) -> bool {
        self.0.iter().any(|row| !field(row, name).is_null())
    }
}

impl EvaluationHandler for Evaluation {
    fn new_expression_evaluator(
        &self,
        _: SchemaRef,
        expression: ExpressionRef,
        output: DataType,
    ) -> KernelResult<Arc<dyn ExpressionEvaluator>> {
        Ok(Arc::new(Evaluator { expression, output }))
    }

    fn new_predicate_evaluator(
        &self,
        _: SchemaRef,
        _: PredicateRef,
    ) -> KernelResult<Arc<dyn PredicateEvaluator>> {
        not_needed("filter a log")
    }

    fn create_many(&self, _: SchemaRef, _: Vec<Vec<Scalar>>) -> KernelResult<Box<dyn EngineData>> {
        not_needed("write to a log")
    }
}

struct Evaluator {
    expression: ExpressionRef,
    output: DataType,
}

impl ExpressionEvaluator for Evaluator {
    fn evaluate(&self, batch: &dyn EngineData) -> KernelResult<Box<dyn EngineData>> {
        let Some(Rows(rows)) = batch.any_ref().downcast_ref() else {
            return not_needed("take another engine's data");
        };
        let mut results = Vec::new();
        for row in rows {
            results.push(evaluate(&self.expression, &self.output, row)?);
        }
        Ok(Box::new(Rows(results)))
    }
}

/// A struct's fields get their names from the type of the result.
fn evaluate(expression: &Expression, output: &DataType, row: &Value) -> KernelResult<Value> {
    match (expression, output) {
        (Expression::Column(name), _) => Ok(field(row, name).clone()),
        (Expression::Literal(Scalar::Null(_)), _) => Ok(Value::Null),
        (Expression::Struct(parts, None), DataType::Struct(fields)) => {
            let mut object = Map::new();
            for (part, field) in parts.iter().zip(fields.fields()) {
                object.insert(
                    field.name().clone(),
                    evaluate(part, field.data_type(), row)?,
                );
            }
            Ok(object.into())
        }
        _ => not_needed(&format!("evaluate {expression}")),
    }
}

fn field<'a>(row: &'a Value, name: &ColumnName) -> &'a Value {
    name.path().iter().fold(row, |value, part| &value[part])
}

/// One field of every row.
struct Column<'a>(Vec<Cell<'a>>);

struct Cell<'a> {
    value: &'a Value,
    /// The keys, if the value is a map.
    keys: Texts<'a>,
    /// The items, if the value is a map or a list.
    items: Texts<'a>,
}

#[derive(Default)]
struct Texts<'a>(Vec<Option<&'a str>>);

impl<'a> Column<'a> {
    fn of(rows: &'a Rows, name: &ColumnName) -> Self {
        let mut cells = Vec::new();
        for row in &rows.0 {
            let value = field(row, name);
            let mut keys = Texts::default();
            let mut items = Texts::default();
            for (key, item) in value.as_object().into_iter().flatten() {
                keys.0.push(Some(key));
                items.0.push(item.as_str());
            }
            for item in value.as_array().into_iter().flatten() {
                items.0.push(item.as_str());
            }
            cells.push(Cell { value, keys, items });
        }
        Self(cells)
    }

    /// A row's value, which is NULL or else must be what `read` accepts.
    fn read<'b, T>(
        &'b self,
        row: usize,
        name: &str,
        read: impl FnOnce(&'b Cell<'a>) -> Option<T>,
    ) -> KernelResult<Option<T>> {
        let cell = &self.0[row];
        if cell.value.is_null() {
            return Ok(None);
        }
        let wrong_type = || KernelError::generic(format!("{name} has a value of the wrong type"));
        read(cell).map(Some).ok_or_else(wrong_type)
    }
}

impl<'a> GetData<'a> for Column<'_> {
    fn get_bool(&'a self, row: usize, name: &str) -> KernelResult<Option<bool>> {
        self.read(row, name, |cell| cell.value.as_bool())
    }

    fn get_int(&'a self, row: usize, name: &str) -> KernelResult<Option<i32>> {
        self.read(row, name, |cell| cell.value.as_i64()?.try_into().ok())
    }

    fn get_long(&'a self, row: usize, name: &str) -> KernelResult<Option<i64>> {
        self.read(row, name, |cell| cell.value.as_i64())
    }

    fn get_str(&'a self, row: usize, name: &str) -> KernelResult<Option<&'a str>> {
        self.read(row, name, |cell| cell.value.as_str())
    }

    fn get_list(&'a self, row: usize, name: &str) -> KernelResult<Option<ListItem<'a>>> {
        self.read(row, name, |cell| {
            let items = cell.value.as_array()?;
            let is_text = items.iter().all(Value::is_string);
            is_text.then(|| ListItem::new(&cell.items, 0..items.len()))
        })
    }

    fn get_map(&'a self, row: usize, name: &str) -> KernelResult<Option<MapItem<'a>>> {
        self.read(row, name, |cell| {
            let map = cell.value.as_object()?;
            let is_text = map.values().all(|own| own.is_string() || own.is_null());
            is_text.then(|| MapItem::new(&cell.keys, &cell.items, 0..map.len()))
        })
    }
}

impl StringArrayAccessor for Texts<'_> {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn value(&self, index: usize) -> &str {
        self.0[index].unwrap_or_default()
    }

    fn is_valid(&self, index: usize) -> bool {
        self.0[index].is_some()
    }
}
