//! The one place where bytes become text.

use std::borrow::Cow;
use std::io::{self, Read};

use encoding_rs::{DecoderResult, Encoding};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::Error;
use crate::error::quoted;
use crate::options::setting;

/// The largest file, document or list of events that is read.
pub const MAX_INPUT_BYTES: usize = 1 << 30;

/// Stops just beyond [`MAX_INPUT_BYTES`], which decoding then refuses. A pipe has no size to check beforehand.
pub fn read_input(source: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(MAX_INPUT_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Decodes UTF-8 or UTF-16, drops a byte-order mark, and makes every line end a line feed.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    decode_or(bytes, |bytes| utf8(bytes, ""))
}

/// Decodes UTF-8 or UTF-16, or else the code page that `encoding` names or an XML declaration states. Drops a
/// byte-order mark, and makes every line end a line feed.
pub fn decode_file<'a>(bytes: &'a [u8], encoding: Option<&str>) -> Result<Cow<'a, str>, Error> {
    let named = encoding.map(code_page).transpose()?;
    // Editors save as UTF-8 without touching a declaration, and other text is hardly ever valid UTF-8 by chance.
    decode_or(bytes, |bytes| {
        utf8(bytes, &format!(", or name its code page, such as windows-1252, with {}", setting("encoding"))).or_else(
            |refusal| match named
                .or_else(|| declared(bytes))
                .filter(|page| page.output_encoding() != encoding_rs::UTF_8)
            {
                Some(page) => legacy(bytes, page),
                None => Err(refusal),
            },
        )
    })
}

fn decode_or<'a>(
    bytes: &'a [u8],
    unmarked: impl FnOnce(&'a [u8]) -> Result<Cow<'a, str>, Error>,
) -> Result<Cow<'a, str>, Error> {
    check_size(bytes.len() as u64)?;
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err(Error::new("the text is UTF-32; save it as UTF-8"));
        }
        [0xEF, 0xBB, 0xBF, rest @ ..] => utf8(rest, "")?,
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        // Every format starts with ASCII, so a zero beside it gives away unmarked UTF-16.
        [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => unmarked(bytes)?,
    };
    Ok(if text.contains('\r') { with_line_feeds(&text).into() } else { text })
}

/// Joins letters with their accents, which some systems store apart, so that names that look equal are equal.
pub(crate) fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() || is_nfc(text) { text.into() } else { text.nfc().collect() }
}

pub(crate) fn check_size(size_bytes: u64) -> Result<(), Error> {
    if size_bytes > MAX_INPUT_BYTES as u64 {
        return Err(Error::new(format!("the input is larger than the limit of {} MiB", MAX_INPUT_BYTES >> 20)));
    }
    Ok(())
}

fn code_page(name: &str) -> Result<&'static Encoding, Error> {
    Encoding::for_label_no_replacement(name.as_bytes()).ok_or_else(|| {
        Error::new(format!("unknown encoding {}; the names are like windows-1252, latin2 or shift_jis", quoted(name)))
    })
}

fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    match quick_xml::Reader::from_reader(bytes.trim_ascii_start()).read_event().ok()? {
        quick_xml::events::Event::Decl(declaration) => {
            Encoding::for_label_no_replacement(&declaration.encoding()?.ok()?)
        }
        _ => None,
    }
}

fn legacy(bytes: &[u8], page: &'static Encoding) -> Result<Cow<'static, str>, Error> {
    let mut decoder = page.new_decoder_without_bom_handling();
    let mut text = String::with_capacity(decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(0));
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true) {
        (DecoderResult::InputEmpty, _) => Ok(text.into()),
        _ => {
            Err(Error::new(format!("the text is not valid {}; save it as UTF-8", page.name()))
                .on_line(line_after(&text)))
        }
    }
}

fn utf8<'a>(bytes: &'a [u8], other_fix: &str) -> Result<Cow<'a, str>, Error> {
    str::from_utf8(bytes).map(Cow::Borrowed).map_err(|fault| {
        let (valid, rest) = bytes.split_at(fault.valid_up_to());
        Error::new(format!("byte {:#04x} is not valid UTF-8; save the text as UTF-8{other_fix}", rest[0]))
            .on_line(line_after(&String::from_utf8_lossy(valid)))
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Cow<'static, str>, Error> {
    let broken = |valid: &str| Error::new("the text is not valid UTF-16; save it as UTF-8").on_line(line_after(valid));
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| broken(&text))?);
    }
    if odd_byte.is_empty() { Ok(text.into()) } else { Err(broken(&text)) }
}

fn with_line_feeds(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

fn line_after(text: &str) -> usize {
    with_line_feeds(text).matches('\n').count() + 1
}
