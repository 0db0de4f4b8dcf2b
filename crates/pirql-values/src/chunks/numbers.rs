//! Lists of 64-bit numbers, laid out so that zstd compresses them well.
//!
//! All arithmetic wraps, so a list may hold signed numbers, unsigned ones or the bits of floats.

use pirql_protocol::{Malformed, Reader};

use super::format::{BAD_HEADER, read_count, read_field, write_field};
use super::section;

/// A list's layout is chosen by trying each on this many of its numbers.
const TRIAL_NUMBERS: usize = 1 << 15;

#[derive(Clone, Copy)]
enum Layout {
    /// Byte planes of each number's distance from the least. This suits scattered numbers.
    Offsets = 0,
    /// Byte planes of the differences between neighbours. This suits nearly sorted numbers.
    Deltas = 1,
    /// Whole numbers, one after another. This suits numbers, and runs of them, that recur.
    Unsplit = 2,
}

const LAYOUTS: [Layout; 3] = [Layout::Offsets, Layout::Deltas, Layout::Unsplit];

/// Each number of a list is `least` plus its offset times `step`.
///
/// The step takes out a common factor, such as the million in whole seconds kept as microseconds.
struct Scale {
    least: u64,
    step: u64,
}

/// Appends a list, in the layout that is shortest for a stretch from its middle.
pub(super) fn write(out: &mut Vec<u8>, numbers: &[u64]) {
    let trial_length = numbers.len().min(TRIAL_NUMBERS);
    let trial = &numbers[(numbers.len() - trial_length) / 2..][..trial_length];

    let mut best = Layout::Offsets;
    let mut shortest = Vec::new();
    for layout in LAYOUTS {
        let mut bytes = Vec::new();
        write_as(&mut bytes, trial, layout);
        if shortest.is_empty() || bytes.len() < shortest.len() {
            best = layout;
            shortest = bytes;
        }
    }

    if trial_length == numbers.len() {
        out.extend_from_slice(&shortest);
    } else {
        write_as(out, numbers, best);
    }
}

/// Reads a list of `count` numbers. The caller bounds that count.
pub(super) fn read(reader: &mut Reader<'_>, count: usize) -> Result<Vec<u64>, Malformed> {
    match LAYOUTS[read_count(reader, LAYOUTS.len() - 1)?] {
        Layout::Offsets => {
            let scale = Scale::read(reader)?;
            Ok(scale.numbers(read_planes(reader, count)?))
        }
        Layout::Deltas => {
            let scale = Scale::read(reader)?;
            let mut offset = read_field(reader)?;
            let mut list = read_planes(reader, count)?;
            for item in &mut list {
                offset = offset.wrapping_add(from_zigzag(*item));
                *item = offset;
            }
            Ok(scale.numbers(list))
        }
        Layout::Unsplit => read_unsplit(reader, count),
    }
}

fn write_as(out: &mut Vec<u8>, numbers: &[u64], layout: Layout) {
    write_field(out, layout as u64);
    match layout {
        Layout::Offsets => {
            let scale = Scale::of(numbers);
            scale.write(out);
            write_planes(out, &scale.offsets(numbers));
        }
        Layout::Deltas => {
            let scale = Scale::of(numbers);
            scale.write(out);

            let mut list = scale.offsets(numbers);
            let mut previous = list.first().copied().unwrap_or(0);
            write_field(out, previous);
            for item in &mut list {
                let offset = *item;
                *item = to_zigzag(offset.wrapping_sub(previous));
                previous = offset;
            }
            write_planes(out, &list);
        }
        Layout::Unsplit => write_unsplit(out, numbers),
    }
}

impl Scale {
    fn of(numbers: &[u64]) -> Self {
        let signed = numbers.iter().map(|&number| number as i64);
        let least = signed.min().unwrap_or(0) as u64;

        let mut step = 0;
        for number in numbers {
            step = greatest_common_divisor(number.wrapping_sub(least), step);
            if step == 1 {
                break;
            }
        }
        Self {
            least,
            step: step.max(1),
        }
    }

    fn offsets(&self, numbers: &[u64]) -> Vec<u64> {
        let distances = numbers.iter().map(|number| number.wrapping_sub(self.least));
        if self.step == 1 {
            return distances.collect();
        }
        distances.map(|distance| distance / self.step).collect()
    }

    fn numbers(&self, mut offsets: Vec<u64>) -> Vec<u64> {
        for item in &mut offsets {
            *item = item.wrapping_mul(self.step).wrapping_add(self.least);
        }
        offsets
    }

    fn write(&self, out: &mut Vec<u8>) {
        write_field(out, self.least);
        write_field(out, self.step);
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let least = read_field(reader)?;
        let step = read_field(reader)?;
        Ok(Self { least, step })
    }
}

fn greatest_common_divisor(mut first: u64, mut second: u64) -> u64 {
    while second != 0 {
        let remainder = first % second;
        first = second;
        second = remainder;
    }
    first
}

/// Turns the differences 0, -1, 1, -2 and so on into 0, 1, 2, 3 and so on.
fn to_zigzag(difference: u64) -> u64 {
    (difference << 1) ^ ((difference as i64 >> 63) as u64)
}

