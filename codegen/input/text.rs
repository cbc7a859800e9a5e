//! The one place where bytes become text.

use crate::error::{Error, Result, Source, source};
use crate::limits::Limit;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252, WINDOWS_1253};
use std::io::Read;
use std::path::Path;
use unicode_normalization::{UnicodeNormalization, is_nfc};

/// Reads a text file, plain or gzipped, in any encoding that [`decode`] knows.
pub fn read(path: &Path, limit: Limit) -> Result<Source> {
    let failed = |cause: std::io::Error| Error::io("read", path, cause);
    let bounded = |reader: &mut dyn Read| {
        let mut bytes = Vec::new();
        reader.take(limit.0 as u64 + 1).read_to_end(&mut bytes).map_err(failed)?;
        limit.check(bytes.len()).map_err(|error| Error::io("read", path, error.message()))?;
        Ok::<_, Error>(bytes)
    };
    let mut bytes = bounded(&mut std::fs::File::open(path).map_err(failed)?)?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        bytes = bounded(&mut flate2::read::MultiGzDecoder::new(&bytes[..]))?;
    }
    let text = decode(&bytes).map_err(|cause| Error::io("read", path, cause))?;
    Ok(source(&path.display().to_string(), text))
}

/// Decodes UTF-8, UTF-16 or a Windows code page, with plain line ends and composed accents.
pub fn decode(bytes: &[u8]) -> Result<String, &'static str> {
    let zeros_at = |parity: usize| bytes.iter().skip(parity).step_by(2).take(256).filter(|&&byte| byte == 0).count();
    let mostly = (bytes.len() / 2).min(256) / 2;
    let encoding = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding,
        None if zeros_at(1) > mostly => UTF_16LE,
        None if zeros_at(0) > mostly => UTF_16BE,
        None if std::str::from_utf8(bytes).is_ok() => UTF_8,
        None => code_page(bytes),
    };
    let (text, _, malformed) = encoding.decode(bytes);
    if malformed || text.contains('\0') {
        return Err("it is not text in UTF-8, UTF-16 or a Windows code page; save it as UTF-8");
    }
    let text = text.trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n");
    Ok(if is_nfc(&text) { text } else { text.nfc().collect() })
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
