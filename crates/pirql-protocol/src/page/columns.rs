//! A page rearranged into columns, so that it compresses well. Nothing is lost by that.
//!
//! The entries' keys come first, one key column after another, and an integer among them is stored
//! as its difference from the one before. What follows each key is cut into *tokens*, each of which
//! ends with a byte below 128, as a varint does. Every entry's first token then comes before any
//! second one, and so on. That brings the counts together, and the sums of each word.

use super::entry::Page;
use crate::reader::{Malformed, Reader, write_part, write_varint};
use crate::value::Value;

/// A page's columns take at most this many times its own bytes.
///
/// The difference of two keys takes no more bytes than both of them and one more, so the keys grow
/// at most threefold. So does an entry's length, which becomes a count of tokens and a last zero.
pub const MOST_GROWTH: usize = 4;

const ENDS_EARLY: Malformed = Malformed("a page's columns end early");

/// The columns of one page of an index that has `pages` pages, and keys of `arity` values.
pub fn to_columns(page: &[u8], pages: u32, arity: usize) -> Result<Vec<u8>, Malformed> {
    let Page { runs, mut entries } = Page::read(page, pages)?;
    let mut head = Vec::new();
    for run in runs {
        write_part(&mut head, run.rest());
    }
    let mut out = Vec::with_capacity(page.len());
    write_part(&mut out, &head);
    write_varint(&mut out, entries.len() as u64);

    for _ in 0..arity {
        let mut previous = 0;
        for entry in &mut entries {
            let mut value = Value::read(entry)?;
            if let Value::Integer(integer) = value {
                value = Value::Integer(integer.wrapping_sub(previous));
                previous = integer;
            }
            value.write(&mut out);
        }
    }

    // A zero after each entry ends its last token, even where text comes last.
    let mut columns: Vec<Vec<u8>> = Vec::new();
    for entry in entries {
        let mut tokens = 0;
        for &byte in entry.rest().iter().chain(&[0]) {
            if tokens == columns.len() {
                columns.push(Vec::new());
            }
            columns[tokens].push(byte);
            tokens += usize::from(ends_token(byte));
        }
        write_varint(&mut out, tokens as u64);
    }
    out.extend(columns.concat());
    Ok(out)
}

/// The page that has these columns, padded to `page_bytes` as it was.
pub fn from_columns(columns: &[u8], arity: usize, page_bytes: usize) -> Result<Vec<u8>, Malformed> {
    let mut reader = Reader::new(columns);
    let mut page = reader.part()?.rest().to_vec();
    let count = read_count(&mut reader)?;
    write_varint(&mut page, count as u64);

    let keys = read_keys(&mut reader, count, arity)?;
    let tokens = Tokens::read(reader, count)?;

    let mut entry = Vec::new();
    for nth in 0..count {
        entry.clear();
        for value in keys.iter().skip(nth).step_by(count) {
            value.write(&mut entry);
        }
        for token in tokens.of_entry(nth) {
            // Most tokens have one or two bytes, which are quicker to push than to copy.
            for &byte in *token {
                entry.push(byte);
            }
        }
        entry.pop();
        write_part(&mut page, &entry);
    }

    Malformed::unless(page.len() <= page_bytes, "a page's columns overfill it")?;
    page.resize(page_bytes, 0);
    Ok(page)
}

/// Reads a number of things, each of which takes at least one of the bytes that are left.
fn read_count(reader: &mut Reader<'_>) -> Result<usize, Malformed> {
    let count = reader.varint()?;
    if count > reader.remaining() as u64 {
        return Err(ENDS_EARLY);
    }
    Ok(count as usize)
}

/// The values of `count` keys, one key column after another.
fn read_keys<'a>(
    reader: &mut Reader<'a>,
    count: usize,
    arity: usize,
) -> Result<Vec<Value<'a>>, Malformed> {
    let mut keys = Vec::with_capacity(count);
    for _ in 0..arity {
        let mut previous = 0i128;
        for _ in 0..count {
            let mut value = Value::read(reader)?;
            if let Value::Integer(difference) = value {
                previous = previous.wrapping_add(difference);
                value = Value::Integer(previous);
            }
            keys.push(value);
        }
    }
    Ok(keys)
}

