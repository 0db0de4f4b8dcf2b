//! Gives Parquet or Arrow files one schema, and brings their batches to it.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::{RecordBatch, new_null_array};
use arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef, TimeUnit};
use pirql_protocol::catalog::{Remark, RemarkKind};
use pirql_values::instants::{can_be_distant, has_distant};
use pirql_values::structs::leaves;
use pirql_values::values;

use super::conform::Conversion;
use super::leaves::map_leaves;
use super::logical::LogicalFile;
use super::wider::{is_binary, is_text, wider, with_roomy_keys};
use crate::error::{argument, quoted};
use crate::input::Input;
use crate::union::{Union, check_same_columns, final_names};
use crate::{Batches, Place, ReadError, ReadOptions};

/// The Parquet or Arrow files of one table.
#[derive(Debug)]
pub(crate) struct ColumnarTable {
    schema: SchemaRef,
    files: Vec<Part>,
    nulls: Vec<String>,
    /// How each column of the schema got its type.
    origins: Vec<Origin>,
    pub(crate) remarks: Vec<Remark>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Origin {
    /// `--type` gave it.
    Given,
    /// It holds every value of every file.
    Widest,
    /// Some file has nanoseconds, and another a time that they cannot reach.
    CutToMicroseconds,
}

#[derive(Debug)]
struct Part {
    stored: LogicalFile,
    /// The table's name for each stored column.
    names: Vec<String>,
}

impl ColumnarTable {
    pub(crate) fn open(
        inputs: &[Input],
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<(Self, Vec<Field>), ReadError> {
        let mut union = Union::default();
        let mut files: Vec<Part> = Vec::new();
        for input in inputs {
            let place = Place::file(&input.path);
            let stored = LogicalFile::open(input)?;
            let own = stored
                .schema
                .fields()
                .iter()
                .map(|field| field.name().clone())
                .collect();
            let names = final_names(own, &place, options)?;
            if let Some(first) = files.first() {
                check_same_columns(
                    (&inputs[0].path, &first.names),
                    (&input.path, &names),
                    options,
                )?;
            }
            for name in &names {
                union.position(name, &place)?;
            }
            files.push(Part { stored, names });
        }

        let distant = distant_columns(inputs, &files)?;
        let mut fields = Vec::new();
        let mut origins = Vec::new();
        for name in &union.names {
            if let Some(given) = options.type_of(name, &union.names) {
                fields.push(Field::new(name, given.clone(), true));
                origins.push(Origin::Given);
                continue;
            }
            let widest = column_type(name, inputs, &files, options, notes)?;
            let reaching = reaching_type(name, &widest, &distant);
            if reaching == widest {
                origins.push(Origin::Widest);
            } else {
                origins.push(Origin::CutToMicroseconds);
                notes.push(format!(
                    "{}: read times in microseconds, since some file has one that nanoseconds \
                     cannot reach; --type {} refuses a time that this would cut",
                    Place::file(&inputs[0].path).column(name),
                    argument(&format!("{name}=timestamp"))
                ));
            }
            fields.push(Field::new(name, reaching, true));
        }

        let table = Self {
            schema: Arc::new(Schema::new(fields.clone())),
            files,
            nulls: options.nulls.clone(),
            origins,
            remarks: distant
                .iter()
                .map(|name| Remark::new(name, RemarkKind::Distant, ""))
                .collect(),
        };
        Ok((table, fields))
    }

    pub(crate) fn batches(
        self: Arc<Self>,
        input: &Input,
        file: usize,
    ) -> Result<Batches, ReadError> {
        let part = &self.files[file];
        let positions: Vec<_> = self
            .schema
            .fields()
            .iter()
            .map(|field| part.position(field.name()))
            .collect();
        let stored = part.stored.batches(input, None)?;
        let input = input.clone();
        Ok(Box::new(stored.map(move |batch| {
            let batch = batch?;
            let mut columns = Vec::new();
            for (nth, field) in self.schema.fields().iter().enumerate() {
                let Some(column) = positions[nth].and_then(|at| batch.columns().get(at)) else {
                    columns.push(new_null_array(field.data_type(), batch.num_rows()));
                    continue;
                };
                let conversion = Conversion {
                    nulls: &self.nulls,
                    is_given: self.origins[nth] == Origin::Given,
                    cuts_nanoseconds: self.origins[nth] == Origin::CutToMicroseconds,
                };
                let converted = conversion.apply(column, field.data_type());
                columns.push(converted.map_err(|cause| ReadError::Cast {
                    place: Place::file(&input.path).column(field.name()),
                    cause: cause.to_string().replace(char::is_control, " "),
                })?);
            }
            RecordBatch::try_new(self.schema.clone(), columns).map_err(|_| input.changed())
        })))
    }
}

impl Part {
    fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| own == name)
    }

