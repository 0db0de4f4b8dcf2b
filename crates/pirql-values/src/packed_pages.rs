//! The packed form of a lookup's page: its [columns](page::to_columns), compressed.
//!
//! A server multiplies every word of every page, and returns a whole page. So smaller pages save
//! both its time and the client's traffic.

use pirql_protocol::page::{self, MOST_GROWTH};
use pirql_protocol::{Malformed, Reader, Value};

use crate::chunks::section;

/// Packs one page of an index that has `pages` pages, and keys of `arity` values. It adds no padding.
pub fn pack(plain: &[u8], pages: u32, arity: usize) -> Result<Vec<u8>, Malformed> {
    let columns = page::to_columns(plain, pages, arity)?;
    let mut packed = Vec::new();
    Value::Integer(columns.len() as i128).write(&mut packed);
    section::write(&mut packed, &columns);
    Ok(packed)
}

/// The plain page, of `page_bytes` bytes, that was packed into these bytes.
pub fn unpack(packed: &[u8], arity: usize, page_bytes: usize) -> Result<Vec<u8>, Malformed> {
    let mut reader = Reader::new(packed);
    let possible = 0..=MOST_GROWTH as i128 * page_bytes as i128;
    let length = match Value::read(&mut reader)? {
        Value::Integer(length) if possible.contains(&length) => length as usize,
        _ => return Err(Malformed("a packed page's length is impossible")),
    };
    let columns = section::read(&mut reader, length)?;
    page::from_columns(&columns, arity, page_bytes)
}
