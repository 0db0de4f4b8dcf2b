//! Data that contradicts its catalog, and pages that would be too large, get errors.

use pirql_protocol::Value;
use pirql_protocol::catalog::{Column, ColumnId, Profile, Table};
use pirql_protocol::message::{Bins, Derived, Fetch, Product, Request, RowField, Tally};
use pirql_protocol::slices::Slicing;
use pirql_protocol::store::StoreError;

use super::sample::{KIND, NOTE, PRICE, Sample, TABLE, ask, slicing};
use crate::AnswerError;

fn fetch(slicing: Slicing, field: RowField) -> Request {
    Request::Fetch(Fetch {
        table: TABLE,
        slicing,
        vectors: 1,
        fields: vec![field],
    })
}

fn scan(tally: Tally) -> Request {
    Request::Scan {
        table: TABLE,
        factors: Vec::new(),
        sliced: Vec::new(),
        tallies: vec![tally],
    }
}

fn binned(column: ColumnId) -> Request {
    let cuts = [0].into();
    scan(Tally {
        derived: vec![Derived::Bins(Bins { column, cuts })],
        ..Tally::default()
    })
}

fn column(table: &mut Table, id: ColumnId) -> &mut Column {
    &mut table.columns[id.0 as usize]
}

fn profile(table: &mut Table, id: ColumnId) -> &mut Profile {
    column(table, id).profile.as_mut().unwrap()
}

/// Checks that each request fails as damage, once the catalog is altered.
#[track_caller]
fn assert_damaged(alter: impl FnOnce(&mut Table), requests: &[Request]) {
    let engine = Sample::new().altered(alter);
    for request in requests {
        let result = ask(&engine, request);
        let is_damaged = matches!(result, Err(AnswerError::Store(StoreError::Damaged { .. })));
        assert!(is_damaged, "{request:?}");
    }
}

#[test]
fn codes_past_the_keys_are_damage() {
    let requests = [
        fetch(slicing(PRICE, 3), RowField::Code(KIND)),
        fetch(slicing(KIND, 3), RowField::Code(PRICE)),
        fetch(slicing(KIND, 3), RowField::Value(PRICE)),
        fetch(slicing(KIND, 3), RowField::Slice(slicing(PRICE, 3))),
        binned(PRICE),
    ];
    assert_damaged(|table| column(table, PRICE).keys = 0, &requests);
    assert_damaged(|table| column(table, PRICE).keys -= 1, &requests);
}

#[test]
fn keys_of_another_number_or_kind_are_damage() {
    let requests = [
        fetch(slicing(KIND, 3), RowField::Value(PRICE)),
        binned(PRICE),
    ];
    assert_damaged(|table| column(table, PRICE).keys += 1, &requests);
    assert_damaged(
        |table| column(table, PRICE).key_blob = table.column(KIND).key_blob,
        &requests,
    );
    assert_damaged(
        |table| profile(table, NOTE).range = vec![1, 1],
        &[binned(NOTE)],
    );
}

#[test]
fn a_wrong_count_of_nulls_is_damage() {
    let requests = [fetch(slicing(PRICE, 3), RowField::Code(KIND))];
    assert_damaged(|table| profile(table, PRICE).values -= 1, &requests);
    assert_damaged(
        |table| {
            column(table, PRICE).present = None;
            profile(table, PRICE).values = table.records;
        },
        &[binned(PRICE)],
    );
}

#[test]
fn values_longer_than_promised_are_damage() {
    let requests = [fetch(slicing(KIND, 3), RowField::Value(NOTE))];
    assert_damaged(|table| profile(table, NOTE).longest = vec![2], &requests);
}

#[test]
fn words_past_their_layout_are_damage() {
    let product = Product {
        columns: vec![KIND, KIND],
        present: Vec::new(),
    };
    let request = scan(Tally {
        products: vec![product],
        ..Tally::default()
    });
    assert_damaged(|table| table.words.swap(0, 2), &[request]);
}

#[test]
fn pages_that_padding_would_blow_up_are_refused() {
    // One text of 1 MiB would pad each of 5,000 pages to its own length.
    static LONG: [u8; 1 << 20] = [0; 1 << 20];
    let mut notes = vec![Value::Bytes(b"short"); 5000];
    notes[0] = Value::Bytes(&LONG);
    let numbers = vec![Value::Integer(1); notes.len()];
    let engine = Sample(vec![numbers.clone(), numbers, notes]).engine();

    let refusal = ask(&engine, &fetch(slicing(KIND, 0), RowField::Value(NOTE))).unwrap_err();
    assert!(refusal.to_string().contains("more than 4 GiB"), "{refusal}");
}
