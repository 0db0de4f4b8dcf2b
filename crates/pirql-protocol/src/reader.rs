//! Reads untrusted bytes, and writes the varints and parts that it reads.
//!
//! Nothing is allocated for a length until that many bytes are seen to be there.

/// What is wrong with some bytes. The text is fixed, so it cannot quote a share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub &'static str);

impl Malformed {
    /// Fails with this reason unless a condition holds.
    pub fn unless(holds: bool, reason: &'static str) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self(reason)) }
    }
}

/// A cursor over bytes.
#[derive(Clone, Copy)]
pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    /// Starts at the first byte.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// Whether every byte has been read.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How many bytes are left.
    pub fn remaining(&self) -> usize {
        self.0.len()
    }

    /// The bytes that are left.
    pub(crate) fn rest(self) -> &'a [u8] {
        self.0
    }

    /// Fails if any byte is left.
    pub fn finish(self) -> Result<(), Malformed> {
        Malformed::unless(self.is_empty(), "there are bytes past the end")
    }

    /// Reads the next `length` bytes.
    #[inline]
    pub(crate) fn take(&mut self, length: u64) -> Result<&'a [u8], Malformed> {
        let length = usize::try_from(length).map_err(|_| ENDS_EARLY)?;
        let (taken, rest) = self.0.split_at_checked(length).ok_or(ENDS_EARLY)?;
        self.0 = rest;
        Ok(taken)
    }

    /// Reads the next `N` bytes.
    #[inline]
    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let (array, rest) = self.0.split_first_chunk().ok_or(ENDS_EARLY)?;
        self.0 = rest;
        Ok(*array)
    }

    /// Reads a little-endian `u32`.
    pub(crate) fn u32(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_le_bytes)
    }

    /// Reads a `u32` count, which may not be above `most`, and then that many items.
    pub(crate) fn list<T>(
        &mut self,
        most: usize,
        mut item: impl FnMut(&mut Self) -> Result<T, Malformed>,
    ) -> Result<Vec<T>, Malformed> {
        let count = self.u32()?;
        Malformed::unless(count as usize <= most, "a list is longer than its limit")?;

        let mut items = Vec::new();
        for _ in 0..count {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Reads a varint of up to 126 bits. A varint has seven bits in each byte, lowest first, and a
    /// byte's top bit says that more bytes follow.
    #[inline]
    pub(crate) fn wide_varint(&mut self) -> Result<u128, Malformed> {
        let mut number = 0;
        for shift in (0..126).step_by(7) {
            let [byte] = self.array()?;
            number |= u128::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(TOO_LARGE)
    }

    /// Reads a varint of up to 64 bits.
    #[inline]
    pub(crate) fn varint(&mut self) -> Result<u64, Malformed> {
        self.wide_varint()?.try_into().map_err(|_| TOO_LARGE)
    }

    /// Reads a part: a varint length, and then that many bytes.
    #[inline]
    pub(crate) fn part(&mut self) -> Result<Reader<'a>, Malformed> {
        let length = self.varint()?;
        self.take(length).map(Reader)
    }
}

const ENDS_EARLY: Malformed = Malformed("the bytes end early");
pub(crate) const TOO_LARGE: Malformed = Malformed("a number is too large");

/// Appends what [`Reader::wide_varint`] reads.
#[inline]
pub(crate) fn write_varint(out: &mut Vec<u8>, number: impl Into<u128>) {
    let mut number = number.into();
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Appends what [`Reader::part`] reads.
pub(crate) fn write_part(out: &mut Vec<u8>, bytes: &[u8]) {
    write_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}
