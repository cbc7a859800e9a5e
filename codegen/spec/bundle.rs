//! A spec with its overrides and its data, as files that open in any folder.

use super::Spec;
use super::document::{Content, Entry, Item};
use crate::error::Result;
use crate::input::text;
use crate::limits;
use std::collections::BTreeMap;

pub struct Bundle {
    /// The name of the spec's file.
    pub file: String,
    pub text: String,
    /// The folder beside it, and the data files in that.
    pub data_folder: String,
    pub data: BTreeMap<String, String>,
    /// A QPS file has no room for its overrides.
    pub is_qps: bool,
}

fn entries(item: &mut Item) -> &mut [Entry] {
    if let Content::Map(entries) = &mut item.content { entries } else { &mut [] }
}

/// Each `file` below an item.
fn files<'a>(item: &'a mut Item, found: &mut Vec<&'a mut Item>) {
    for entry in entries(item) {
        if entry.key == "file" { found.push(&mut entry.value) } else { files(&mut entry.value, found) }
    }
}

impl Spec {
    /// `name` is the crate's.
    pub(crate) fn bundle(&self, name: &str) -> Result<Bundle> {
        let (data_folder, mut data) = (format!("{name}.data"), BTreeMap::new());
        if let Some(source) = &self.qps {
            return Ok(Bundle {
                file: format!("{name}.qps"),
                text: source.text.clone(),
                data_folder,
                data,
                is_qps: true,
            });
        }
        let mut root = self.root.clone();
        for section in entries(&mut root).iter_mut().filter(|entry| ["constants", "parameters"].contains(&&*entry.key))
        {
            for entry in entries(&mut section.value) {
                let mut found = Vec::new();
                files(&mut entry.value, &mut found);
                for item in found {
                    let source = text::read(&self.folder().join(item.text()?), limits::DATA_BYTES);
                    // The number keeps `A` and `a` apart where a file system would not.
                    let file = format!("{}-{}.csv", data.len() + 1, super::name::of_file(&entry.key));
                    item.content = Content::Text(format!("{data_folder}/{file}"));
                    data.insert(file, source.map_err(|error| error.at(&item.place))?.text.clone());
                }
            }
        }
        Ok(Bundle { file: format!("{name}.yaml"), text: root.to_yaml(), data_folder, data, is_qps: false })
    }
}
