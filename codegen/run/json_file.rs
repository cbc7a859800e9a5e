//! Files of JSON values, as people and their scripts write them.

use crate::error::{Place, Result};
use crate::input::text;
use crate::limits;
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use std::path::Path;

/// JSON that keeps repeated keys, so that they can be refused.
pub enum Json {
    Number(f64),
    List(Vec<Json>),
    Object(Vec<(String, Json)>),
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(JsonVisitor)
    }
}

struct JsonVisitor;

impl<'de> Visitor<'de> for JsonVisitor {
    type Value = Json;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a number, a list or an object")
    }

    fn visit_f64<E>(self, value: f64) -> Result<Json, E> {
        Ok(Json::Number(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Json, E> {
        Ok(Json::Number(value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Json, E> {
        Ok(Json::Number(value as f64))
    }

    /// Most writers of JSON turn NaN into `null`.
    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Number(f64::NAN))
    }

    fn visit_str<E: de::Error>(self, word: &str) -> Result<Json, E> {
        let value = text::number(word.trim()).or(word.eq_ignore_ascii_case("nan").then_some(f64::NAN));
        value.map(Json::Number).ok_or_else(|| E::custom(format!("`{}` is not a number", word.escape_debug())))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Json, A::Error> {
        std::iter::from_fn(|| list.next_element().transpose()).collect::<Result<_, _>>().map(Json::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Json, A::Error> {
        std::iter::from_fn(|| object.next_entry().transpose()).collect::<Result<_, _>>().map(Json::Object)
    }
}

/// Strict JSON for what Python and people write: bare `NaN` and `Infinity`, typographic signs, and lines of comment.
fn strict(text: &str) -> String {
    let plain = |c: char| match c {
        '“' | '”' => '"',
        '\u{a0}' | '\u{feff}' => ' ',
        c if text::is_minus(c) => '-',
        c => c,
    };
    let is_comment = |line: &str| ["#", "//"].iter().any(|mark| line.trim_start().starts_with(mark));
    let lines = text.split_inclusive('\n').map(|line| if is_comment(line) { "\n" } else { line });
    let text: String = lines.flat_map(str::chars).map(plain).collect();
    let quote_words = |(index, part): (usize, &str)| match index % 2 {
        0 => part.replace("NaN", "null").replace("-Infinity", "\"-inf\"").replace("Infinity", "\"inf\""),
        _ => part.to_owned(),
    };
    text.split('"').enumerate().map(quote_words).collect::<Vec<_>>().join("\"")
}

/// Reads each of a file's values into some results. `help` says what they should be.
pub fn each_value<V: de::DeserializeOwned, R>(
    path: &Path,
    help: &str,
    read: impl Fn(V) -> Result<Vec<R>>,
) -> Result<Vec<R>> {
    let source = text::read(path, limits::DATA_BYTES)?;
    let text = strict(&source.text);
    let mut values = serde_json::Deserializer::from_str(&text).into_iter::<V>();
    let mut results = Vec::new();
    while let Some(value) = values.next() {
        let value = value.map_err(|cause| {
            Place::line(&source, cause.line().saturating_sub(1))
                .error(format!("this is not valid JSON: {cause}"))
                .help(help)
        })?;
        let place = || Place::line(&source, text[..values.byte_offset()].matches('\n').count());
        results.extend(read(value).map_err(|error| error.at(&place()))?);
    }
    Ok(results)
}

/// The numbers in nested lists and the lengths of those lists, if they are regular.
pub fn flatten(value: &Json) -> Option<(Vec<f64>, Vec<usize>)> {
    match value {
        Json::Number(number) => Some((vec![*number], vec![])),
        Json::Object(_) => None,
        Json::List(items) => {
            let parts = items.iter().map(flatten).collect::<Option<Vec<_>>>()?;
            let inner = parts.first().map_or(vec![], |part| part.1.clone());
            let numbers = parts.iter().flat_map(|part| part.0.iter().copied()).collect();
            parts.iter().all(|part| part.1 == inner).then(|| (numbers, [vec![items.len()], inner].concat()))
        }
    }
}

/// Nested lists with these lengths, in words.
pub fn describe(dimensions: Option<&Vec<usize>>) -> String {
    match dimensions.map(Vec::as_slice) {
        None => "something else".to_owned(),
        Some([]) => "a number".to_owned(),
        Some([length]) => format!("a list of {length}"),
        Some(dimensions) => format!("lists of shape {dimensions:?}"),
    }
}
