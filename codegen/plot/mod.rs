//! `--plot`: figures as panels of series, written as SVG or PNG.

mod contour;
mod draw;
mod guides;
mod legend;
mod map;
mod panel;
mod panels;
mod run;
mod variables;
mod violations;

pub use panels::{of_simulation, of_solves};

use crate::error::{Error, Result};
use panel::Panel;
use std::path::Path;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Svg,
    Png,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "svg" => Ok(Self::Svg),
            "png" => Ok(Self::Png),
            _ => Err(Error::io("plot to", path, "the name must end in `.svg` or `.png`")),
        }
    }
}

#[derive(Default)]
pub struct Figure {
    title: String,
    /// Lines under the title, which say what went wrong.
    notes: Vec<String>,
    /// The path among the obstacles, drawn large and square.
    map: Option<Panel>,
    panels: Vec<Panel>,
}

/// A number with at most so many significant digits.
fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if value == 0.0 || (1e-3..1e5).contains(&value.abs()) { (value + 0.0).to_string() } else { format!("{value:e}") }
}

pub fn write(path: &Path, figure: &Figure) -> Result<()> {
    let bytes = draw::render(figure, Format::of(path)?).map_err(|cause| Error::io("draw", path, cause))?;
    std::fs::write(path, bytes).map_err(|cause| Error::io("write", path, cause))
}
