//! The one place where bytes become text.

use std::borrow::Cow;

use crate::Error;

/// The largest file, document or list of events that is read.
pub const MAX_INPUT_BYTES: usize = 1 << 30;

/// Decodes UTF-8 or UTF-16, drops a byte-order mark, and makes every line end a line feed.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    check_size(bytes.len() as u64)?;
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err(Error::new("the text is UTF-32; save it as UTF-8"));
        }
        [0xEF, 0xBB, 0xBF, rest @ ..] => utf8(rest)?,
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        // Every format starts with ASCII, so a zero beside it gives away unmarked UTF-16.
        [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8(bytes)?,
    };
    Ok(if text.contains('\r') { with_line_feeds(&text).into() } else { text })
}

pub(crate) fn check_size(size_bytes: u64) -> Result<(), Error> {
    if size_bytes > MAX_INPUT_BYTES as u64 {
        return Err(Error::new(format!("the input is larger than the limit of {} MiB", MAX_INPUT_BYTES >> 20)));
    }
    Ok(())
}

fn utf8(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    str::from_utf8(bytes).map(Cow::Borrowed).map_err(|fault| {
        let (valid, rest) = bytes.split_at(fault.valid_up_to());
        Error::new(format!("byte {:#04x} is not valid UTF-8; save the text as UTF-8", rest[0]))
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
