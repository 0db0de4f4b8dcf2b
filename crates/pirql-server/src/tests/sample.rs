//! A table that is stored by hand, and the means to ask it.

use std::sync::Arc;

use pirql_kernels::{Backend, Cpu};
use pirql_math::words::{Layout, Number};
use pirql_math::{Field, Packed, Scheme, ServerId, Vectors};
use pirql_protocol::catalog::{
    Chunk, Column, ColumnId, Index, Keyword, Matrix, Measure, Profile, Table, TableId, WordId,
};
use pirql_protocol::message::{Answer, Header, Query, Request, Sums};
use pirql_protocol::slices::Slicing;
use pirql_protocol::store::{Database, Writer};
use pirql_protocol::{Catalog, Value};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::{AnswerError, Engine};

pub(super) const RECORDS: usize = 700;
pub(super) const TABLE: TableId = TableId(0);

/// A column of three integers, which has the one keyword.
pub(super) const KIND: ColumnId = ColumnId(0);
/// A column of hundreds of wide integers of both signs, with a common key and NULLs.
pub(super) const PRICE: ColumnId = ColumnId(1);
/// A column of texts of many lengths, with NULLs.
pub(super) const NOTE: ColumnId = ColumnId(2);
/// A column that is all NULL.
pub(super) const EMPTY: ColumnId = ColumnId(3);

pub(super) fn slicing(column: ColumnId, bits: u8) -> Slicing {
    Slicing { column, bits }
}

/// The value of each record in each column.
pub(super) struct Sample(pub(super) Vec<Vec<Value<'static>>>);

impl Sample {
    pub(super) fn new() -> Self {
        const TEXT: &[u8] = b"a text that is long enough for its length to take two bytes";
        let mut rng = StdRng::seed_from_u64(1);

        let mut kinds = Vec::new();
        let mut prices = Vec::new();
        let mut notes = Vec::new();
        for _ in 0..RECORDS {
            kinds.push(Value::Integer(rng.random_range(0..3)));
            prices.push(match rng.random_range(0..6) {
                0 => Value::Null,
                1 => Value::Integer(7),
                _ => Value::Integer(rng.random_range(-(1 << 40)..1 << 40)),
            });
            notes.push(match TEXT.get(rng.random_range(0..70)..) {
                Some(text) => Value::Bytes(text),
                None => Value::Null,
            });
        }
        Self(vec![kinds, prices, notes, vec![Value::Null; RECORDS]])
    }

    pub(super) fn values(&self, column: ColumnId) -> &[Value<'static>] {
        &self.0[column.0 as usize]
    }

    /// Each record's code.
    pub(super) fn codes(&self, column: ColumnId) -> Vec<u32> {
        codes_of(self.values(column))
    }

    /// The records of each slice, in the order of their places.
    pub(super) fn slices(&self, slicing: Slicing) -> Vec<Vec<usize>> {
        let values = self.values(slicing.column);
        let mut records: Vec<usize> = (0..values.len()).collect();
        records.sort_by_key(|&record| values[record]);

        let first_null = records.partition_point(|&record| values[record] != Value::Null);
        let (present, nulls) = records.split_at(first_null);
        let size = 1 << slicing.bits;
        present
            .chunks(size)
            .chain(nulls.chunks(size))
            .map(Vec::from)
            .collect()
    }

    /// Each record's slice.
    pub(super) fn slice_codes(&self, slicing: Slicing) -> Vec<u32> {
        let mut codes = vec![0; self.0[0].len()];
        for (slice, records) in self.slices(slicing).into_iter().enumerate() {
            for record in records {
                codes[record] = slice as u32;
            }
        }
        codes
    }

    /// An engine on the CPU, in the narrowest field.
    pub(super) fn engine(&self) -> Engine {
        self.altered(|_| {})
    }

    /// The same, after a change to the catalog that the data does not follow.
    pub(super) fn altered(&self, alter: impl FnOnce(&mut Table)) -> Engine {
        Engine::new(self.store(Field::Bits64, alter), Arc::new(Cpu::detect()))
    }

    pub(super) fn engine_on(&self, field: Field, backend: &Arc<dyn Backend>) -> Engine {
        Engine::new(self.store(field, |_| {}), Arc::clone(backend))
    }

    fn store(&self, field: Field, alter: impl FnOnce(&mut Table)) -> Arc<Database> {
        let mut writer = Writer::in_memory();
        let mut table = Table {
            name: "t".to_owned(),
            continues: None,
            records: self.0[0].len() as u32,
            columns: Vec::new(),
            remarks: Vec::new(),
            words: Vec::new(),
            folds: Vec::new(),
            pairs: Vec::new(),
            joins: Default::default(),
        };
        for values in &self.0 {
            store_column(&mut writer, &mut table, values);
        }

        let kind = table.column(KIND);
        let keyword = Keyword {
            name: "kind".to_owned(),
            table: TABLE,
            indexes: vec![Index {
                name: "kind".to_owned(),
                filter: None,
                columns: vec![KIND],
                keys: kind.keys,
            }],
            key_blob: kind.key_blob,
            matrix: Matrix::Single(kind.codes),
            lookup: None,
        };

        alter(&mut table);
        let catalog = Catalog {
            tables: vec![table],
            keywords: vec![keyword],
            ..Catalog::new(Scheme::new(field, 4, 1, 0).unwrap())
        };
        Arc::new(writer.finish(&catalog).unwrap())
    }
}

/// The element at one position of one vector of a request's nth run.
pub(super) fn share(run: usize, position: usize, vector: usize) -> u64 {
    ((7 * run + 3 * position + 5 * vector) % 11) as u64
}

/// The runs of a request, made of [`share`]s.
pub(super) fn shares(request: &Request, catalog: &Catalog) -> Vec<Vectors> {
    let mut runs = Vec::new();
    for (run, (count, length)) in request.vector_shapes(catalog).into_iter().enumerate() {
        let mut elements = Vec::new();
        for position in 0..length as usize {
            elements.extend((0..count as usize).map(|vector| share(run, position, vector)));
        }
        runs.push(vectors(catalog.scheme.field(), count as usize, &elements));
    }
    runs
}

/// A run whose elements are these small integers.
pub(super) fn vectors(field: Field, count: usize, elements: &[u64]) -> Vectors {
    let mut limbs = vec![0; elements.len() * field.limbs()];
    for (nth, &element) in elements.iter().enumerate() {
        limbs[nth * field.limbs()] = element;
    }
    Vectors::new(field, count, limbs).unwrap()
}

/// Sends a request as bytes, and decodes the sums of its passes as a client does.
pub(super) fn ask(engine: &Engine, request: &Request) -> Result<Vec<Sums>, AnswerError> {
    let catalog = engine.database().catalog();
    let header = Header {
        digest: engine.database().digest(),
        server: ServerId(0),
    };
    let query = Query {
        header,
        requests: vec![(request.clone(), shares(request, catalog))],
    };

    let bytes = engine.answer(header.server, &query.encode())?;
    let mut answer = Answer::decode(&bytes, catalog, header, [request]).unwrap();
    Ok(answer.requests.remove(0))
}

pub(super) fn written(values: &[Value<'_>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for value in values {
        value.write(&mut bytes);
    }
    bytes
}

fn keys_of<'a>(values: &[Value<'a>]) -> Vec<Value<'a>> {
    let mut keys = values.to_vec();
    keys.sort_unstable();
    keys.dedup();
    keys
}

