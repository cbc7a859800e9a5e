//! Shows what a run misses: in words, in a panel of its own, and as marks on the variables.

use super::contour::Point;
use super::panel::{Colour, Panel, Style};
use super::rounded;
use super::run::Run;
use crate::run::misses::Missed;
use std::collections::BTreeMap;

/// The constraints that get a line of words.
const MOST_NOTES: usize = 3;

/// The rows of each constraint together, with hard ones and large misses first.
fn by_constraint(missed: &[Missed]) -> Vec<(Vec<&Missed>, (usize, f64))> {
    let groups = missed.chunk_by(|a, b| a.label == b.label).map(|rows| {
        let worst = rows.iter().flat_map(|row| row.amounts.iter().copied()).max_by(|a, b| a.1.total_cmp(&b.1));
        (rows.iter().collect::<Vec<_>>(), worst.unwrap_or_default())
    });
    let mut groups: Vec<_> = groups.collect();
    groups.sort_by(|(a, x), (b, y)| a[0].is_soft.cmp(&b[0].is_soft).then(y.1.total_cmp(&x.1)));
    groups
}

pub fn notes(run: &Run) -> Vec<String> {
    let note = |(rows, (node, amount)): &(Vec<&Missed>, (usize, f64))| {
        let when = match (run.model.is_static(), run.time_label, if run.is_loop { "tick" } else { "node" }) {
            (true, ..) => String::new(),
            (_, "time", unit) => format!(", at time {} ({unit} {node})", rounded(run.actual.times[*node], 4)),
            (.., unit) => format!(", at {unit} {node}"),
        };
        let kind = if rows[0].is_soft { ", which is soft," } else { "" };
        format!("`{}`{kind} is missed by up to {}{when}", rows[0].label, rounded(*amount, 3))
    };
    by_constraint(&run.missed).iter().take(MOST_NOTES).map(note).collect()
}

/// Each constraint's largest miss at each node; without a horizon, each row's.
pub fn panel(run: &Run) -> Option<Panel> {
    let is_static = run.model.is_static();
    let mut panel = Panel::new("missed by", if is_static { "missed row" } else { run.time_label });
    let (times, mut count) = (&run.actual.times, 0.0);
    let span = if is_static { [-0.5, run.missed.len() as f64 - 0.5] } else { [0.0, times[times.len() - 1]] };
    panel.is_counted = is_static;
    panel.add("", Colour::Grey, Style::Outline, span.map(|x| (x, 0.0)));
    for (index, (rows, _)) in by_constraint(&run.missed).into_iter().enumerate() {
        let mut largest = BTreeMap::new();
        for &(node, amount) in rows.iter().flat_map(|row| &row.amounts) {
            largest.entry(node).and_modify(|known: &mut f64| *known = known.max(amount)).or_insert(amount);
        }
        let points: Vec<Point> = if is_static {
            rows.iter().zip(0..).map(|(row, i)| (count + f64::from(i), row.amounts[0].1)).collect()
        } else {
            largest.into_iter().map(|(node, amount)| (times[node], amount)).collect()
        };
        count += rows.len() as f64;
        panel.add(&rows[0].label, Colour::Nth(index), Style::Dots(3), points);
    }
    (!run.missed.is_empty()).then_some(panel)
}

/// Marks each miss where `locate` puts a variable of its row, given by its place in a step, at a node.
pub fn mark(panel: &mut Panel, run: &Run, locate: impl Fn(usize, usize) -> Option<Point>) {
    for (rows, _) in by_constraint(&run.missed) {
        let places = rows.iter().flat_map(|row| {
            row.amounts.iter().flat_map(|&(node, _)| row.entries.iter().map(move |&entry| (entry, node)))
        });
        let mut points: Vec<Point> = places.filter_map(|(entry, node)| locate(entry, node)).collect();
        points.dedup();
        panel.add(&format!("misses `{}`", rows[0].label), Colour::Alarm, Style::Crosses, points);
    }
}
