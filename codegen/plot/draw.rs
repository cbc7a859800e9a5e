//! Draws panels with plotters.

use super::contour::Point;
use super::legend::{self, ROW_HEIGHT, SAMPLE, shortened};
use super::panel::{Colour, Panel, Series, Style};
use super::{Figure, Format, rounded};
use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

const PANEL: (u32, u32) = (460, 240);
/// The map is at least as high as this many panels.
const MAP_ROWS: usize = 3;
/// The room for the labels of the axes, to the left and below.
const LABELS: (u32, u32) = (62, 38);
const MARGIN: u32 = 10;
/// The heights of the figure's title and of a note.
const HEADING: [u32; 2] = [36, 20];
/// A note's letters are no wider than this on average.
const LETTER_WIDTH: u32 = 7;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(60, 60, 60),
];

/// The stops of a ramp, which darkens steadily, so that it keeps its order in grey too.
const RAMP: [[f64; 3]; 4] = [[240.0, 180.0, 30.0], [225.0, 100.0, 70.0], [160.0, 40.0, 140.0], [50.0, 10.0, 130.0]];

type Drawn = Result<(), Box<dyn std::error::Error>>;

fn heading_height(figure: &Figure) -> u32 {
    HEADING[0] + HEADING[1] * figure.notes.len() as u32
}

/// The figure's size in pixels, and the columns and rows of its small panels.
fn layout(figure: &Figure) -> ((u32, u32), (usize, usize)) {
    let count = figure.panels.len();
    let columns = match count {
        _ if figure.map.is_some() => count.div_ceil(MAP_ROWS).min(3),
        ..=2 => 1,
        3..=6 => 2,
        _ => 3,
    };
    let rows = count.div_ceil(columns);
    let height = PANEL.1 * rows.max(if figure.map.is_some() { MAP_ROWS } else { 2 }) as u32;
    let width = PANEL.0 * columns as u32 * if columns == 1 && figure.map.is_none() { 2 } else { 1 };
    ((width + if figure.map.is_some() { height } else { 0 }, height + heading_height(figure)), (rows, columns))
}

pub fn render(figure: &Figure, format: Format) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    plotters::style::register_font("sans-serif", FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| "the font is broken")?;
    let (size, _) = layout(figure);
    if format == Format::Svg {
        let mut text = String::new();
        draw(&SVGBackend::with_string(&mut text, size).into_drawing_area(), figure)?;
        return Ok(text.into_bytes());
    }
    let (mut pixels, mut file) = (vec![0; 3 * (size.0 * size.1) as usize], Vec::new());
    draw(&BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area(), figure)
        .map_err(|cause| cause.to_string())?;
    let mut encoder = png::Encoder::new(&mut file, size.0, size.1);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Best);
    encoder.set_filter(png::FilterType::NoFilter);
    encoder.write_header()?.write_image_data(&pixels)?;
    Ok(file)
}

fn draw<B: DrawingBackend<ErrorType: 'static>>(root: &DrawingArea<B, Shift>, figure: &Figure) -> Drawn {
    root.fill(&WHITE)?;
    let (heading, body) = root.split_vertically(heading_height(figure));
    heading.draw(&Text::new(figure.title.clone(), (14, 10), ("sans-serif", 19)))?;
    for (row, note) in (0..).zip(&figure.notes) {
        let (text, y) =
            (shortened(note, (root.dim_in_pixel().0 / LETTER_WIDTH) as usize), HEADING[0] + row * HEADING[1]);
        heading.draw(&Text::new(text, (14, y as i32), ("sans-serif", 15).into_font().color(&rgb(Colour::Alarm))))?;
    }
    let (left, right) = body.split_horizontally(if figure.map.is_some() { body.dim_in_pixel().1 } else { 0 });
    if let Some(map) = &figure.map {
        draw_panel(&left, map)?;
    }
    right
        .split_evenly(layout(figure).1)
        .iter()
        .zip(&figure.panels)
        .try_for_each(|(area, panel)| draw_panel(area, panel))?;
    Ok(root.present()?)
}

fn label(value: f64, logarithmic: bool) -> String {
    match value {
        _ if logarithmic => rounded(10f64.powf(value), 2),
        _ if value.abs() < 1e-13 => "0".to_owned(),
        _ => rounded(value, 6),
    }
}

fn rgb(colour: Colour) -> RGBColor {
    match colour {
        Colour::Nth(index) => COLOURS[index % COLOURS.len()],
        Colour::Ramp(share) => {
            let place = share * (RAMP.len() - 1) as f64;
            let stop = (place as usize).min(RAMP.len() - 2);
            let [r, g, b] =
                [0, 1, 2].map(|i| RAMP[stop][i] + (place - stop as f64) * (RAMP[stop + 1][i] - RAMP[stop][i]));
            RGBColor(r as u8, g as u8, b as u8)
        }
        Colour::Grey => RGBColor(110, 110, 110),
        Colour::Alarm => RGBColor(190, 0, 30),
        Colour::Obstacle => RGBColor(150, 150, 155),
        Colour::Margin => RGBColor(218, 218, 222),
        Colour::Clear => WHITE,
    }
}

