//! A document as YAML, which reads back as the same document.

use super::document::{Content, Entry, Item};
use crate::error::Place;
use serde_json::Value;

/// A list or mapping of single values stays on one line up to this length.
const LONGEST_LINE: usize = 100;

impl Item {
    pub fn of_json(value: Value) -> Self {
        let entry = |(key, value)| Entry { key, place: Place::Nowhere, value: Self::of_json(value) };
        let content = match value {
            Value::Null => Content::Empty,
            Value::String(text) => Content::Text(text),
            Value::Array(items) => Content::List(items.into_iter().map(Self::of_json).collect()),
            Value::Object(entries) => Content::Map(entries.into_iter().map(entry).collect()),
            Value::Bool(_) | Value::Number(_) => Content::Text(value.to_string()),
        };
        Self::new(content, &Place::Nowhere)
    }

    pub fn to_yaml(&self) -> String {
        let mut yaml = String::new();
        match &self.content {
            Content::Map(entries) if !entries.is_empty() => write_entries(entries, 0, &mut yaml),
            _ => yaml = "{}\n".to_owned(),
        }
        yaml
    }
}

/// In quotes, unless YAML is sure to read it as the same text. Inside brackets, fewer characters are safe.
fn scalar(text: &str, is_in_brackets: bool) -> String {
    let is_safe = |c: char| c.is_alphanumeric() || " _.+-*/^()<>=".contains(c) || !is_in_brackets && ",[]".contains(c);
    let starts_safely =
        text.strip_prefix('-').unwrap_or(text).starts_with(|c: char| c.is_alphanumeric() || "_.(".contains(c));
    if starts_safely && !text.starts_with("..") && !text.ends_with(' ') && text.chars().all(is_safe) {
        return text.to_owned();
    }
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}') => {
            format!("\\u{:04x}", c as u32)
        }
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

fn single(item: &Item, is_in_brackets: bool) -> Option<String> {
    match &item.content {
        Content::Empty => Some("~".to_owned()),
        Content::Text(text) => Some(scalar(text, is_in_brackets)),
        Content::Syntax(syntax) => Some(scalar(&syntax.to_string(), is_in_brackets)),
        Content::List(_) | Content::Map(_) => None,
    }
}

/// `None` if it needs lines of its own. Numbers share a line however many they are.
fn one_line(item: &Item) -> Option<String> {
    let pair = |entry: &Entry| Some(format!("{}: {}", scalar(&entry.key, true), single(&entry.value, true)?));
    let (parts, [open, close]): (Option<Vec<String>>, _) = match &item.content {
        Content::List(items) => (items.iter().map(|item| single(item, true)).collect(), ['[', ']']),
        Content::Map(entries) => (entries.iter().map(pair).collect(), ['{', '}']),
        _ => return single(item, false),
    };
    let parts = parts?;
    let line = format!("{open}{}{close}", parts.join(", "));
    (line.len() <= LONGEST_LINE || parts.iter().all(|part| part.parse::<f64>().is_ok())).then_some(line)
}

fn write_entries(entries: &[Entry], indent: usize, yaml: &mut String) {
    for entry in entries {
        write_after(&format!("{}:", scalar(&entry.key, false)), &entry.value, indent, yaml);
    }
}

/// An item behind its key, or behind the dash of a list.
fn write_after(lead: &str, item: &Item, indent: usize, yaml: &mut String) {
    yaml.extend([&" ".repeat(indent), lead]);
    if let Some(line) = one_line(item) {
        return yaml.extend([" ", &line, "\n"]);
    }
    yaml.push('\n');
    match &item.content {
        Content::Map(entries) => write_entries(entries, indent + 2, yaml),
        _ => item.items().iter().for_each(|item| write_after("-", item, indent + 2, yaml)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spec::Spec;

    fn to_json(item: &Item) -> Value {
        match &item.content {
            Content::Text(text) => text.as_str().into(),
            Content::List(items) => items.iter().map(to_json).collect(),
            Content::Map(entries) => entries.iter().map(|entry| (entry.key.clone(), to_json(&entry.value))).collect(),
            _ => Value::Null,
        }
    }

    fn text(random: &mut fastrand::Rng) -> String {
        let pieces = ["a", "θ", "1", " ", "-", "- ", ".", "...", "*", ",", "[", "]", "(", "<", "=", "x + y - z"];
        let traps =
            [": ", " #", "\"", "'", "\\", "\n", "\r", "\t", "\0", "\u{85}", "\u{2028}", "~", "&", "!", "{", "|"];
        let piece = |_| if random.u8(..8) == 0 { traps[random.usize(..16)] } else { pieces[random.usize(..16)] };
        let all: Vec<&str> = (0..8).map(piece).collect();
        all[..random.usize(..8)].concat()
    }

    fn document(random: &mut fastrand::Rng, depth: usize) -> Value {
        let count = random.usize(..7);
        match if depth == 3 { 0 } else { random.u8(2 * u8::from(depth == 0)..6) } {
            0 => (0..count).map(|_| (text(random) + "k", document(random, depth - 1))).collect(),
            1 => (0..count).map(|_| document(random, depth - 1)).collect(),
            2 => Value::Null,
            _ => text(random).into(),
        }
    }

    #[test]
    fn any_document_reads_back_the_same() {
        let mut random = fastrand::Rng::with_seed(20);
        for _ in 0..3000 {
            let written = document(&mut random, 3);
            let yaml = Item::of_json(written.clone()).to_yaml();
            assert_eq!(Spec::parse(&yaml).map(|spec| to_json(&spec.root)).ok(), Some(written), "{yaml}");
        }
    }
}
