//! Arrays of words or key codes, no wider than their values need.

use std::fmt;

use bytes::Bytes;

/// An immutable array of little-endian unsigned numbers of 1, 2 or 4 bytes. Clones share memory.
#[derive(Clone, PartialEq, Eq)]
pub struct Packed {
    bytes: Bytes,
    width: usize,
}

impl Packed {
    /// Views bytes as numbers of `width` bytes. `None` for another width, or a ragged end.
    pub fn new(bytes: Bytes, width: usize) -> Option<Self> {
        (matches!(width, 1 | 2 | 4) && bytes.len().is_multiple_of(width))
            .then_some(Self { bytes, width })
    }

    /// Packs numbers that are at most `largest`, in [`Packed::width_for`] bytes each.
    pub fn pack(values: impl Iterator<Item = u32>, largest: u32) -> Self {
        let width = Self::width_for(largest);
        let bytes: Vec<u8> = match width {
            1 => values.map(|value| value as u8).collect(),
            2 => values
                .map(|value| (value as u16).to_le_bytes())
                .collect::<Vec<_>>()
                .into_flattened(),
            _ => values
                .map(u32::to_le_bytes)
                .collect::<Vec<_>>()
                .into_flattened(),
        };
        Self {
            bytes: bytes.into(),
            width,
        }
    }

    /// The fewest bytes that hold this number.
    pub fn width_for(largest: u32) -> usize {
        match largest {
            0..=0xff => 1,
            0x100..=0xffff => 2,
            _ => 4,
        }
    }

    /// The bytes in each number.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The whole array as it is stored.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// How many numbers there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len() >> (self.width / 2)
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// One number.
    #[inline(always)]
    pub fn get(&self, index: usize) -> u32 {
        match self.width {
            1 => self.bytes[index].into(),
            2 => u16::from_le_bytes(self.bytes.as_chunks().0[index]).into(),
            _ => u32::from_le_bytes(self.bytes.as_chunks().0[index]),
        }
    }

    /// Every number, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = u32> + Clone + '_ {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Fills `out` with the numbers from `start` on.
    #[inline(always)]
    pub fn read(&self, start: usize, out: &mut [u32]) {
        let bytes = &self.bytes[start * self.width..][..out.len() * self.width];
        match self.width {
            1 => out
                .iter_mut()
                .zip(bytes)
                .for_each(|(out, &byte)| *out = byte.into()),
            2 => out
                .iter_mut()
                .zip(bytes.as_chunks().0)
                .for_each(|(out, &le)| *out = u16::from_le_bytes(le).into()),
            _ => out
                .iter_mut()
                .zip(bytes.as_chunks().0)
                .for_each(|(out, &le)| *out = u32::from_le_bytes(le)),
        }
    }

    /// Fills `out` with the numbers at these positions.
    pub fn gather(&self, positions: &[u32], out: &mut [u32]) {
        let mut out = out.iter_mut();
        self.visit(positions, |number| {
            out.next().into_iter().for_each(|out| *out = number)
        });
    }

    /// The sum of the numbers at these positions.
    pub fn sum_at(&self, positions: &[u32]) -> u64 {
        let mut sum = 0;
        self.visit(positions, |number| sum += u64::from(number));
        sum
    }

    /// Calls `visit` with the number at each position. It matches on the width outside the loop.
    #[inline(always)]
    fn visit(&self, positions: &[u32], visit: impl FnMut(u32)) {
        let (bytes, positions) = (&self.bytes[..], positions.iter().map(|&at| at as usize));
        match self.width {
            1 => positions.map(|at| bytes[at].into()).for_each(visit),
            2 => positions
                .map(|at| u16::from_le_bytes(bytes.as_chunks().0[at]).into())
                .for_each(visit),
            _ => positions
                .map(|at| u32::from_le_bytes(bytes.as_chunks().0[at]))
                .for_each(visit),
        }
    }

    /// Whether every number is less than `bound`.
    pub fn is_below(&self, bound: usize) -> bool {
        let largest = match self.width {
            1 => self.bytes.iter().copied().fold(0, u8::max).into(),
            2 => self
                .bytes
                .as_chunks()
                .0
                .iter()
                .map(|&le| u16::from_le_bytes(le))
                .fold(0, u16::max)
                .into(),
            _ => self
                .bytes
                .as_chunks()
                .0
                .iter()
                .map(|&le| u32::from_le_bytes(le))
                .fold(0, u32::max),
        };
        self.is_empty() || (largest as usize) < bound
    }
}

impl From<&[u32]> for Packed {
    fn from(values: &[u32]) -> Self {
        Self::pack(
            values.iter().copied(),
            values.iter().copied().fold(0, u32::max),
        )
    }
}

impl fmt::Debug for Packed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Packed({} x u{})", self.len(), 8 * self.width)
    }
}
