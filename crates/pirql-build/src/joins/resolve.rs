//! Finds the record that each record refers to, and checks that there can be only one.

use std::cmp::Ordering;

use arrow::datatypes::{DataType, i256};
use arrow::util::display::array_value_to_string;
use pirql_math::Packed;
use pirql_protocol::Value;
use pirql_protocol::combine::Combinations;
use pirql_protocol::gather::look_up;
use pirql_values::values;

use super::types::are_alike;
use crate::load::Loaded;

/// An example value in a message is cut to this many characters.
const MOST_SHOWN_CHARS: usize = 60;

/// One end of a foreign key.
pub(super) struct End<'a> {
    pub(super) table: &'a str,
    pub(super) columns: Vec<&'a Loaded>,
}

/// What a foreign key's records refer to.
pub(super) struct Resolved {
    /// Each record's referenced row. The number of referenced records stands for none.
    pub(super) rows: Packed,
    /// How many combinations of the referring columns' keys occur.
    pub(super) combinations: u32,
    /// How many records have a NULL in their key.
    pub(super) nulls: u32,
    /// How many others have a key that the referenced table lacks.
    pub(super) dangling: u32,
    /// One such key, for people.
    pub(super) dangling_example: Option<String>,
}

/// Resolves a key, or gives the cause and the fix of its failure.
pub(super) fn resolve(referring: &End<'_>, referenced: &End<'_>) -> Result<Resolved, String> {
    check_types(referring, referenced)?;
    let targets = Targets::of(referenced)?;
    let none = referenced.records();

    let mut translations = Vec::new();
    for (own, other) in referring.columns.iter().zip(&referenced.columns) {
        translations.push(translate(own, other));
    }

    // Each distinct key is looked up once.
    let distinct = referring.combinations();
    let mut counts = vec![0_u32; distinct.count as usize];
    for id in distinct.ids.iter() {
        counts[id as usize] += 1;
    }

    let mut rows = Vec::with_capacity(counts.len());
    let mut nulls = 0;
    let mut dangling = 0;
    let mut dangling_example = None;
    let mut codes = Vec::new();
    for (id, &count) in counts.iter().enumerate() {
        codes.clear();
        for (translation, labels) in translations.iter().zip(&distinct.labels) {
            codes.extend(translation[labels.get(id) as usize]);
        }
        let row = targets.row_of(&codes);
        rows.push(row.unwrap_or(none));

        if referring.has_null(&distinct, id) {
            nulls += count;
        } else if row.is_none() {
            dangling += count;
            dangling_example.get_or_insert_with(|| referring.show(&distinct, id));
        }
    }

    Ok(Resolved {
        rows: look_up(&Packed::pack(rows.into_iter(), none), &distinct.ids),
        combinations: distinct.count,
        nulls,
        dangling,
        dangling_example,
    })
}

impl End<'_> {
    /// The table and its columns, as in `airports (faa)`.
    pub(super) fn label(&self) -> String {
        let names: Vec<&str> = self.columns.iter().map(|own| own.name.as_str()).collect();
        format!("{} ({})", self.table, names.join(", "))
    }

    fn records(&self) -> u32 {
        self.columns[0].coded.codes.len() as u32
    }

    fn combinations(&self) -> Combinations {
        let mut columns = Vec::new();
        for column in &self.columns {
            columns.push((column.coded.codes.clone(), column.coded.key_count()));
        }
        Combinations::of(&columns)
    }

    fn has_null(&self, combinations: &Combinations, id: usize) -> bool {
        let mut parts = self.columns.iter().zip(&combinations.labels);
        parts.any(|(column, labels)| labels.get(id) == column.coded.value_count())
    }

    /// One of its keys, for people.
    fn show(&self, combinations: &Combinations, id: usize) -> String {
        let mut parts = Vec::new();
        for (column, labels) in self.columns.iter().zip(&combinations.labels) {
            parts.push(show_value(column, labels.get(id)));
        }
        match &parts[..] {
            [only] => only.clone(),
            _ => format!("({})", parts.join(", ")),
        }
    }
}

/// The keys of the referenced table, in order, with the row of each.
struct Targets {
    /// For each column, its code in each key.
    labels: Vec<Packed>,
    rows: Vec<u32>,
}

