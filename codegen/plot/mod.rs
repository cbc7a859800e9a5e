//! `--plot`: figures as panels of series, written as SVG or PNG.

mod contour;
mod draw;
mod panels;

pub use panels::{of_simulation, of_solves};

use crate::error::{Error, Result};
use contour::Point;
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

pub struct Figure {
    title: String,
    /// The path among the obstacles, drawn large and square.
    map: Option<Panel>,
    panels: Vec<Panel>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Style {
    Line,
    /// Dashed, and left out if it is far from the data.
    Bound,
    Dots(u32),
}

#[derive(Clone, Copy)]
enum Shade {
    Clear,
    Margin,
    Obstacle,
}

struct Series {
    label: String,
    colour: usize,
    style: Style,
    points: Vec<Point>,
}

#[derive(Default)]
struct Panel {
    title: String,
    x_label: String,
    logarithmic: (bool, bool),
    /// Names for the values 0, 1, … on the vertical axis.
    levels: Vec<String>,
    series: Vec<Series>,
    /// Filled outlines, painted in order.
    regions: Vec<(Vec<Point>, Shade)>,
    /// The corners of the view, unless the data decide them.
    corners: Option<(Point, Point)>,
}

impl Panel {
    fn new(title: &str, x_label: &str) -> Self {
        Self { title: title.to_owned(), x_label: x_label.to_owned(), ..Self::default() }
    }

    fn add(&mut self, label: &str, colour: usize, style: Style, points: impl IntoIterator<Item = Point>) {
        let points: Vec<Point> = points.into_iter().collect();
        // A long run is thinned to each stretch's extremes, which keeps its spikes.
        let extremes = |stretch: &[Point]| {
            let by_height = |a: &&Point, b: &&Point| a.1.total_cmp(&b.1);
            let (low, high) = (stretch.iter().min_by(by_height).copied(), stretch.iter().max_by(by_height).copied());
            stretch.iter().copied().filter(move |point| [low, high].contains(&Some(*point))).take(2).collect::<Vec<_>>()
        };
        let points =
            if points.len() > 4000 { points.chunks(points.len() / 1000).flat_map(extremes).collect() } else { points };
        self.series.push(Series { label: label.to_owned(), colour, style, points });
    }

    /// A series in the units of the axes, without the points that cannot be drawn.
    fn placed<'a>(&'a self, series: &'a Series) -> impl Iterator<Item = Point> + 'a {
        let scale = |value: f64, logarithmic: bool| if logarithmic { value.log10() } else { value };
        let points =
            series.points.iter().map(move |&(x, y)| (scale(x, self.logarithmic.0), scale(y, self.logarithmic.1)));
        points.filter(|point| point.0.abs() < 1e100 && point.1.abs() < 1e100)
    }

    fn view(&self) -> (Point, Point) {
        if let Some(corners) = self.corners {
            return corners;
        }
        let points = |is_bound: bool| {
            self.series
                .iter()
                .filter(move |series| (series.style == Style::Bound) == is_bound)
                .flat_map(|series| self.placed(series))
        };
        let range = |values: &mut dyn Iterator<Item = f64>| {
            values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0))
        };
        let (across, (low, high)) =
            (range(&mut points(false).map(|point| point.0)), range(&mut points(false).map(|point| point.1)));
        let reach = if self.logarithmic.1 { f64::INFINITY } else { 2.0 * (high - low).max(0.5 * high.abs()) };
        let near_bounds =
            points(true).map(|point| point.1).filter(|bound| (low - reach..=high + reach).contains(bound));
        let up = if self.levels.is_empty() {
            range(&mut near_bounds.chain([low, high]))
        } else {
            (-0.2, self.levels.len() as f64 - 0.8)
        };
        let padded = |(low, high): Point, share: f64| {
            let pad =
                if high - low > 1e-4 * high.abs().max(1e-6) { share * (high - low) } else { 0.5 * high.abs().max(1.0) };
            (low - pad, high + pad)
        };
        let (across, up) = (padded(across, 0.02), padded(up, 0.08));
        ((across.0, up.0), (across.1, up.1))
    }
}

pub fn write(path: &Path, figure: &Figure) -> Result<()> {
    let bytes = draw::render(figure, Format::of(path)?).map_err(|cause| Error::io("draw", path, cause))?;
    std::fs::write(path, bytes).map_err(|cause| Error::io("write", path, cause))
}