/// The tokens of all entries, entry after entry.
struct Tokens<'a> {
    all: Vec<&'a [u8]>,
    /// Zero, and then where each entry's tokens end.
    ends: Vec<usize>,
}

impl<'a> Tokens<'a> {
    /// Reads how many tokens each of `count` entries has, and then those tokens to the last byte.
    fn read(mut reader: Reader<'a>, count: usize) -> Result<Self, Malformed> {
        let mut ends = vec![0];
        let mut total = 0;
        for _ in 0..count {
            let own = read_count(&mut reader)?;
            Malformed::unless(own > 0, "an entry has no token")?;
            total += own;
            if total > reader.remaining() {
                return Err(ENDS_EARLY);
            }
            ends.push(total);
        }

        let mut stored = reader.rest().split_inclusive(|&byte| ends_token(byte));
        let mut all: Vec<&[u8]> = vec![&[]; total];
        let mut unfinished: Vec<usize> = (0..count).collect();
        let mut column = 0;
        while !unfinished.is_empty() {
            for &entry in &unfinished {
                all[ends[entry] + column] = stored.next().ok_or(ENDS_EARLY)?;
            }
            column += 1;
            unfinished.retain(|&entry| ends[entry] + column < ends[entry + 1]);
        }
        Malformed::unless(stored.next().is_none(), "a page has tokens to spare")?;
        Ok(Self { all, ends })
    }

    fn of_entry(&self, nth: usize) -> &[&'a [u8]] {
        &self.all[self.ends[nth]..self.ends[nth + 1]]
    }
}

fn ends_token(byte: u8) -> bool {
    byte < 0x80
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A page of an index with two pages, and so with one run.
    fn page_of(entries: &[(&[Value<'_>], &[u8])]) -> Vec<u8> {
        let mut page = Vec::new();
        write_part(&mut page, &[9, 9]);
        write_varint(&mut page, entries.len() as u64);
        for (key, rest) in entries {
            let mut entry = Vec::new();
            for value in *key {
                value.write(&mut entry);
            }
            entry.extend_from_slice(rest);
            write_part(&mut page, &entry);
        }
        page.resize(page.len().next_multiple_of(64), 0);
        page
    }

    fn awkward_page() -> Vec<u8> {
        use Value::{Bytes, Integer, Null};

        page_of(&[
            (&[Integer(i128::MIN), Bytes(b"")], &[]),
            (&[Integer(i128::MAX), Integer(-1)], "é".as_bytes()),
            (&[Integer(0), Null], &[0, 0x80, 0xff, 1, 0]),
            (&[Null, Integer(-300)], &[7; 200]),
        ])
    }

    #[test]
    fn columns_are_laid_out_as_the_protocol_page_says() {
        let page = page_of(&[
            (&[Value::Integer(5)], &[1, 0x81, 2]),
            (&[Value::Integer(7)], &[3]),
        ]);
        let expected = [
            &[3, 2, 9, 9][..],
            &[2],
            &[5 << 2 | 1, 2 << 2 | 1],
            &[3, 2],
            &[1, 3],
            &[0x81, 2, 0],
            &[0],
        ];
        assert_eq!(to_columns(&page, 2, 1), Ok(expected.concat()));
    }

    #[test]
    fn any_page_comes_back_byte_for_byte() {
        for page in [page_of(&[]), awkward_page()] {
            let columns = to_columns(&page, 2, 2).unwrap();
            assert!(columns.len() <= MOST_GROWTH * page.len());
            assert_eq!(from_columns(&columns, 2, page.len()), Ok(page));
        }
    }

    #[test]
    fn damaged_columns_are_refused_or_give_a_page_of_the_right_size() {
        let page = awkward_page();
        let columns = to_columns(&page, 2, 2).unwrap();
        for place in 0..columns.len() {
            assert!(from_columns(&columns[..place], 2, page.len()).is_err());
            for byte in [0, 1, 0x7f, 0x80, 0xff] {
                let mut damaged = columns.clone();
                damaged[place] = byte;
                if let Ok(other) = from_columns(&damaged, 2, page.len()) {
                    assert_eq!(other.len(), page.len());
                }
            }
        }
    }
}