    /// Its columns, under the table's names.
    fn fields(&self) -> Fields {
        let named = self.stored.schema.fields().iter().zip(&self.names);
        named
            .map(|(field, name)| field.as_ref().clone().with_name(name))
            .collect()
    }
}

/// The type that holds a column's values from every file.
fn column_type(
    name: &str,
    inputs: &[Input],
    files: &[Part],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<DataType, ReadError> {
    let mut common = DataType::Null;
    let mut first = &inputs[0];
    let mut binary_note = None;
    for (input, part) in inputs.iter().zip(files) {
        let Some(position) = part.position(name) else {
            continue;
        };
        let stored = Fields::from(vec![part.stored.schema.field(position).clone()]);
        let mut own = map_leaves(&stored, |_, leaf| with_roomy_keys(leaf))[0]
            .data_type()
            .clone();
        if is_binary(&own) && is_all_text(input, part, position)? {
            own = DataType::Utf8;
            binary_note.get_or_insert_with(|| {
                let place = Place::file(&input.path).column(name);
                let setting = argument(&format!("{name}=binary"));
                format!("{place}: read binary values as text; --type {setting} keeps them binary")
            });
        }
        if common == DataType::Null {
            first = input;
        }
        common =
            wider(&common, &own, options.union_by_name).ok_or_else(|| ReadError::Mismatch {
                first: first.path.to_path_buf(),
                second: input.path.to_path_buf(),
                cause: format!(
                    "the column {} is {common} in one and {own} in the other",
                    quoted(name)
                ),
                fix: match own {
                    DataType::Struct(_) => {
                        "use --union-by-name true if they differ in their fields"
                    }
                    _ => "choose one type with --type COLUMN=TYPE",
                },
            })?;
    }
    notes.extend(binary_note.filter(|_| is_text(&common)));
    Ok(common)
}

/// The names of the columns and struct fields in which some file has a distant date or time.
fn distant_columns(inputs: &[Input], files: &[Part]) -> Result<BTreeSet<String>, ReadError> {
    let mut distant = BTreeSet::new();
    for (input, part) in inputs.iter().zip(files) {
        let mut open = leaves(&part.fields());
        open.retain(|leaf| {
            can_be_distant(leaf.field.data_type()) && !distant.contains(leaf.field.name())
        });
        let mut roots: Vec<usize> = open.iter().map(|leaf| leaf.path[0]).collect();
        roots.dedup();
        if roots.is_empty() {
            continue;
        }

        for batch in part.stored.batches(input, Some(roots.clone()))? {
            let batch = batch?;
            for leaf in &open {
                let column = batch.column(roots.partition_point(|&root| root < leaf.path[0]));
                if leaf.values_in(column).is_ok_and(|all| has_distant(&all)) {
                    distant.insert(leaf.field.name().clone());
                }
            }
        }
    }
    Ok(distant)
}

/// A column's type with microseconds for nanoseconds, wherever it has a distant time.
fn reaching_type(name: &str, data_type: &DataType, distant: &BTreeSet<String>) -> DataType {
    match data_type {
        DataType::Timestamp(TimeUnit::Nanosecond, zone) if distant.contains(name) => {
            DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
        }
        DataType::Struct(fields) => {
            let mut reaching = Vec::new();
            for field in fields {
                let path = format!("{name}.{}", field.name());
                let own = reaching_type(&path, field.data_type(), distant);
                reaching.push(field.as_ref().clone().with_data_type(own));
            }
            DataType::Struct(reaching.into())
        }
        other => other.clone(),
    }
}

fn is_all_text(input: &Input, part: &Part, position: usize) -> Result<bool, ReadError> {
    for batch in part.stored.batches(input, Some(vec![position]))? {
        if batch?
            .columns()
            .iter()
            .any(|column| values::cast(column, &DataType::Utf8).is_err())
        {
            return Ok(false);
        }
    }
    Ok(true)
}
