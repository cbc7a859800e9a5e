//! `--log`: a row for each iteration, on standard error.

use crate::formulate::Formulation;
use crate::run::serve::{Reply, Row};
use crate::runtime::methods::Figure;
use std::io::{self, BufWriter, Write};

/// The heading is repeated after so many rows, which fill a terminal.
const ROWS_UNDER_A_HEADING: usize = 40;

/// Each figure's title, width, and digits after the point.
fn column(figure: Figure) -> (&'static str, usize, usize) {
    match figure {
        Figure::Cost => ("cost", 15, 7),
        Figure::Primal => ("primal", 9, 2),
        Figure::Dual => ("dual", 9, 2),
        Figure::Step => ("step", 9, 2),
        Figure::Penalty => ("penalty", 9, 2),
        Figure::Barrier => ("barrier", 9, 2),
    }
}

/// With an exponent of a sign and two digits, so that columns line up.
fn scientific(value: f64, digits: usize) -> String {
    let text = format!("{:.digits$e}", value + 0.0);
    let parts = text.split_once('e').and_then(|(mantissa, power)| Some((mantissa, power.parse::<i32>().ok()?)));
    parts.map_or(text.clone(), |(mantissa, power)| format!("{mantissa}e{power:+03}"))
}

pub fn print(formulation: &Formulation, reply: &Reply) {
    // A reader that has gone away is no reason to fail a solve.
    let _ = write(&mut BufWriter::new(io::stderr().lock()), formulation, reply);
}

fn write(out: &mut impl Write, formulation: &Formulation, reply: &Reply) -> io::Result<()> {
    let is_known = |figure: &Figure| reply.log.iter().any(|row| row.figures[*figure as usize].is_some());
    let shown: Vec<Figure> = Figure::ALL
        .into_iter()
        .filter(|figure| !matches!(figure, Figure::Penalty | Figure::Barrier) || is_known(figure))
        .collect();
    let mut line = |first: &str, cell: &dyn Fn(Figure) -> String, last: &str| {
        let cells: String = shown.iter().map(|&figure| format!(" {:>1$}", cell(figure), column(figure).1)).collect();
        writeln!(out, "{}", format!("{first:>9}{cells}  {last}").trim_end())
    };
    let cells = |row: &Row, figure: Figure, cost_factor: f64| {
        let factor = if figure == Figure::Cost { cost_factor } else { 1.0 };
        row.figures[figure as usize].map_or("-".to_owned(), |value| scientific(factor * value, column(figure).2))
    };
    let units = formulation.layouts.structure.units.as_ref();
    let cost_factor = units.map_or(1.0, |units| units.cost) * if formulation.shape.maximize { -1.0 } else { 1.0 };
    let note = if units.is_some() { " (residuals are scaled, and the cost lacks its constant)" } else { "" };
    for (iteration, row) in reply.log.iter().enumerate() {
        if iteration % ROWS_UNDER_A_HEADING == 0 {
            line("iteration", &|figure| column(figure).0.to_owned(), &format!("what happened{note}"))?;
        }
        line(&iteration.to_string(), &|figure| cells(row, figure, cost_factor), &row.events)?;
    }
    let mut result = Row::default();
    result.figures[..3].copy_from_slice(&[reply.objective, reply.primal_residual, reply.dual_residual].map(Some));
    let verdict = if reply.message.is_empty() { String::new() } else { format!(": {}", reply.message) };
    line(
        "result",
        &|figure| cells(&result, figure, 1.0),
        &crate::error::printable(&format!("{}{verdict}", reply.status)),
    )?;
    out.flush()
}
