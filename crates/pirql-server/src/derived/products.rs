//! The words of a product of stored numbers.

use pirql_math::Packed;
use pirql_math::product::{Operand, largest_word, product_words};
use pirql_protocol::catalog::{Table, WordId};
use pirql_protocol::message::Product;
use pirql_protocol::store::StoreError;

use super::cache::Weigh;
use super::deriver::Deriver;

/// An array for each of a product's words, lowest first.
pub(crate) struct ProductWords(pub(crate) Vec<Packed>);

impl ProductWords {
    /// Multiplies the columns of a product that was decoded against this table.
    pub(super) fn new(
        deriver: &Deriver,
        table: &Table,
        product: &Product,
    ) -> Result<Self, StoreError> {
        let mut layouts = Vec::new();
        let mut stored = Vec::new();
        for &id in &product.columns {
            let measure = table.column(id).measure;
            let measure = measure.expect("a decoded product multiplies only measures");

            let mut words = Vec::new();
            for (index, word) in measure.words().enumerate() {
                let largest = largest_word(measure.layout, index);
                words.push(load_word(deriver, table, word, largest)?);
            }
            layouts.push(measure.layout);
            stored.push(words);
        }
        let mut operands = Vec::new();
        for (&layout, words) in layouts.iter().zip(&stored) {
            operands.push(Operand { layout, words });
        }

        // The masks are merged as they come, since those of joined columns each take memory.
        let mut present: Option<Packed> = None;
        for &id in &product.present {
            let Some(word) = table.column(id).present else {
                continue;
            };
            let mask = load_word(deriver, table, word, 1)?;
            present = Some(match present {
                Some(earlier) => {
                    Packed::pack(earlier.iter().zip(mask.iter()).map(|(a, b)| a & b), 1)
                }
                None => mask,
            });
        }
        Ok(Self(product_words(
            &operands,
            present.as_slice(),
            table.records as usize,
        )))
    }
}

impl Weigh for ProductWords {
    fn weight(&self) -> usize {
        self.0.iter().map(|array| array.bytes().len()).sum()
    }
}

/// Maps a word, and checks that it is at most `largest`. A larger one would make a product wrap.
fn load_word(
    deriver: &Deriver,
    table: &Table,
    id: WordId,
    largest: u32,
) -> Result<Packed, StoreError> {
    let array = deriver.array(&table.words[id.0 as usize])?;
    if largest < u32::MAX && !array.is_below(largest as usize + 1) {
        return Err(deriver.damaged("a column's words do not fit their layout"));
    }
    Ok(array)
}
