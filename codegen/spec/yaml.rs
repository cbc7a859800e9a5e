//! YAML to a document. Scalars stay text, so `y`, `n` and `on` are names like any other.

use super::document::{Content, Entry, Item};
use crate::error::{Error, Place, Result, Source};
use crate::limits;
use granit_parser::{Event, Marker, Parser, ScalarStyle, ScanError};
use std::collections::{HashMap, HashSet};

/// A list or mapping that is still being read.
struct Open {
    is_map: bool,
    items: Vec<Item>,
    anchor: usize,
    place: Place,
    /// The reader's totals when it began.
    before: Size,
}

#[derive(Clone, Copy, Default)]
struct Size {
    items: usize,
    bytes: usize,
}

fn depth(item: &Item) -> usize {
    match &item.content {
        Content::List(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Content::Map(entries) => 1 + entries.iter().map(|entry| depth(&entry.value)).max().unwrap_or(0),
        _ => 0,
    }
}

pub fn parse(source: &Source) -> Result<Item> {
    let offset = |marker: &Marker| marker.byte_offset().unwrap_or(0);
    let mut open: Vec<Open> = Vec::new();
    let mut anchors: HashMap<usize, (Item, Size)> = HashMap::new();
    let (mut total, mut root) = (Size::default(), None);
    for next in Parser::new_from_str(&source.text) {
        let (event, span) = next.map_err(|error| explain(source, &error))?;
        let place = Place::Text(source.clone(), offset(&span.start)..offset(&span.end));
        let mut before = total;
        let (item, anchor) = match event {
            Event::Scalar { tag: Some(_), .. } => {
                return Err(place.error("a spec has no YAML tags").help("put text that starts with `!` in quotes"));
            }
            Event::Scalar { value, style, anchor_id, .. } => {
                total = Size { items: total.items + 1, bytes: total.bytes + value.len() };
                let empty = matches!(style, ScalarStyle::Plain { .. }) && matches!(&*value, "" | "~");
                (Item::new(if empty { Content::Empty } else { Content::Text(value.into_owned()) }, &place), anchor_id)
            }
            Event::Alias { anchor_id, .. } => {
                let (item, size) = anchors.get(&anchor_id).ok_or_else(|| place.error("this alias contains itself"))?;
                total = Size { items: total.items + size.items, bytes: total.bytes + size.bytes };
                limits::YAML_ITEMS.check(total.items.max(total.bytes / 16)).map_err(|error| error.at(&place))?;
                limits::NESTING.check(open.len() + depth(item)).map_err(|error| error.at(&place))?;
                (item.clone(), 0)
            }
            Event::SequenceStart { anchor_id: anchor, .. } | Event::MappingStart { anchor_id: anchor, .. } => {
                limits::NESTING.check(open.len() + 1).map_err(|error| error.at(&place))?;
                total.items += 1;
                let is_map = matches!(event, Event::MappingStart { .. });
                open.push(Open { is_map, items: Vec::new(), anchor, place, before });
                continue;
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let Some(done) = open.pop() else { continue };
                before = done.before;
                let content = if done.is_map { Content::Map(pair_up(done.items)?) } else { Content::List(done.items) };
                (Item::new(content, &done.place.to(&place)), done.anchor)
            }
            _ => continue,
        };
        if anchor != 0 {
            let size = Size { items: total.items - before.items, bytes: total.bytes - before.bytes };
            anchors.insert(anchor, (item.clone(), size));
        }
        limits::YAML_ITEMS.check(total.items).map_err(|error| error.at(&place))?;
        match open.last_mut() {
            Some(parent) => parent.items.push(item),
            None if root.is_none() => root = Some(item),
            None if matches!(item.content, Content::Empty) => {}
            None => return Err(item.place.error("a second YAML document starts here").help("a file holds one spec")),
        }
    }
    root.ok_or_else(|| Place::line(source, 0).error("this spec is empty").help("`solvesmith new` writes a starter"))
}

/// Pairs keys with values, refuses a repeated key, and merges what `<<` names.
fn pair_up(items: Vec<Item>) -> Result<Vec<Entry>> {
    let (mut entries, mut merged, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
    let mut items = items.into_iter();
    while let (Some(key), Some(mut value)) = (items.next(), items.next()) {
        let Content::Text(name) = key.content else { return Err(key.place.error("a key must be a name")) };
        if matches!(value.content, Content::Empty) {
            value.place = key.place.clone();
        }
        if name == "<<" {
            for mapping in value.items() {
                merged.extend_from_slice(mapping.entries()?);
            }
        } else if seen.insert(name.clone()) {
            entries.push(Entry { key: name, place: key.place, value });
        } else {
            return Err(key.place.error(format!("the key `{name}` is repeated")).help("merge the two, or rename one"));
        }
    }
    entries.extend(merged.into_iter().filter(|entry| seen.insert(entry.key.clone())));
    Ok(entries)
}

/// Adds a hint for the traps that YAML sets for mathematics.
fn explain(source: &Source, error: &ScanError) -> Error {
    let (text, info) = (&source.text, error.info());
    let start = error.marker().byte_offset().unwrap_or(0).min(text.len());
    let place = Place::Text(source.clone(), start..start + 1);
    if info.contains("limit") {
        return limits::NESTING.error().at(&place);
    }
    let line = text.lines().nth(error.marker().line().saturating_sub(1)).unwrap_or("");
    let value = line.trim_start().trim_start_matches("- ");
    let value = value.split_once(": ").filter(|(key, _)| !key.contains(['[', '{'])).map_or(value, |(_, value)| value);
    // A key that has lost its space is noticed only in the next line.
    let mut around = text.lines().skip(error.marker().line().saturating_sub(2)).take(2);
    let error = place.error(format!("this is not valid YAML: {info}"));
    if line.chars().take_while(|c| c.is_whitespace()).any(|c| c == '\t') || info.contains("tab") {
        error.help("YAML does not allow a tab in indentation: use spaces")
    } else if around.any(|line| line.contains('\u{a0}')) {
        error.help("there is a no-break space here, which YAML does not count as a space: type it again")
    } else if value.starts_with('[') && value.contains(']') && !value.trim_end().ends_with(']') {
        error.help("YAML reads a value that starts with `[` as a list: put the expression in quotes, or write `(a, b)`")
    } else if value.starts_with(['[', '{']) {
        error.help("inside `{…}` or `[…]`, put an expression that has a comma or brackets in quotes")
    } else {
        error.help("check the indentation, and put an expression in quotes if it has `: ` or starts with a symbol")
    }
}
