//! Decodes a file into a sliding window of text.

use std::io::{BufRead, BufReader, Read};
use std::mem;

use encoding_rs::{Decoder, DecoderResult, Encoding};

use crate::input::Input;
use crate::{Place, ReadError};

/// The longest row. It bounds memory when a quote is never closed.
const MAX_ROW_MIB: usize = 64;
const READ_BYTES: usize = 1 << 16;

/// The unread text of a file, as far as it has been decoded.
pub(super) struct Window {
    pub(super) input: Input,
    pub(super) text: String,
    /// The line on which `text` starts.
    pub(super) line: u64,
    /// Whether `text` reaches the end of the file.
    pub(super) is_last: bool,
    stream: BufReader<Box<dyn Read + Send>>,
    decoder: Decoder,
}

impl Window {
    pub(super) fn new(input: &Input, encoding: &'static Encoding) -> Result<Self, ReadError> {
        Ok(Self {
            input: input.clone(),
            text: String::new(),
            line: 1,
            is_last: false,
            stream: BufReader::with_capacity(READ_BYTES, input.stream()?),
            decoder: encoding.new_decoder_with_bom_removal(),
        })
    }

    /// Decodes until the window holds `bytes` or the file ends. Nothing is ever replaced by U+FFFD.
    pub(super) fn fill(&mut self, bytes: usize) -> Result<(), ReadError> {
        while self.text.len() < bytes && !self.is_last {
            let raw = self
                .stream
                .fill_buf()
                .map_err(|cause| self.input.failed(cause))?;
            let at_end = raw.is_empty();
            self.text
                .reserve((bytes - self.text.len()).min(16 * raw.len()) + raw.len() + 16);
            let (result, read) =
                self.decoder
                    .decode_to_string_without_replacement(raw, &mut self.text, at_end);
            self.stream.consume(read);
            match result {
                DecoderResult::InputEmpty => self.is_last = at_end,
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) => {
                    let place = self.place(self.line + line_breaks(self.text.as_bytes()));
                    return Err(ReadError::Encoding {
                        place,
                        encoding: self.decoder.encoding().name(),
                    });
                }
            }
        }
        Ok(())
    }

    /// Doubles a window that does not hold one whole row.
    pub(super) fn grow(&mut self) -> Result<(), ReadError> {
        if self.text.len() >= MAX_ROW_MIB << 20 {
            return Err(ReadError::RowTooLong {
                place: self.place(self.line),
                limit_mib: MAX_ROW_MIB,
            });
        }
        self.fill((2 * self.text.len()).clamp(READ_BYTES, MAX_ROW_MIB << 20))
    }

    /// Removes and returns the first `bytes`, after which line `line` goes on.
    pub(super) fn take(&mut self, bytes: usize, line: u64) -> String {
        let rest = self.text.split_off(bytes);
        self.line = line;
        mem::replace(&mut self.text, rest)
    }

    /// Drops whole lines, whatever they hold, until the window starts at `line` or is exhausted.
    pub(super) fn skip_to(&mut self, line: u64) -> Result<(), ReadError> {
        while self.line < line && !(self.is_last && self.text.is_empty()) {
            let (mut at, mut reached) = (0, self.line);
            while reached < line
                && let Some(next) = next_line(self.text.as_bytes(), at, self.is_last)
            {
                (at, reached) = (next, reached + 1);
                if at == self.text.len() {
                    break;
                }
            }
            if at == 0 {
                self.grow()?;
            } else {
                self.take(at, reached);
            }
        }
        Ok(())
    }

    pub(super) fn place(&self, line: u64) -> Place {
        Place::line(&self.input.path, line)
    }
}

/// Where the line after the one at `at` starts, unless that takes more text to tell.
pub(super) fn next_line(text: &[u8], at: usize, is_last: bool) -> Option<usize> {
    let end = text[at..]
        .iter()
        .position(|&byte| byte == b'\n' || byte == b'\r')
        .map_or(text.len(), |n| at + n);
    match text[end..] {
        [b'\r', b'\n', ..] => Some(end + 2),
        [] | [b'\r'] => is_last.then_some(text.len()),
        _ => Some(end + 1),
    }
}

/// Counts LF, CR LF and CR alike.
pub(super) fn line_breaks(text: &[u8]) -> u64 {
    let ends_line =
        |at: &usize| text[*at] == b'\n' || (text[*at] == b'\r' && text.get(at + 1) != Some(&b'\n'));
    (0..text.len()).filter(ends_line).count() as u64
}
