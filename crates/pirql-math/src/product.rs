//! Multiplies stored numbers record by record, exactly, and cuts the products into words.
//!
//! The arithmetic wraps at a width that holds every word of the product. Wrapping leaves the low
//! bits of a two's complement product right, so signs need no case of their own.

use rayon::prelude::*;

use crate::packed::Packed;
use crate::words::Layout;

/// How many records are multiplied at a time. Their numbers stay in cache.
const BLOCK_RECORDS: usize = 1024;

/// One number for each record, as a measure stores them.
#[derive(Clone, Copy, Debug)]
pub struct Operand<'a> {
    /// How the numbers are cut into words.
    pub layout: Layout,
    /// An array for each of the layout's words, lowest first.
    pub words: &'a [Packed],
}

/// The words of each record's product of the operands, under [`Layout::of_product`].
///
/// With no operand, the product is 1. A record that has 0 in any of the `present` arrays gets words
/// that are all zero. Each array of the result is as narrow as the layout allows.
///
/// # Panics
///
/// If the operands' layouts have no product, if an operand has not as many arrays as its layout has
/// words, or if an array has not `records` numbers.
pub fn product_words(operands: &[Operand<'_>], present: &[Packed], records: usize) -> Vec<Packed> {
    let multiplication = Multiplication::new(operands, present, records);
    let layout = multiplication.layout;

    let widths: Vec<usize> = (0..layout.words())
        .map(|index| Packed::width_for(largest_word(layout, index)))
        .collect();
    let mut arrays: Vec<Vec<u8>> = widths
        .iter()
        .map(|width| vec![0; records * width])
        .collect();

    let blocks = cut_into_blocks(&mut arrays, &widths, records);
    blocks.into_par_iter().for_each(|block| match widths.len() {
        0 => {}
        1..=4 => multiplication.fill::<u128>(block),
        5..=8 => multiplication.fill::<Limbs<4>>(block),
        _ => multiplication.fill::<Limbs<8>>(block),
    });

    let mut words = Vec::new();
    for (bytes, width) in arrays.into_iter().zip(widths) {
        words.push(Packed::new(bytes.into(), width).expect("the array has whole numbers"));
    }
    words
}

/// The largest value of one of the words of a layout that has no counters of NaN or infinity.
pub fn largest_word(layout: Layout, index: usize) -> u32 {
    let stored_bits = layout.bits() + u32::from(layout.is_signed());
    let own_bits = stored_bits.saturating_sub(32 * index as u32).min(32);
    ((1u64 << own_bits) - 1) as u32
}

/// Some consecutive records, and their stretch of each array of the result.
struct Block<'a> {
    start: usize,
    records: usize,
    words: Vec<&'a mut [u8]>,
}

fn cut_into_blocks<'a>(
    arrays: &'a mut [Vec<u8>],
    widths: &[usize],
    records: usize,
) -> Vec<Block<'a>> {
    let mut blocks = Vec::new();
    for start in (0..records).step_by(BLOCK_RECORDS) {
        blocks.push(Block {
            start,
            records: BLOCK_RECORDS.min(records - start),
            words: Vec::with_capacity(arrays.len()),
        });
    }

    for (array, width) in arrays.iter_mut().zip(widths) {
        for (block, bytes) in blocks
            .iter_mut()
            .zip(array.chunks_mut(BLOCK_RECORDS * width))
        {
            block.words.push(bytes);
        }
    }
    blocks
}

/// The arguments of [`product_words`], once they are known to fit each other.
struct Multiplication<'a> {
    operands: &'a [Operand<'a>],
    present: &'a [Packed],
    /// The layout of the product.
    layout: Layout,
}

impl<'a> Multiplication<'a> {
    fn new(operands: &'a [Operand<'a>], present: &'a [Packed], records: usize) -> Self {
        let mut layouts = Vec::new();
        for operand in operands {
            assert_eq!(operand.words.len(), operand.layout.words());
            assert!(operand.words.iter().all(|array| array.len() == records));
            layouts.push(operand.layout);
        }
        assert!(present.iter().all(|array| array.len() == records));

