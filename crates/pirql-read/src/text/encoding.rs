//! Finds a file's encoding.

use std::io::{BufRead, BufReader, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{
    BIG5, EUC_JP, EUC_KR, Encoding, GBK, SHIFT_JIS, UTF_16BE, UTF_16LE, WINDOWS_1250, WINDOWS_1251,
    WINDOWS_1252,
};

use crate::error::quoted;
use crate::input::Input;
use crate::{ReadError, ReadOptions};

/// The code pages that a note names beside its guess, where they fit too.
const EAST_ASIAN_PAGES: [&Encoding; 5] = [GBK, EUC_KR, SHIFT_JIS, EUC_JP, BIG5];
const SINGLE_BYTE_PAGES: [&Encoding; 3] = [WINDOWS_1252, WINDOWS_1250, WINDOWS_1251];

/// With fewer bytes outside ASCII than this, a guess among pages of single bytes is unsure.
const FEW_BYTES: usize = 64;

/// The encoding that a byte-order mark or an option states, or that the zero bytes of UTF-16 betray.
pub(super) fn stated_encoding(
    input: &Input,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Option<&'static Encoding>, ReadError> {
    let head = &input.head;
    if let Some(encoding) = Encoding::for_bom(head)
        .map(|(encoding, _)| encoding)
        .or(options.encoding)
    {
        return Ok(Some(encoding));
    }
    let zeros = |first| {
        head.iter()
            .skip(first)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    let utf16 = [
        (UTF_16LE, zeros(1), zeros(0)),
        (UTF_16BE, zeros(0), zeros(1)),
    ];
    if let Some(&(encoding, ..)) = utf16
        .iter()
        .find(|(_, high, low)| high * 5 > head.len() && low * 8 < *high)
    {
        notes.push(guess_note(input, encoding));
        return Ok(Some(encoding));
    }
    // The other control characters occur in real exports: as padding, colours or delimiters.
    let is_binary = |byte: &&u8| matches!(byte, 0x02..=0x08 | 0x0e..=0x19);
    if head.iter().filter(is_binary).count() * 32 > head.len().max(64)
        || head.iter().all(|&byte| byte == 0)
    {
        return Err(ReadError::Unsupported {
            path: input.path.to_path_buf(),
            kind: "binary data of no known format",
            fix: "export the table as CSV or Parquet, or name its --encoding if it is text",
        });
    }
    Ok(None)
}

/// Guesses the code page of a file that is not UTF-8, unless it is mostly UTF-8 and so damaged.
pub(super) fn guess_code_page(
    input: &Input,
    notes: &mut Vec<String>,
) -> Result<Option<&'static Encoding>, ReadError> {
    const SAMPLE_BYTES: usize = 1 << 18;
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let mut stream = BufReader::new(input.stream()?);
    let (mut piece, mut sample) = (Vec::new(), Vec::new());
    while sample.len() < SAMPLE_BYTES {
        piece.clear();
        let read = stream
            .by_ref()
            .take(SAMPLE_BYTES as u64)
            .read_until(b'\n', &mut piece);
        if read.map_err(|cause| input.failed(cause))? == 0 {
            break;
        } else if !piece.is_ascii() {
            sample.extend_from_slice(&piece);
        }
    }
    detector.feed(&sample, false);
    let encoding = detector.guess(None, Utf8Detection::Deny);
    if is_partly_utf8(&sample, encoding) {
        return Ok(None);
    }
    notes.push(code_page_note(input, encoding, &sample));
    Ok(Some(encoding))
}

/// Says which code page was guessed and what it makes of the text, and names the others that fit.
fn code_page_note(input: &Input, guess: &'static Encoding, sample: &[u8]) -> String {
    let mut note = format!(
        "{}: not UTF-8, so read as {}",
        input.path.display(),
        label(guess)
    );
    if let Some(words) = first_words(guess, sample) {
        note += &format!(", which gives {}", quoted(&words));
    }

    // Nearly any bytes fit a page of single bytes, and a long text shows which one it is in.
    let high_bytes = sample.iter().filter(|byte| !byte.is_ascii()).count();
    let mut candidates = Vec::new();
    if guess.is_single_byte() && high_bytes < FEW_BYTES {
        candidates.extend(SINGLE_BYTE_PAGES);
    }
    // An accented letter and the one after it can pass for an East Asian character.
    let mut runs = sample.split(u8::is_ascii);
    if !guess.is_single_byte() || runs.all(|run| run.len() != 1) {
        candidates.extend(EAST_ASIAN_PAGES);
    }

    let own = guess.decode_without_bom_handling(sample).0;
    let mut others = Vec::new();
    for other in candidates {
        let text = other.decode_without_bom_handling_and_without_replacement(sample);
        if text.is_some_and(|text| text != own && !text.contains(is_unwritten))
            && let Some(words) = first_words(other, sample)
        {
            others.push(format!("{} ({})", label(other), quoted(&words)));
        }
    }
    if !others.is_empty() {
        note += &format!("; it also fits {}", others.join(", "));
    }
    note + "; --encoding names another"
}

/// An encoding's name, with the one that Windows and Python use where that differs.
fn label(encoding: &'static Encoding) -> &'static str {
    if encoding == EUC_KR {
        "EUC-KR or CP949"
    } else {
        encoding.name()
    }
}

/// Whether a character is one that text never has: a C1 control, or one for private use.
fn is_unwritten(character: char) -> bool {
    matches!(character, '\u{80}'..='\u{9f}' | '\u{e000}'..='\u{f8ff}')
}

/// The start of the first field that is not ASCII, in an encoding.
fn first_words(encoding: &'static Encoding, sample: &[u8]) -> Option<String> {
    const LONGEST: usize = 16;
    let text = encoding.decode_without_bom_handling(sample).0;
    let mut fields = text.split([',', ';', '\t', '|', '"', '\n', '\r']);
    let field: Vec<char> = fields
        .find(|field| !field.is_ascii())?
        .trim()
        .chars()
        .collect();
    let first = field.iter().position(|letter| !letter.is_ascii())?;
    let start = first.saturating_sub(LONGEST / 2);
    Some(field[start..].iter().take(LONGEST).collect())
}

/// Whether more of the sample is valid UTF-8 than text in `encoding` would be by chance.
fn is_partly_utf8(sample: &[u8], encoding: &'static Encoding) -> bool {
    let lines = sample
        .split(|&byte| byte == b'\n' || byte == b'\r')
        .filter(|line| !line.is_ascii());
    let valid_lines = lines
        .clone()
        .filter(|line| str::from_utf8(line).is_ok())
        .count();
    let characters = sample
        .utf8_chunks()
        .flat_map(|chunk| chunk.valid().chars())
        .filter(|c| !c.is_ascii());
    let faults = sample
        .utf8_chunks()
        .filter(|chunk| !chunk.invalid().is_empty());
    // A short line in an East Asian code page is now and then valid UTF-8; in others, hardly ever.
    let odds = if encoding.is_single_byte() { 200 } else { 3 };
    valid_lines * odds >= lines.count() || characters.count() >= faults.count()
}

fn guess_note(input: &Input, encoding: &'static Encoding) -> String {
    format!(
        "{}: not UTF-8, so read as {}; --encoding names another",
        input.path.display(),
        encoding.name()
    )
}