/// Draws a piece of a series, or its sample in the legend, in pixels.
fn paint<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    series: &Series,
    mut points: Vec<(i32, i32)>,
) -> Drawn {
    let colour = rgb(series.colour);
    points.dedup();
    let dashes = |points, style| area.draw(&DashedPathElement::new(points, 6, 5, style));
    match series.style {
        Style::Line => area.draw(&PathElement::new(points, colour.stroke_width(2)))?,
        Style::Outline => area.draw(&PathElement::new(points, colour))?,
        Style::Plan => area.draw(&PathElement::new(points, colour.mix(0.35)))?,
        Style::Limit => dashes(points, colour.stroke_width(1))?,
        Style::Reference => dashes(points, colour.stroke_width(2))?,
        Style::Fill => area.draw(&Polygon::new(points, colour))?,
        Style::Veil => area.draw(&Polygon::new(points, colour.mix(0.25)))?,
        Style::Dots(size) => {
            points.into_iter().try_for_each(|at| area.draw(&Circle::new(at, size, colour.filled())))?
        }
        Style::Rings => points.into_iter().try_for_each(|at| area.draw(&Circle::new(at, 7, colour.stroke_width(2))))?,
        Style::Crosses => {
            // The white edge keeps a cross clear on any colour.
            for (size, style) in [(5, WHITE.stroke_width(4)), (4, colour.stroke_width(2))] {
                points.iter().try_for_each(|&at| area.draw(&Cross::new(at, size, style)))?;
            }
        }
    }
    Ok(())
}

/// Draws the title and the legend. Returns their height.
fn draw_heading<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    title: &str,
    shown: &[&Series],
) -> Result<u32, Box<dyn std::error::Error>> {
    let [large, small] = [16, 13].map(|size| TextStyle::from(("sans-serif", size)));
    let width_of = |text: &str, style| area.estimate_text_size(text, style).map_or(0, |size| size.0);
    let title = shortened(title, (area.dim_in_pixel().0 / (LETTER_WIDTH + 1)) as usize);
    let room = [width_of(&title, &large) + MARGIN, area.dim_in_pixel().0];
    let entries = legend::lay_out(shown, room, &|text| width_of(text, &small));
    let height = entries.last().map_or(1, |entry| entry.row + 1) * ROW_HEIGHT + 1;
    // The band keeps a sample from being taken for data.
    area.draw(&Rectangle::new([(0, -2), (room[1] as i32, height as i32)], RGBColor(244, 244, 246).filled()))?;
    area.draw_text(&title, &large, (3, 2))?;
    for entry in &entries {
        let (x, y) = (entry.x as i32, (entry.row * ROW_HEIGHT + ROW_HEIGHT / 2) as i32);
        let end = x + SAMPLE as i32 - 7;
        if let Some(series) = entry.series {
            let sample = match series.style {
                Style::Fill | Style::Veil => vec![(x + 4, y - 5), (end, y - 5), (end, y + 5), (x + 4, y + 5)],
                style if style.is_marker() => vec![(end - 6, y)],
                _ => vec![(x, y), (end, y)],
            };
            paint(area, series, sample)?;
        }
        area.draw_text(&entry.text, &small, (x + SAMPLE as i32, y - 5))?;
    }
    Ok(height + 5)
}

fn draw_panel<B: DrawingBackend<ErrorType: 'static>>(area: &DrawingArea<B, Shift>, panel: &Panel) -> Drawn {
    let (area, view @ (low, high)) = (area.margin(MARGIN, 0, MARGIN, MARGIN), panel.view());
    let mut pieces: Vec<(&Series, Vec<Vec<Point>>)> =
        panel.series.iter().map(|series| (series, panel.visible(series, view))).collect();
    pieces.retain(|(_, pieces)| !pieces.is_empty());
    // The data come first in the legend, though they are painted last.
    let mut shown: Vec<&Series> = pieces.iter().map(|(series, _)| *series).collect();
    shown.sort_by_key(|series| series.style != Style::Line);
    let top = draw_heading(&area.margin(0, 0, LABELS.0, 0), &panel.title, &shown)?;
    let (width, height) = (area.dim_in_pixel().0 - LABELS.0, area.dim_in_pixel().1 - top - LABELS.1);
    let side = panel.corners.map(|_| width.min(height));
    let mut chart = ChartBuilder::on(&area)
        .margin_top(top)
        .margin_right(side.map_or(0, |side| width - side))
        .margin_bottom(side.map_or(0, |side| height - side))
        .x_label_area_size(LABELS.1)
        .y_label_area_size(LABELS.0)
        .build_cartesian_2d(low.0..high.0, low.1..high.1)?;
    let (log_x, log_y) = panel.logarithmic;
    let is_whole = |value: f64| (value - value.round()).abs() < 1e-6 && value > -0.5;
    let y_label = |y: &f64| match panel.levels.get(y.round() as usize) {
        _ if panel.levels.is_empty() => label(*y, log_y),
        name => name.filter(|_| is_whole(*y)).map_or(String::new(), |name| shortened(name, 10)),
    };
    let is_labelled = |x: f64| !panel.x_label.is_empty() && (!panel.is_counted || is_whole(x));
    let x_label = |x: &f64| if is_labelled(*x) { label(*x, log_x) } else { String::new() };
    let mut mesh = chart.configure_mesh();
    mesh.x_labels(6)
        .y_labels(6.max(panel.levels.len() + 1))
        .max_light_lines(0)
        .bold_line_style(RGBColor(232, 232, 232));
    mesh.x_desc(&panel.x_label)
        .x_label_formatter(&x_label)
        .y_label_formatter(&y_label)
        .label_style(("sans-serif", 13))
        .draw()?;
    let origin = area.get_base_pixel();
    let pixel = |point: &Point| chart.backend_coord(point);
    for (series, pieces) in pieces {
        for piece in pieces {
            paint(&area, series, piece.iter().map(pixel).map(|(x, y)| (x - origin.0, y - origin.1)).collect())?;
        }
    }
    Ok(())
}
