//! The names that a spec declares and mentions, as it is written.

use crate::error::{Error, Place};
use crate::spec::document::{Content, Item};
use crate::spec::syntax::Form;
use std::collections::HashSet;
use std::sync::Arc;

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

/// Every name in an expression, even in a branch or a loop that the present constants rule out.
fn mentions(root: &Item) -> HashSet<String> {
    // A list of names only declares them.
    let declares = |key: &str, item: &Item| !item.is_map() && NAMING.iter().any(|(section, _)| *section == key);
    let sections = root.entries().unwrap_or_default().iter();
    let sections = sections.filter(|entry| entry.key != "name" && !declares(&entry.key, &entry.value));
    let (mut items, mut names): (Vec<&Item>, _) = (sections.map(|entry| &entry.value).collect(), HashSet::new());
    while let Some(item) = items.pop() {
        match &item.content {
            Content::Map(entries) => items.extend(entries.iter().map(|entry| &entry.value)),
            Content::List(parts) => items.extend(parts),
            _ => {
                let syntax = item.syntax().ok();
                // The DSL shares subexpressions, which are walked once.
                let (mut pending, mut seen) = (Vec::from_iter(&syntax), HashSet::new());
                while let Some(syntax) = pending.pop() {
                    if let Form::Name(name) | Form::Call(name, _) = &*syntax.form {
                        names.insert(name.clone());
                    }
                    pending.extend(syntax.parts().into_iter().filter(|part| seen.insert(Arc::as_ptr(&part.form))));
                }
            }
        }
    }
    names
}

/// A warning for each name that no expression mentions. States and algebraic variables may be there to be read off.
pub fn unused(root: &Item) -> Vec<Error> {
    let mentioned = mentions(root);
    let warn = |Declaration { name, section, noun, place }| {
        let help = match section {
            "states" | "algebraic" => return None,
            "variables" | "inputs" => "it changes nothing, so its value in a solution means nothing",
            "parameters" => "setting it changes nothing",
            _ => "remove it, or look for another name written in its place",
        };
        Some(Place::error(&place, format!("nothing uses the {noun} `{name}`")).help(help))
    };
    declarations(root).into_iter().filter(|own| !mentioned.contains(&own.name)).filter_map(warn).collect()
}