impl Targets {
    /// Fails if two records have the same key. A key with a NULL matches nothing, and so may recur.
    fn of(end: &End<'_>) -> Result<Self, String> {
        const UNSEEN: u32 = u32::MAX;

        let keys = end.combinations();
        let mut rows = vec![UNSEEN; keys.count as usize];
        for (row, id) in (0..).zip(keys.ids.iter()) {
            let id = id as usize;
            if rows[id] != UNSEEN && !end.has_null(&keys, id) {
                let times = keys.ids.iter().filter(|&own| own as usize == id).count();
                return Err(format!(
                    "{} is not unique: {times} records have {}; remove the duplicates with \
                     CREATE TABLE ... AS SELECT DISTINCT ON, or refer to more columns",
                    end.label(),
                    end.show(&keys, id)
                ));
            }
            rows[id] = row;
        }
        Ok(Self {
            labels: keys.labels,
            rows,
        })
    }

    /// The row whose key has these codes. With fewer codes than columns, there is none.
    fn row_of(&self, codes: &[u32]) -> Option<u32> {
        if codes.len() < self.labels.len() {
            return None;
        }
        // A single column's codes are the places of its keys.
        if let [code] = codes {
            return Some(self.rows[*code as usize]);
        }

        let mut range = 0..self.rows.len();
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            let key = self.labels.iter().map(|labels| labels.get(middle));
            match key.cmp(codes.iter().copied()) {
                Ordering::Less => range.start = middle + 1,
                Ordering::Greater => range.end = middle,
                Ordering::Equal => return Some(self.rows[middle]),
            }
        }
        None
    }
}

/// For each of a column's keys, the code of the equal key in another column. NULL equals nothing.
fn translate(own: &Loaded, other: &Loaded) -> Vec<Option<u32>> {
    let mut codes = vec![None; own.coded.key_count() as usize];
    let mut others = (0..).zip(other.coded.keys.iter()).peekable();
    for (code, key) in codes.iter_mut().zip(own.coded.keys.iter()) {
        // The keys of both columns ascend.
        while others
            .next_if(|&(_, low)| compare(low, key).is_lt())
            .is_some()
        {}
        if let Some(&(place, next)) = others.peek()
            && compare(next, key).is_eq()
        {
            *code = Some(place);
        }
    }
    codes
}

/// Compares values of like types. A 256-bit decimal is kept as bytes and a narrower number as an
/// integer, so that integer is widened to the same form first.
fn compare(left: Value<'_>, right: Value<'_>) -> Ordering {
    match (left, right) {
        (Value::Integer(integer), Value::Bytes(bytes)) => {
            let widened = i256::from_i128(integer) ^ i256::MIN;
            widened.to_be_bytes()[..].cmp(bytes)
        }
        (Value::Bytes(_), Value::Integer(_)) => compare(right, left).reverse(),
        _ => left.cmp(&right),
    }
}

fn check_types(referring: &End<'_>, referenced: &End<'_>) -> Result<(), String> {
    for (own, other) in referring.columns.iter().zip(&referenced.columns) {
        // A column without a value refers to nothing, whatever type a reader guessed for it.
        let have_values = own.coded.value_count() > 0 && other.coded.value_count() > 0;
        if have_values && !are_alike(&own.data_type, &other.data_type) {
            return Err(format!(
                "{}, but {}; give both one type, by listing the columns in CREATE EXTERNAL TABLE \
                 or with a CAST in CREATE TABLE ... AS",
                describe(referring.table, own),
                describe(referenced.table, other)
            ));
        }
    }
    Ok(())
}

/// A column that has a value, as in `flights.dest is text, such as 'ABQ'`.
fn describe(table: &str, column: &Loaded) -> String {
    let kind = match values::value_type(&column.data_type) {
        text if text.is_string() => "text".to_owned(),
        integer if integer.is_integer() => "an integer".to_owned(),
        float if float.is_floating() => "a float".to_owned(),
        DataType::Date32 => "a date".to_owned(),
        other => format!("of type {other}"),
    };
    let example = show_value(column, 0);
    format!("{table}.{} is {kind}, such as {example}", column.name)
}

/// A key that is not NULL, on one line.
fn show_value(column: &Loaded, code: u32) -> String {
    let text = values::to_array(&column.data_type, &[column.coded.key(code)])
        .and_then(|array| array_value_to_string(&array, 0))
        .unwrap_or_else(|_| "?".to_owned());

    let mut shown = String::new();
    for character in text.chars().take(MOST_SHOWN_CHARS) {
        if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    if text.chars().nth(MOST_SHOWN_CHARS).is_some() {
        shown.push_str("...");
    }
    if values::value_type(&column.data_type).is_string() {
        shown = format!("'{}'", shown.replace('\'', "''"));
    }
    shown
}
