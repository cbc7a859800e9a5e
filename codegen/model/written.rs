//! The names that a spec declares and mentions, as it is written.

use crate::error::Place;
use crate::spec::document::Item;

/// The sections that give names, in the order in which they are read, and what each name is called.
const NAMING: [(&str, &str); 7] = [
    ("constants", "constant"),
    ("parameters", "parameter"),
    ("variables", "variable"),
    ("states", "state"),
    ("inputs", "input"),
    ("algebraic", "algebraic variable"),
    ("let", "definition"),
];

#[derive(Clone)]
pub struct Declaration {
    pub name: String,
    pub section: &'static str,
    pub noun: &'static str,
    pub place: Place,
}

/// In the order in which they are read. A section that is misshapen gives what it can.
pub fn declarations(root: &Item) -> Vec<Declaration> {
    let mut all = Vec::new();
    for (section, noun) in NAMING {
        let Some(item) = root.get(section) else { continue };
        let keys: Vec<(&str, &Place)> = match item.entries() {
            Ok(entries) => entries.iter().map(|entry| (entry.key.as_str(), &entry.place)).collect(),
            Err(_) => item.items().iter().filter_map(|name| Some((name.text().ok()?, &name.place))).collect(),
        };
        all.extend(keys.into_iter().map(|(key, place)| {
            let (name, noun) = key.split_once('(').map_or((key, noun), |(name, _)| (name.trim(), "function"));
            Declaration { name: name.to_owned(), section, noun, place: place.clone() }
        }));
    }
    all
}
