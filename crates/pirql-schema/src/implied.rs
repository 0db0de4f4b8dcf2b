//! Derives foreign keys from the columns by which examples join their tables.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use arrow::array::RecordBatch;
use pirql_build::are_alike;
use pirql_build::design::ForeignKeyDesign;
use pirql_compiler::joins::Equated;
use pirql_protocol::Value;
use pirql_protocol::catalog::TableId;
use pirql_protocol::limits::MAX_KEY_COLUMNS;
use pirql_values::Definition;
use pirql_values::values::Values;

use crate::declarations::Declarations;
use crate::draft::Draft;
use crate::keys::pairs_of;
use crate::runner::Runner;

/// Tests the data for unique keys, and remembers what it finds.
pub(crate) struct KeyFinder<'a> {
    runner: &'a Runner,
    /// Whether some columns of a table, by their places in its input, are unique together.
    known: HashMap<(TableId, BTreeSet<usize>), bool>,
}

/// A column of a table's input.
struct InputColumn {
    place: usize,
    definition: Definition,
}

impl<'a> KeyFinder<'a> {
    pub(crate) fn new(runner: &'a Runner) -> Self {
        Self {
            runner,
            known: HashMap::new(),
        }
    }

    /// Adds a key toward each side that is unique. With both, a left join can start at either.
    pub(crate) fn add_keys(&mut self, schema: &mut Declarations, equated: &Equated) {
        for [from, to] in [[0, 1], [1, 0]] {
            if let Some((table, design)) = self.key(schema, equated, from, to) {
                // A table that already has the most keys goes without, and the client joins it.
                _ = schema.keys.add(&table, design);
            }
        }
    }

    /// The key from one side to the other and the table that has it, if it holds and is new.
    fn key(
        &mut self,
        schema: &Declarations,
        equated: &Equated,
        from: usize,
        to: usize,
    ) -> Option<(String, ForeignKeyDesign)> {
        let referring = schema.draft_by_id(equated.tables[from])?;
        let referenced = schema.draft_by_id(equated.tables[to])?;
        let mut design = ForeignKeyDesign {
            columns: Vec::new(),
            referenced: referenced.name.clone(),
            referenced_columns: Vec::new(),
            required: false,
        };

        // Any other equality stays a condition of the statement.
        let mut places = BTreeSet::new();
        for (own, other) in equated.columns[from].iter().zip(&equated.columns[to]) {
            if let Some([own, other]) = alike_columns([referring, referenced], [own, other])
                && places.len() < MAX_KEY_COLUMNS
            {
                places.insert(other.place);
                design.columns.push(own.definition);
                design.referenced_columns.push(other.definition);
            }
        }

        let pairs = pairs_of(&design);
        let is_served = schema.keys.of(&referring.name).any(|known| {
            known.referenced == design.referenced && pairs_of(known).is_subset(&pairs)
        });
        if places.is_empty() || is_served {
            return None;
        }

        let runner = self.runner;
        let known = self.known.entry((equated.tables[to], places));
        let holds = *known.or_insert_with_key(|(_, places)| is_unique(referenced, places, runner));
        holds.then(|| (referring.name.clone(), design))
    }
}

/// A column of each of two tables, if both are columns of their inputs and have like types.
fn alike_columns(drafts: [&Draft; 2], definitions: [&Definition; 2]) -> Option<[InputColumn; 2]> {
    let one = input_column(drafts[0], definitions[0])?;
    let other = input_column(drafts[1], definitions[1])?;
    let is_alike = are_alike(
        drafts[0].flat.schema.field(one.place).data_type(),
        drafts[1].flat.schema.field(other.place).data_type(),
    );
    is_alike.then_some([one, other])
}

fn input_column(draft: &Draft, definition: &Definition) -> Option<InputColumn> {
    let mut fields = draft.flat.schema.fields().iter();
    let place = fields.position(|field| Definition::of_column(field.name()) == *definition)?;
    Some(InputColumn {
        place,
        definition: definition.clone(),
    })
}

/// Whether no two records have the same values in some columns, leaving out those with a NULL.
///
/// It stops at the first duplicate, so the large side of a join costs about one batch. Input that
/// cannot be read counts as not unique, and fails later, when it is loaded.
fn is_unique(draft: &Draft, places: &BTreeSet<usize>, runner: &Runner) -> bool {
    // Two keys with one hash would pass for a duplicate. That only leaves the join to the client.
    let mut seen = HashSet::new();
    for batch in draft.batches(runner) {
        let Some(hashes) = batch.ok().and_then(|batch| key_hashes(&batch, places)) else {
            return false;
        };
        if !hashes.into_iter().all(|hash| seen.insert(hash)) {
            return false;
        }
    }
    true
}

/// The hash of each key in a batch that has no NULL.
fn key_hashes(batch: &RecordBatch, places: &BTreeSet<usize>) -> Option<Vec<u64>> {
    let mut columns = Vec::new();
    for &place in places {
        columns.push(Values::of(batch.column(place)).ok()?);
    }

    let mut hashes = Vec::with_capacity(batch.num_rows());
    for row in 0..batch.num_rows() {
        let key = columns.iter().map(|column| column.get(row));
        if key.clone().all(|value| value != Value::Null) {
            let mut hasher = DefaultHasher::new();
            for value in key {
                value.hash(&mut hasher);
            }
            hashes.push(hasher.finish());
        }
    }
    Some(hashes)
}
