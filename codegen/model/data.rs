//! `constants` and `parameters`, written out or read from files.

use super::build::{Builder, Kind};
use super::tensor::{Shape, Tensor};
use super::{Parameter, Source};
use crate::error::{Place, Result};
use crate::graph::{Node, class};
use crate::input::{table, text};
use crate::limits;
use crate::spec::document::{Content, Item};

fn table_options(item: &Item) -> Result<table::Options> {
    let decimal = item.get("decimal").map(|mark| mark.choice("decimal mark", &[(".", '.'), (",", ',')])).transpose()?;
    let header = item.get("header").map(Item::flag).transpose()?;
    let names = match item.get("columns") {
        Some(names) if names.items().is_empty() => return Err(names.place.error("`columns` needs at least one name")),
        Some(names) if header == Some(false) => return Err(names.place.error("`columns` needs a header")),
        names => names.map_or(&[][..], Item::items),
    };
    let columns = names.iter().map(|name| Ok((name.text()?.to_owned(), name.place.clone()))).collect::<Result<_>>()?;
    Ok(table::Options { decimal, header, columns })
}

impl Builder<'_> {
    /// A value that is written out or read from a file.
    fn data(&mut self, item: &Item) -> Result<Tensor> {
        if !item.is_map() {
            return self.scope.item(item);
        }
        let file = item.fields(&["file", "decimal", "header", "columns"])?.require("file")?;
        let (options, path, mut warnings) = (table_options(item)?, self.folder.join(file.text()?), Vec::new());
        let source = text::read(&path, limits::DATA_BYTES).map_err(|error| error.at(&file.place))?;
        let table = table::parse(&source, &options, &mut warnings)?;
        self.scope.warnings.extend(warnings.into_iter().map(|warning| (warning.to_string(), warning)));
        self.files.push(path);
        let nodes: Vec<Node> = table.values.iter().map(|&value| self.scope.graph.constant(value)).collect();
        let rows = nodes.len() / table.columns;
        Ok(if rows == 1 { Tensor::vector(nodes) } else { Tensor::new(rows, table.columns, nodes) })
    }

    pub fn read_constants(&mut self) -> Result<()> {
        for entry in self.section("constants")? {
            let value = self.data(&entry.value)?;
            self.scope.define(&entry.key, &entry.place, value)?;
        }
        Ok(())
    }

    /// The numbers that `nodes` have at the parameters' defaults.
    pub fn at_defaults(&self, nodes: &[Node], place: &Place) -> Result<Vec<f64>> {
        let graph = &self.scope.graph;
        if let Some(values) = nodes.iter().map(|&node| graph.value(node)).collect() {
            return Ok(values);
        }
        self.scope.require_given(nodes, place)?;
        let nodes = &self.scope.at_node(nodes);
        let defaults = self.scope.defaults.iter().map(|(&symbol, &value)| (symbol, graph.constant(value))).collect();
        let nodes = graph.substitute_with(nodes, &defaults);
        // What is left is looked up in a table of parameters.
        let values = graph.values(&nodes, &self.scope.defaults);
        Ok(nodes.iter().map(|node| values[node]).collect())
    }

    pub fn read_parameters(&mut self) -> Result<()> {
        for entry in self.section("parameters")? {
            let (mut item, mut per_stage) = (&entry.value, false);
            if item.is_map() && item.get("file").is_none() {
                per_stage =
                    item.fields(&["default", "per_stage", "file"])?.get("per_stage").map_or(Ok(false), Item::flag)?;
                item = item.require("default")?;
            }
            if per_stage && self.kind != Kind::Horizon {
                return Err(entry.place.error("`per_stage` needs a `horizon`"));
            }
            if entry.key == "initial" && self.kind != Kind::Static {
                return Err(entry
                    .place
                    .error("`initial` holds the start values among the parameters")
                    .help("rename this one"));
            }
            let value = self.data(item)?;
            let mut default = self.at_defaults(&value.nodes, &item.place)?;
            let mut shape = match (value.rows, value.columns) {
                (0, _) | (_, 0) => return Err(item.place.error("a parameter needs at least one entry")),
                (1, 1) if !matches!(item.content, Content::List(_)) => Shape::Scalar,
                (rows, 1) => Shape::Vector(rows),
                (rows, columns) => Shape::Matrix(rows, columns),
            };
            if per_stage {
                let nodes = self.steps + 1;
                limits::ENTRIES.check(nodes * default.len()).map_err(|error| error.at(&item.place))?;
                let is_listed_by_rows = item.items().iter().any(|row| matches!(row.content, Content::List(_)));
                match shape {
                    Shape::Matrix(rows, columns) if rows == nodes => shape = Shape::Vector(columns),
                    Shape::Vector(rows) if rows == nodes && is_listed_by_rows => shape = Shape::Scalar,
                    Shape::Matrix(..) => {
                        let message = format!("expected one row for all nodes, or {nodes} rows, but this is {value}");
                        return Err(item.place.error(message));
                    }
                    _ => default = default.repeat(nodes),
                }
            }
            let graph = &self.scope.graph;
            let symbols = |suffix: &str| {
                let symbols =
                    graph.symbols(if per_stage { class::STAGE_PARAMETER } else { class::PARAMETER }, shape.size());
                graph.name_all(&symbols, &format!("{}{suffix}", entry.key));
                symbols
            };
            let (symbols, arrival) = (symbols(""), per_stage.then(|| symbols("_next")));
            self.scope.defaults.extend(symbols.iter().copied().zip(default.iter().copied()));
            let columns = if let Shape::Matrix(_, columns) = shape { columns } else { 1 };
            self.scope.define(
                &entry.key,
                &entry.place,
                Tensor::new(shape.size() / columns, columns, symbols.clone()),
            )?;
            self.parameters.push(Parameter {
                name: entry.key.clone(),
                source: Source::Declared,
                shape,
                default,
                symbols,
                arrival,
            });
        }
        Ok(())
    }
}
