//! Turns the bytes of a text file into text, however it was saved.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// How much of a file is looked at to recognise UTF-16.
const SNIFFED_BYTES: usize = 512;

/// Decodes a file. A byte-order mark decides the encoding. Without one, the file is UTF-16 if ASCII alternates with
/// NUL bytes, UTF-8 if it is valid as that, and Windows-1252 otherwise.
///
/// Every name and figure that Reprise reads is ASCII, so mistaking one legacy code page for another
/// changes only text that is ignored.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let head = &bytes[..bytes.len().min(SNIFFED_BYTES)];
    let mostly_nul =
        |offset| head.iter().skip(offset).step_by(2).filter(|b| **b == 0).count() > head.len() / 4;
    let encoding = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding,
        None if mostly_nul(1) => UTF_16LE,
        None if mostly_nul(0) => UTF_16BE,
        None if str::from_utf8(bytes).is_ok() => UTF_8,
        None => WINDOWS_1252,
    };
    encoding.decode_with_bom_removal(bytes).0
}
