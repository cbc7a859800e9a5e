//! Draws panels with plotters.

use super::contour::Point;
use super::{Figure, Format, Panel, Shade, Style};
use plotters::coord::Shift;
use plotters::prelude::*;

pub const PANEL: (u32, u32) = (460, 230);
/// The room that a panel's title, labels and margins take.
pub const BORDER: (u32, u32) = (78, 84);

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

type Drawn = Result<(), Box<dyn std::error::Error>>;

/// The figure's size in pixels, and the columns and rows of its small panels.
fn layout(figure: &Figure) -> ((u32, u32), (usize, usize)) {
    let count = figure.panels.len();
    let columns = if count > 6 {
        3
    } else if count > 2 {
        2
    } else {
        1
    };
    let rows = count.div_ceil(columns).max(if figure.map.is_some() { 2 } else { 1 });
    let height = PANEL.1 * rows as u32 * if rows == 1 { 2 } else { 1 };
    let width = PANEL.0 * columns as u32 * if columns == 1 && figure.map.is_none() { 2 } else { 1 };
    ((width + if figure.map.is_some() { height } else { 0 }, height + 36), (rows, columns))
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
    encoder.write_header()?.write_image_data(&pixels)?;
    Ok(file)
}

fn draw<B: DrawingBackend<ErrorType: 'static>>(root: &DrawingArea<B, Shift>, figure: &Figure) -> Drawn {
    root.fill(&WHITE)?;
    let (heading, body) = root.split_vertically(36);
    heading.draw(&Text::new(figure.title.clone(), (14, 10), ("sans-serif", 19)))?;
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
    let value = if logarithmic { 10f64.powf(value) } else { value };
    let rounded: f64 = format!("{value:.*e}", if logarithmic { 1 } else { 5 }).parse().unwrap_or(value);
    if !logarithmic && value.abs() < 1e-13 {
        "0".to_owned()
    } else if (1e-3..1e5).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

fn draw_panel<B: DrawingBackend<ErrorType: 'static>>(area: &DrawingArea<B, Shift>, panel: &Panel) -> Drawn {
    let (low, high) = panel.view();
    let mut chart = ChartBuilder::on(area)
        .caption(&panel.title, ("sans-serif", 15))
        .margin(10)
        .x_label_area_size(38)
        .y_label_area_size(BORDER.0 - 20)
        .build_cartesian_2d(low.0..high.0, low.1..high.1)?;
    let (log_x, log_y) = panel.logarithmic;
    let name_of_level =
        |y: f64| panel.levels.get(y.round() as usize).filter(|_| (y - y.round()).abs() < 1e-6 && y > -0.5).cloned();
    let y_label =
        |y: &f64| if panel.levels.is_empty() { label(*y, log_y) } else { name_of_level(*y).unwrap_or_default() };
    let x_label = |x: &f64| label(*x, log_x);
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
    for (outline, shade) in &panel.regions {
        let colour = match shade {
            Shade::Clear => WHITE,
            Shade::Margin => RGBColor(246, 214, 205),
            Shade::Obstacle => RGBColor(196, 110, 92),
        };
        chart.draw_series([Polygon::new(outline.clone(), colour)])?;
    }
    let inside = |point: &Point| (low.1..=high.1).contains(&point.1) && (low.0..=high.0).contains(&point.0);
    for series in &panel.series {
        let colour = COLOURS[series.colour % COLOURS.len()];
        let points: Vec<Point> = panel.placed(series).filter(inside).collect();
        let drawn = match series.style {
            Style::Line => chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?,
            Style::Bound => chart.draw_series(DashedLineSeries::new(points, 6, 5, RGBColor(110, 110, 110).into()))?,
            Style::Dots(size) => {
                chart.draw_series(points.into_iter().map(|point| Circle::new(point, size, colour.filled())))?
            }
        };
        if !series.label.is_empty() {
            let colour = if series.style == Style::Bound { RGBColor(110, 110, 110) } else { colour };
            drawn
                .label(&series.label)
                .legend(move |(x, y)| Rectangle::new([(x, y - 3), (x + 12, y + 3)], colour.filled()));
        }
    }
    if panel.series.iter().any(|series| !series.label.is_empty()) {
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::UpperRight)
            .margin(4)
            .legend_area_size(18)
            .background_style(WHITE.mix(0.8));
        legend.label_font(("sans-serif", 13)).draw()?;
    }
    Ok(())
}