fn codes_of(values: &[Value<'_>]) -> Vec<u32> {
    let keys = keys_of(values);
    values
        .iter()
        .map(|value| keys.binary_search(value).unwrap() as u32)
        .collect()
}

fn store_column(writer: &mut Writer, table: &mut Table, values: &[Value<'_>]) {
    let mut present = None;
    if values.contains(&Value::Null) {
        let word: Vec<u32> = values
            .iter()
            .map(|&value| (value != Value::Null).into())
            .collect();
        present = Some(store_word(writer, table, &word));
    }

    let keys = keys_of(values);
    let mut measure = None;
    if matches!(keys[0], Value::Integer(_)) {
        measure = Some(store_measure(writer, table, values));
    }

    let name = format!("c{}", table.columns.len());
    table.columns.push(Column {
        definition: name.clone(),
        name,
        data_type: "Int64".to_owned(),
        keys: keys.len() as u32,
        key_blob: writer.blob(&written(&keys)).unwrap(),
        codes: writer.array(&Packed::from(&codes_of(values)[..])).unwrap(),
        present,
        measure,
        profile: Some(profile(writer, values, &keys)),
    });
}

fn store_measure(writer: &mut Writer, table: &mut Table, values: &[Value<'_>]) -> Measure {
    let mut numbers = Vec::new();
    for value in values {
        numbers.push(match value {
            Value::Integer(integer) => Some(Number::from(*integer)),
            _ => None,
        });
    }
    let layout = Layout::covering(numbers.iter().flatten().copied());

    let first = WordId(table.words.len() as u32);
    for index in 0..layout.words() {
        let mut word = Vec::new();
        for number in &numbers {
            word.push(number.map_or(0, |number| layout.word(&number, index)));
        }
        store_word(writer, table, &word);
    }
    Measure { layout, first }
}

fn store_word(writer: &mut Writer, table: &mut Table, word: &[u32]) -> WordId {
    table.words.push(writer.array(&Packed::from(word)).unwrap());
    WordId(table.words.len() as u32 - 1)
}

/// A profile with what a server reads. Its fences and chunks, which only clients read, are empty.
fn profile(writer: &mut Writer, values: &[Value<'_>], keys: &[Value<'_>]) -> Profile {
    let mut range = Vec::new();
    if let Some(&most) = keys.iter().rfind(|key| matches!(key, Value::Integer(_))) {
        range = written(&[keys[0], most]);
    }
    let longest = keys.iter().map(|&key| written(&[key]).len() as u64).max();
    let present = values.iter().filter(|&&value| value != Value::Null).count() as u32;

    let empty = writer.blob(&[]).unwrap();
    Profile {
        values: present,
        most_per_key: 0,
        range,
        gaps: Vec::new(),
        value_bytes: 0,
        longest: vec![longest.unwrap()],
        slice_bits: 0,
        fences: empty,
        coded: false,
        chunks: vec![Chunk {
            records: values.len() as u32,
            blob: empty,
        }],
    }
}
