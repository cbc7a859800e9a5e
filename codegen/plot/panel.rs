//! A panel's series, and the part of the plane that it shows.

use super::contour::Point;

/// A series with more points is thinned to about half as many.
const MOST_POINTS: usize = 4000;
/// A guide widens the view by up to this many times the data's own range.
const REACH: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Colour {
    /// One of a few that stay apart.
    Nth(usize),
    /// A share of the way through something ordered, such as time.
    Ramp(f64),
    Grey,
    Alarm,
    Obstacle,
    Margin,
    Clear,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Line,
    Dots(u32),
    Crosses,
    /// Thin and pale.
    Plan,
    /// Thin dashes.
    Limit,
    /// Bold dashes.
    Reference,
    Rings,
    /// The inside of an outline.
    Fill,
    /// The same, with what lies beneath showing through.
    Veil,
    Outline,
}

impl Style {
    /// Whether the view must hold it. Anything else is cut off where it is far from the data.
    fn is_data(self) -> bool {
        matches!(self, Self::Line | Self::Outline | Self::Dots(_) | Self::Crosses)
    }

    pub fn is_marker(self) -> bool {
        matches!(self, Self::Dots(_) | Self::Crosses | Self::Rings)
    }
}

pub struct Series {
    /// Series with one label share an entry in the legend.
    pub label: String,
    pub colour: Colour,
    pub style: Style,
    points: Vec<Point>,
}

#[derive(Default)]
pub struct Panel {
    pub title: String,
    pub x_label: String,
    /// Whether the horizontal axis counts something.
    pub is_counted: bool,
    pub logarithmic: (bool, bool),
    /// Names for the values 0, 1, … on the vertical axis.
    pub levels: Vec<String>,
    /// Painted in order.
    pub series: Vec<Series>,
    /// The corners of a view that is square, unless the data decide them.
    pub corners: Option<(Point, Point)>,
}

pub fn is_drawable(point: &Point) -> bool {
    point.0.abs() < 1e100 && point.1.abs() < 1e100
}

fn range(values: impl Iterator<Item = f64>) -> Option<Point> {
    values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// The part of a segment that lies between two corners, by Liang and Barsky's method.
fn clipped(a: Point, b: Point, (low, high): (Point, Point)) -> Option<[Point; 2]> {
    let (mut enters, mut leaves) = (0.0_f64, 1.0_f64);
    for (start, change, low, high) in [(a.0, b.0 - a.0, low.0, high.0), (a.1, b.1 - a.1, low.1, high.1)] {
        if change != 0.0 {
            let [first, second] = [low, high].map(|edge| (edge - start) / change);
            (enters, leaves) = (enters.max(first.min(second)), leaves.min(first.max(second)));
        } else if !(low..=high).contains(&start) {
            return None;
        }
    }
    let at = |share: f64| (a.0 + share * (b.0 - a.0), a.1 + share * (b.1 - a.1));
    (enters <= leaves).then(|| [at(enters), if leaves == 1.0 { b } else { at(leaves) }])
}

impl Panel {
    pub fn new(title: &str, x_label: &str) -> Self {
        Self { title: title.to_owned(), x_label: x_label.to_owned(), ..Self::default() }
    }

    pub fn add(&mut self, label: &str, colour: Colour, style: Style, points: impl IntoIterator<Item = Point>) {
        let mut points: Vec<Point> = points.into_iter().collect();
        // A long run is thinned to each stretch's extremes, which keeps its spikes.
        let extremes = |stretch: &[Point]| {
            let by_height = |a: &usize, b: &usize| stretch[*a].1.total_cmp(&stretch[*b].1);
            let [low, high] = [(0..stretch.len()).min_by(by_height), (0..stretch.len()).max_by(by_height)];
            [low.min(high), low.max(high)].map(|place| stretch[place.unwrap_or(0)])
        };
        if points.len() > MOST_POINTS && !matches!(style, Style::Fill | Style::Veil | Style::Outline) {
            points = points.chunks(4 * points.len() / MOST_POINTS).flat_map(extremes).collect();
        }
        self.series.push(Series { label: label.to_owned(), colour, style, points });
    }

    /// A series in the units of the axes.
    fn scaled<'a>(&'a self, series: &'a Series) -> impl Iterator<Item = Point> + 'a {
        let scale = |value: f64, logarithmic: bool| if logarithmic { value.log10() } else { value };
        series.points.iter().map(move |&(x, y)| (scale(x, self.logarithmic.0), scale(y, self.logarithmic.1)))
    }

    /// The pieces of a series that lie in the view. A line breaks where it leaves, or has no value.
    pub fn visible(&self, series: &Series, (low, high): (Point, Point)) -> Vec<Vec<Point>> {
        let points: Vec<Point> = self.scaled(series).collect();
        let mut pieces: Vec<Vec<Point>> = Vec::new();
        if series.style.is_marker() || matches!(series.style, Style::Fill | Style::Veil) {
            let is_inside = |point: &Point| (low.0..=high.0).contains(&point.0) && (low.1..=high.1).contains(&point.1);
            pieces.push(points.into_iter().filter(|point| !series.style.is_marker() || is_inside(point)).collect());
        } else {
            let segments = points.windows(2).filter(|ends| ends.iter().all(is_drawable) && ends[0] != ends[1]);
            for [from, to] in segments.filter_map(|ends| clipped(ends[0], ends[1], (low, high))) {
                match pieces.last_mut().filter(|piece| piece.last() == Some(&from)) {
                    Some(piece) => piece.push(to),
                    None => pieces.push(vec![from, to]),
                }
            }
        }
        pieces.retain(|piece| !piece.is_empty());
        pieces
    }

    pub fn view(&self) -> (Point, Point) {
        if let Some(corners) = self.corners {
            return corners;
        }
        let points = |wanted: fn(Style) -> bool| {
            let series = self.series.iter().filter(move |series| wanted(series.style));
            series.flat_map(|series| self.scaled(series)).filter(is_drawable)
        };
        let across = range(points(|style| style != Style::Plan).map(|point| point.0)).unwrap_or((0.0, 1.0));
        let aims = || points(|style| matches!(style, Style::Reference | Style::Rings));
        let (low, high) = range(points(Style::is_data).chain(aims()).map(|point| point.1)).unwrap_or((0.0, 1.0));
        let reach = if self.logarithmic.1 { f64::INFINITY } else { REACH * (high - low).max(0.5 * high.abs()) };
        let near = points(|_| true).filter(|(x, y)| *x <= across.1 && (low - reach..=high + reach).contains(y));
        let up = match self.levels.len() {
            0 => range(near.map(|point| point.1)).unwrap_or((low, high)),
            count => (-0.2, count as f64 - 0.8),
        };
        let padded = |(low, high): Point, share: f64| {
            let pad =
                if high - low > 1e-4 * high.abs().max(1e-6) { share * (high - low) } else { 0.5 * high.abs().max(1.0) };
            (low - pad, high + pad)
        };
        let (across, up) = (padded(across, 0.025), padded(up, 0.08));
        ((across.0, up.0), (across.1, up.1))
    }
}