fn from_zigzag(zigzag: u64) -> u64 {
    (zigzag >> 1) ^ (zigzag & 1).wrapping_neg()
}

/// The fewest bytes that hold each of these numbers.
fn width_of(numbers: &[u64]) -> usize {
    let all_bits = numbers.iter().fold(0, |bits, number| bits | number);
    (u64::BITS - all_bits.leading_zeros()).div_ceil(8) as usize
}

/// Appends the lowest byte of every number, then the next byte of every number, and so on.
fn write_planes(out: &mut Vec<u8>, numbers: &[u64]) {
    let width = width_of(numbers);
    write_field(out, width as u64);

    let mut plane = Vec::with_capacity(numbers.len());
    for place in 0..width {
        plane.clear();
        plane.extend(numbers.iter().map(|number| (number >> (8 * place)) as u8));
        write_plane(out, &plane);
    }
}

fn read_planes(reader: &mut Reader<'_>, count: usize) -> Result<Vec<u64>, Malformed> {
    let width = read_count(reader, size_of::<u64>())?;
    let mut numbers = vec![0; count];
    for place in 0..width {
        let plane = read_plane(reader, count)?;
        for (number, &byte) in numbers.iter_mut().zip(&plane) {
            *number |= u64::from(byte) << (8 * place);
        }
    }
    Ok(numbers)
}

/// Appends one plane. Where its bytes are small, several become the digits of one byte.
///
/// zstd alone does badly on few symbols, since its chance matches cost more than they save.
fn write_plane(out: &mut Vec<u8>, plane: &[u8]) {
    let largest = plane.iter().copied().fold(1, u8::max);
    let base = usize::from(largest) + 1;
    write_field(out, base as u64);

    let digits = digits_in_byte(base);
    if digits == 1 {
        section::write(out, plane);
        return;
    }

    let mut packed = Vec::with_capacity(plane.len().div_ceil(digits));
    for group in plane.chunks(digits) {
        let mut byte = 0;
        for &digit in group.iter().rev() {
            byte = byte * base as u8 + digit;
        }
        packed.push(byte);
    }
    section::write(out, &packed);
}

fn read_plane(reader: &mut Reader<'_>, count: usize) -> Result<Vec<u8>, Malformed> {
    let base = read_count(reader, 256)?;
    if base < 2 {
        return Err(BAD_HEADER);
    }

    let digits = digits_in_byte(base);
    let packed = section::read(reader, count.div_ceil(digits))?;
    if digits == 1 {
        return Ok(packed.into_owned());
    }

    let mut digits_of = [[0; 8]; 256];
    for (byte, own_digits) in digits_of.iter_mut().enumerate() {
        let mut rest = byte;
        for digit in &mut own_digits[..digits] {
            *digit = (rest % base) as u8;
            rest /= base;
        }
    }

    // Copying eight bytes is faster than copying fewer. The next copy overwrites the surplus.
    let mut plane = vec![0; packed.len() * digits + 8];
    for (nth, &byte) in packed.iter().enumerate() {
        plane[nth * digits..][..8].copy_from_slice(&digits_of[usize::from(byte)]);
    }
    plane.truncate(count);
    Ok(plane)
}

/// How many digits fit in a byte, in a base from 2 to 256.
fn digits_in_byte(base: usize) -> usize {
    256_usize.ilog(base) as usize
}

fn write_unsplit(out: &mut Vec<u8>, numbers: &[u64]) {
    let width = width_of(numbers);
    write_field(out, width as u64);

    // Each number is copied whole, and the next one overwrites its high bytes, which are zero.
    let mut bytes = vec![0; numbers.len() * width + 8];
    for (nth, number) in numbers.iter().enumerate() {
        bytes[nth * width..][..8].copy_from_slice(&number.to_le_bytes());
    }
    section::write(out, &bytes[..numbers.len() * width]);
}

fn read_unsplit(reader: &mut Reader<'_>, count: usize) -> Result<Vec<u64>, Malformed> {
    let width = read_count(reader, size_of::<u64>())?;
    let bytes = section::read(reader, count * width)?;

    let mut numbers = vec![0; count];
    for (nth, number) in numbers.iter_mut().enumerate() {
        for &byte in bytes[nth * width..][..width].iter().rev() {
            *number = (*number << 8) | u64::from(byte);
        }
    }
    Ok(numbers)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_layout_round_trips_in_every_base_and_width() {
        let mut lists = vec![
            vec![],
            vec![7; 100],
            vec![i64::MIN as u64, i64::MAX as u64, 0, u64::MAX, 1],
            vec![i64::MIN as u64, i64::MAX as u64],
            (0..99)
                .map(|nth| (nth * 1_000_000 - 5_000_003_i64) as u64)
                .collect(),
        ];
        for base in 2..=257 {
            lists.push((0..base + 11).map(|nth| nth * 263 % base).collect());
        }
        for shift in 0..64 {
            lists.push(vec![0, u64::MAX >> shift, 1]);
        }

        for list in lists {
            for layout in LAYOUTS {
                let mut bytes = Vec::new();
                write_as(&mut bytes, &list, layout);
                let mut reader = Reader::new(&bytes);
                assert_eq!(read(&mut reader, list.len()).as_ref(), Ok(&list));
                assert!(reader.is_empty());
            }
        }
    }
}
