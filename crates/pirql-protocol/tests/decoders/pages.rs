//! Pages, and the values in them.

use crate::assault::assault;
use std::sync::LazyLock;

use pirql_protocol::page::{self, ColumnTotals, Entry, Format, Held, Page, Totals};
use pirql_protocol::{Malformed, Reader, Value};

fn page_format() -> Format {
    let summaries = vec![
        Held {
            words: 2,
            extremes: true,
            key: None,
        },
        Held {
            words: 0,
            extremes: false,
            key: Some(1),
        },
    ];
    Format {
        arity: 2,
        summaries,
        tops: vec![2],
    }
}

/// The first of three pages, with two entries.
pub(crate) static PAGE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (format, values) = (
        page_format(),
        [Value::Integer(-70_000), Value::Bytes(b"text")],
    );
    let summed = ColumnTotals {
        count: 2,
        sums: vec![9, 1 << 40],
        extremes: Some((values[0], Value::Integer(5))),
    };
    let totals = Totals {
        count: 3,
        columns: vec![summed, ColumnTotals::default()],
    };
    let mut page = page::write_heads(&format, &vec![(totals.clone(), 2); 3]).remove(0);
    for _ in 0..2 {
        let mut body = Vec::new();
        values.iter().for_each(|value| value.write(&mut body));
        totals.write(&mut body, &format, true);
        page::write_entry(&mut page, &mut body, &format, &[values.repeat(2)]);
    }
    page
});

pub(crate) fn decode_page(bytes: &[u8], pages: u32, format: &Format) -> Result<(), Malformed> {
    let (page, mut all) = (Page::read(bytes, pages)?, Totals::zero(format));
    for mut run in page.runs {
        all.merge(&Totals::read(&mut run, format, &[], &|_, _, _| u32::MAX)?);
    }
    for mut entry in page.entries {
        let key = Value::read_many(&mut entry, format.arity)?;
        all.merge(&Entry::read(entry, format, &key, &|_, _, _| u32::MAX)?.totals);
    }
    Ok(())
}

#[test]
fn pages() {
    for pages in [3, 4] {
        assault(&PAGE, |bytes| {
            decode_page(bytes, pages, &page_format()).is_ok()
        });
    }
    assert!(decode_page(&PAGE, u32::MAX, &page_format()).is_err());
}

#[test]
fn values() {
    let write = |values: &[Value<'_>]| {
        let mut bytes = Vec::new();
        values.iter().for_each(|value| value.write(&mut bytes));
        bytes
    };
    let valid = write(&[
        Value::Integer(i128::MIN),
        Value::Null,
        Value::Bytes(&[9; 40]),
        Value::Integer(300),
    ]);
    assault(&valid, |bytes| {
        assert!(Value::read_many(&mut Reader::new(bytes), usize::MAX).is_err());
        let Ok(values) = Value::read_many(&mut Reader::new(bytes), 4) else {
            return false;
        };
        assert_eq!(
            Value::read_many(&mut Reader::new(&write(&values)), 4).as_ref(),
            Ok(&values)
        );
        true
    });
}
