//! A spec as a tree of mappings, lists and expressions. YAML and the DSL both produce one.

use super::parser;
use super::syntax::{Form, Syntax};
use crate::error::{Place, Result};

#[derive(Clone, Debug)]
pub enum Content {
    Empty,
    Text(String),
    Syntax(Syntax),
    List(Vec<Item>),
    Map(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub struct Item {
    pub content: Content,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub key: String,
    pub place: Place,
    pub value: Item,
}

impl Item {
    pub fn new(content: Content, place: &Place) -> Self {
        Self { content, place: place.clone() }
    }

    pub fn is_map(&self) -> bool {
        matches!(self.content, Content::Map(_))
    }

    /// The entries of a mapping whose keys are the user's names.
    pub fn entries(&self) -> Result<&[Entry]> {
        match &self.content {
            Content::Map(entries) => Ok(entries),
            Content::Empty => Ok(&[]),
            _ => Err(self
                .place
                .error("expected a mapping here")
                .help("write `key: value`, with a space after the colon")),
        }
    }

    /// A mapping with only `known` keys.
    pub fn fields(&self, known: &[&str]) -> Result<&Self> {
        let Some(entry) = self.entries()?.iter().find(|entry| !known.contains(&entry.key.as_str())) else {
            return Ok(self);
        };
        let error = entry.place.error(format!("unknown key `{}`", entry.key));
        Err(if entry.key.contains(':') {
            error.help("put a space after the colon")
        } else if matches!(entry.value.content, Content::Empty) && !parser::is_name(&entry.key) {
            error.help("inside YAML's `{…}` a comma ends the value: put an expression with a comma in quotes")
        } else {
            error.suggest(&entry.key, known.iter().copied())
        })
    }

    pub fn entry(&self, key: &str) -> Option<&Entry> {
        self.entries().ok()?.iter().find(|entry| entry.key == key)
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.entry(key).map(|entry| &entry.value)
    }

    pub fn require(&self, key: &str) -> Result<&Self> {
        self.get(key).ok_or_else(|| self.place.error(format!("`{key}` is missing here")))
    }

    /// The value under `key` of what is or becomes a mapping, added if it is missing.
    pub fn slot(&mut self, key: &str, place: &Place) -> &mut Self {
        if !self.is_map() {
            self.content = Content::Map(Vec::new());
        }
        let Content::Map(entries) = &mut self.content else { unreachable!("it was made a mapping above") };
        let index = entries.iter().position(|entry| entry.key == key).unwrap_or_else(|| {
            entries.push(Entry { key: key.to_owned(), place: place.clone(), value: Self::new(Content::Empty, place) });
            entries.len() - 1
        });
        &mut entries[index].value
    }

    /// Removes an entry from a mapping.
    pub fn take(&mut self, key: &str) -> Option<Self> {
        let Content::Map(entries) = &mut self.content else { return None };
        Some(entries.remove(entries.iter().position(|entry| entry.key == key)?).value)
    }

    /// The items of a list; a single value counts as a list of one.
    pub fn items(&self) -> &[Self] {
        match &self.content {
            Content::List(items) => items,
            Content::Empty => &[],
            _ => std::slice::from_ref(self),
        }
    }

    pub fn text(&self) -> Result<&str> {
        match &self.content {
            Content::Text(text) => Ok(text),
            _ => Err(self.place.error("expected a word here")),
        }
    }

    /// The value that goes with the word written here.
    pub fn choice<T: Copy>(&self, what: &str, choices: &[(&str, T)]) -> Result<T> {
        let word = self.text()?;
        choices.iter().find(|(name, _)| *name == word).map(|(_, value)| *value).ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
            self.place.error(format!("unknown {what} `{word}`")).help(format!("the choices are: {}", names.join(", ")))
        })
    }

    pub fn flag(&self) -> Result<bool> {
        match self.text()?.to_lowercase().as_str() {
            "true" | "yes" => Ok(true),
            "false" | "no" => Ok(false),
            _ => Err(self.place.error("expected `true` or `false` here")),
        }
    }

    /// The expression written here; a list is a vector.
    pub fn syntax(&self) -> Result<Syntax> {
        match &self.content {
            Content::Text(text) => parser::parse(text, &self.place),
            Content::Syntax(syntax) => Ok(syntax.clone()),
            Content::List(items) => {
                Ok(Syntax::new(Form::Stack(items.iter().map(Self::syntax).collect::<Result<_>>()?), self.place.clone()))
            }
            Content::Empty => Err(self.place.error("a value is missing here")),
            Content::Map(_) => Err(self.place.error("expected an expression here, but found a mapping")),
        }
    }
}
