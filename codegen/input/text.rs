//! The one place where bytes become text.

use crate::error::{Error, Result, Source, source};
use crate::limits::Limit;
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252, WINDOWS_1253};
use std::io::Read;
use std::path::Path;
use unicode_normalization::{UnicodeNormalization, is_nfc};

/// How files start that are often taken for text, and what to do with each.
const PACKED: [(&[u8], &str); 4] = [
    (b"PK\x03\x04", "it is a workbook or a zip archive; save the sheet as CSV, or unpack the archive"),
    (b"\xd0\xcf\x11\xe0", "it is an Excel workbook; save the sheet as CSV"),
    (b"BZh91AY&SY", "it is packed with bzip2; unpack it, or use gzip"),
    (b"\xfd7zXZ", "it is packed with xz; unpack it, or use gzip"),
];

/// Reads a text file, plain or gzipped, in any encoding that [`decode`] knows.
pub fn read(path: &Path, limit: Limit) -> Result<Source> {
    let failed = |cause: std::io::Error| Error::io("read", path, cause);
    // A buffer that starts at the right size is never copied.
    let bounded = |reader: &mut dyn Read, expected: u64| {
        let mut bytes = Vec::with_capacity(expected.min(limit.0 as u64) as usize);
        reader.take(limit.0 as u64 + 1).read_to_end(&mut bytes).map_err(failed)?;
        limit.check(bytes.len()).map_err(|error| Error::io("read", path, error.message()))?;
        Ok::<_, Error>(bytes)
    };
    let mut file = std::fs::File::open(path).map_err(failed)?;
    let length = file.metadata().map_or(0, |metadata| metadata.len());
    let mut bytes = bounded(&mut file, length)?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        let unpacked_length = bytes.last_chunk().map_or(0, |trailer| u32::from_le_bytes(*trailer));
        bytes = bounded(&mut flate2::read::MultiGzDecoder::new(&bytes[..]), unpacked_length.into())?;
    }
    if let Some((_, cause)) = PACKED.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(Error::io("read", path, cause));
    }
    let mut text = decode(bytes).map_err(|cause| Error::io("read", path, cause))?;
    remove_fence(&mut text);
    Ok(source(&path.display().to_string(), text))
}

/// Text that was copied from Markdown may still have its code fence. The lines keep their numbers.
fn remove_fence(text: &mut String) {
    let inside = text.trim_end().strip_prefix("```").and_then(|rest| rest.strip_suffix("\n```"));
    if let Some((_, code)) = inside.and_then(|inside| inside.split_once('\n')) {
        *text = format!("\n{code}\n");
    }
}

/// Decodes UTF-8, UTF-16 or a Windows code page, with plain line ends and composed accents. UTF-8 is not copied, since
/// a large file's text is most of the memory that reading it takes.
pub fn decode(mut bytes: Vec<u8>) -> Result<String, &'static str> {
    const NOT_TEXT: &str = "it is not text in UTF-8, UTF-16 or a Windows code page; save it as UTF-8";
    let zeros_at = |parity: usize| bytes.iter().skip(parity).step_by(2).take(256).filter(|&&byte| byte == 0).count();
    let mostly = (bytes.len() / 2).min(256) / 2;
    let encoding = match Encoding::for_bom(&bytes) {
        Some((encoding, _)) => Some(encoding),
        None if zeros_at(1) > mostly => Some(UTF_16LE),
        None if zeros_at(0) > mostly => Some(UTF_16BE),
        None if std::str::from_utf8(&bytes).is_ok() => None,
        None => Some(code_page(&bytes)),
    };
    if let Some(encoding) = encoding {
        let (text, _, malformed) = encoding.decode(&bytes);
        if malformed {
            return Err(NOT_TEXT);
        }
        bytes = text.into_owned().into_bytes();
    }
    if bytes.contains(&0) {
        return Err(NOT_TEXT);
    }
    unify_line_ends(&mut bytes);
    let mut text = String::from_utf8(bytes).map_err(|_| NOT_TEXT)?;
    text.truncate(text.trim_end_matches('\x1a').len());
    Ok(if text.is_ascii() || is_nfc(&text) { text } else { text.nfc().collect() })
}

fn unify_line_ends(bytes: &mut Vec<u8>) {
    let mut follows_return = false;
    bytes.retain_mut(|byte| {
        let is_second_half = follows_return && *byte == b'\n';
        follows_return = *byte == b'\r';
        *byte = if follows_return { b'\n' } else { *byte };
        !is_second_half
    });
}

/// Accented Latin letters stand among plain ones, while Greek ones stand alone or among their own kind.
fn code_page(bytes: &[u8]) -> &'static Encoding {
    let words = || bytes.split(|byte| !byte.is_ascii_alphabetic() && *byte < 0xc0).filter(|word| !word.is_ascii());
    let greek = words().filter(|word| !word.iter().any(u8::is_ascii)).count();
    if 2 * greek > words().count() { WINDOWS_1253 } else { WINDOWS_1252 }
}

/// Whether word processors put this character where a minus belongs.
pub fn is_minus(c: char) -> bool {
    matches!(c, '-' | '\u{2212}' | '\u{2010}'..='\u{2014}')
}

/// Reads a number with a decimal point, any kind of minus, and Fortran's `D` for an exponent. NaN is none.
pub fn number(text: &str) -> Option<f64> {
    let plain = || {
        text.chars().map(|c| {
            if is_minus(c) {
                '-'
            } else if matches!(c, 'd' | 'D') {
                'e'
            } else {
                c
            }
        })
    };
    text.parse().or_else(|_| plain().collect::<String>().parse()).ok().filter(|value: &f64| !value.is_nan())
}
