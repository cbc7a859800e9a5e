//! Specs as they are written, with the place of each part.

#[cfg(feature = "cli")]
pub(crate) mod bundle;
pub(crate) mod document;
pub(crate) mod name;
pub(crate) mod parser;
pub(crate) mod syntax;
#[cfg(feature = "cli")]
mod writer;
mod yaml;

use crate::error::{Error, Place, Result, Source, source};
use crate::input::text;
use crate::limits;
use document::{Content, Item};
use std::path::{Path, PathBuf};

/// The description of a problem: from YAML, from a QPS or MPS file, or from the [DSL](crate::dsl).
#[derive(Clone, Debug)]
pub struct Spec {
    pub(crate) root: Item,
    /// The file that it came from.
    pub(crate) path: Option<PathBuf>,
    /// A QPS file's text. The document then holds only the name and the settings.
    pub(crate) qps: Option<Source>,
}

impl Spec {
    /// Reads YAML, or a `.qps` or `.mps` file, plain or gzipped.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let file = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let unpacked = file.trim_end_matches(".gz");
        // Notepad and browsers add `.txt` to an extension that they do not know.
        let meant = unpacked.strip_suffix(".txt").filter(|rest| rest.ends_with(".qps") || rest.ends_with(".mps"));
        let (stem, extension) = meant.unwrap_or(unpacked).rsplit_once('.').unwrap_or((&file, ""));
        let mut spec = if matches!(extension, "qps" | "mps") {
            let root = Item::new(Content::Empty, &Place::Nowhere);
            Self { root, path: None, qps: Some(text::read(path, limits::DATA_BYTES)?) }
        } else {
            Self::from_document(yaml::parse(&text::read(path, limits::SPEC_BYTES)?)?)
        };
        spec.path = Some(path.to_owned());
        spec.root.entries()?;
        if spec.root.get("name").is_none() {
            spec.root.slot("name", &Place::Nowhere).content = Content::Text(name::of_file(stem));
        }
        Ok(spec)
    }

    /// Reads YAML from a string. Data files are found relative to the working directory.
    pub fn parse(yaml: &str) -> Result<Self, Error> {
        limits::SPEC_BYTES.check(yaml.len())?;
        let text = text::decode(yaml.into()).map_err(Error::new)?;
        Ok(Self::from_document(yaml::parse(&source("spec", text))?))
    }

    pub(crate) fn from_document(root: Item) -> Self {
        Self { root, path: None, qps: None }
    }

    /// Overrides a constant, as in `set("N", "100")`, or a setting, as in `set("solver.algorithm", "ipm")`.
    pub fn set(mut self, key: &str, value: &str) -> Result<Self, Error> {
        let flag = source("--set", format!("{key}={value}"));
        let place = Place::Text(flag.clone(), 0..key.len());
        let value = if value.trim_start().starts_with(['[', '{']) {
            yaml::parse(&source("--set", value.to_owned()))?
        } else {
            let span = key.len() + 1..flag.text.len();
            Item::new(Content::Text(value.trim().to_owned()), &Place::Text(flag, span))
        };
        let constants = self.root.get("constants").map_or(Ok(&[][..]), Item::entries)?;
        let is_constant = constants.iter().any(|entry| entry.key == key);
        if !is_constant && !key.contains('.') && key != "name" {
            let error = place.error(format!("the spec has no constant `{key}`"));
            return Err(if self.root.get("parameters").is_some_and(|all| all.get(key).is_some()) {
                error.help(format!("it is a parameter: use `--params`, or `--set parameters.{key}=…` for its default"))
            } else {
                error.suggest(key, constants.iter().map(|entry| entry.key.as_str()))
            });
        }
        let path: Vec<&str> = if is_constant { vec!["constants", key] } else { key.split('.').collect() };
        limits::NESTING.check(path.len())?;
        let adds_a_name = ["constants", "parameters", "let", "variables", "states", "inputs"].contains(&path[0]);
        let mut item = &mut self.root;
        for (level, part) in path.into_iter().enumerate() {
            item.entries()?;
            if adds_a_name && level == 1 && item.get(part).is_none() {
                return Err(place.error(format!("the spec has no `{key}`")));
            }
            item = item.slot(part, &place);
        }
        *item = value;
        Ok(self)
    }

    /// Where data files are looked for.
    pub(crate) fn folder(&self) -> &Path {
        self.path.as_deref().and_then(Path::parent).unwrap_or(Path::new(""))
    }
}