        Self {
            operands,
            present,
            layout: Layout::of_product(&layouts).expect("the operands can be multiplied"),
        }
    }

    /// Computes a block's words, in integers that have at least as many words as the product.
    fn fill<T: Wrapping>(&self, block: Block<'_>) {
        let mut numbers = vec![0; block.records];

        let mut products = match self.operands.first() {
            Some(first) => mantissas(first, block.start, &mut numbers),
            None => vec![T::ZERO.with_word(0, 1); block.records],
        };
        for operand in self.operands.iter().skip(1) {
            let factors = mantissas(operand, block.start, &mut numbers);
            for (product, factor) in products.iter_mut().zip(factors) {
                *product = product.times(factor);
            }
        }

        let offset = offset(self.layout);
        for product in &mut products {
            *product = product.plus(offset);
        }

        for array in self.present {
            array.read(block.start, &mut numbers);
            for (product, &is_present) in products.iter_mut().zip(&numbers) {
                if is_present == 0 {
                    *product = T::ZERO;
                }
            }
        }

        for (index, bytes) in block.words.into_iter().enumerate() {
            match bytes.len() / block.records {
                1 => write_word::<T, 1>(&products, index, bytes),
                2 => write_word::<T, 2>(&products, index, bytes),
                _ => write_word::<T, 4>(&products, index, bytes),
            }
        }
    }
}

/// The mantissas of the records from `start` on, without the offset of a signed layout. It reads as
/// many records as `scratch` has room for.
fn mantissas<T: Wrapping>(operand: &Operand<'_>, start: usize, scratch: &mut [u32]) -> Vec<T> {
    let mut numbers = vec![T::ZERO; scratch.len()];
    for (index, array) in operand.words.iter().enumerate() {
        array.read(start, scratch);
        for (number, &word) in numbers.iter_mut().zip(&*scratch) {
            *number = number.with_word(index, word);
        }
    }

    if operand.layout.is_signed() {
        let correction = offset::<T>(operand.layout).times(T::MINUS_ONE);
        for number in &mut numbers {
            *number = number.plus(correction);
        }
    }
    numbers
}

/// What a layout adds to each mantissa, so that none is negative.
fn offset<T: Wrapping>(layout: Layout) -> T {
    if !layout.is_signed() {
        return T::ZERO;
    }
    T::ZERO.with_word(layout.bits() as usize / 32, 1 << (layout.bits() % 32))
}

/// Writes one word of each product, in `WIDTH` bytes.
fn write_word<T: Wrapping, const WIDTH: usize>(products: &[T], index: usize, out: &mut [u8]) {
    let (places, _) = out.as_chunks_mut::<WIDTH>();
    for (place, product) in places.iter_mut().zip(products) {
        place.copy_from_slice(&product.word(index).to_le_bytes()[..WIDTH]);
    }
}

/// A two's complement integer of a fixed number of 32-bit words, whose arithmetic wraps.
trait Wrapping: Copy {
    const ZERO: Self;
    const MINUS_ONE: Self;

    /// One of its words, counted from the lowest.
    fn word(&self, index: usize) -> u32;

    /// The same integer, with a word filled in that was zero.
    fn with_word(self, index: usize, word: u32) -> Self;

    fn plus(self, other: Self) -> Self;

    fn times(self, other: Self) -> Self;
}

impl Wrapping for u128 {
    const ZERO: Self = 0;
    const MINUS_ONE: Self = u128::MAX;

    fn word(&self, index: usize) -> u32 {
        (self >> (32 * index)) as u32
    }

    fn with_word(self, index: usize, word: u32) -> Self {
        self | (u128::from(word) << (32 * index))
    }

    fn plus(self, other: Self) -> Self {
        self.wrapping_add(other)
    }

    fn times(self, other: Self) -> Self {
        self.wrapping_mul(other)
    }
}

/// An integer of `N` 64-bit limbs, lowest first.
#[derive(Clone, Copy)]
struct Limbs<const N: usize>([u64; N]);

impl<const N: usize> Wrapping for Limbs<N> {
    const ZERO: Self = Self([0; N]);
    const MINUS_ONE: Self = Self([u64::MAX; N]);

    fn word(&self, index: usize) -> u32 {
        (self.0[index / 2] >> (32 * (index % 2))) as u32
    }

    fn with_word(mut self, index: usize, word: u32) -> Self {
        self.0[index / 2] |= u64::from(word) << (32 * (index % 2));
        self
    }

    fn plus(mut self, other: Self) -> Self {
        let mut carry = 0;
        for (limb, addend) in self.0.iter_mut().zip(other.0) {
            let sum = u128::from(*limb) + u128::from(addend) + carry;
            *limb = sum as u64;
            carry = sum >> 64;
        }
        self
    }

    /// Long multiplication, without the partial products that lie past the last limb.
    fn times(self, other: Self) -> Self {
        let mut product = [0; N];
        for (shift, own) in self.0.into_iter().enumerate() {
            let mut carry = 0;
            for (limb, factor) in product[shift..].iter_mut().zip(other.0) {
                // The sum is at most (2^64 − 1)² + 2 × (2^64 − 1), which is 2^128 − 1.
                let sum = u128::from(own) * u128::from(factor) + u128::from(*limb) + carry;
                *limb = sum as u64;
                carry = sum >> 64;
            }
        }
        Self(product)
    }
}

#[cfg(test)]
mod tests;
