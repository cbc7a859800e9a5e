//! The outlines of the region where a function is positive, by marching squares.

use std::collections::BTreeMap;

pub type Point = (f64, f64);

const CELLS: usize = 240;

/// Closed outlines within the rectangle between two corners. Each has the region on its left.
pub fn outlines(function: &dyn Fn(Point) -> f64, (low, high): (Point, Point)) -> Vec<Vec<Point>> {
    // A ring of outside values around the rectangle closes the outlines that leave it.
    let side = CELLS + 3;
    let place = |node: usize| {
        let share = |index: usize| (index as f64 - 1.0).clamp(0.0, CELLS as f64) / CELLS as f64;
        (low.0 + (high.0 - low.0) * share(node % side), low.1 + (high.1 - low.1) * share(node / side))
    };
    let is_inner = |node: usize| (1..side - 1).contains(&(node % side)) && (1..side - 1).contains(&(node / side));
    let values: Vec<f64> =
        (0..side * side).map(|node| if is_inner(node) { function(place(node)).max(-1e300) } else { -1.0 }).collect();
    // An edge that the outline crosses is named by its inside and its outside node.
    let mut next: BTreeMap<(usize, usize), (usize, usize)> = BTreeMap::new();
    for cell in (0..side * (side - 1)).filter(|cell| cell % side < side - 1) {
        let corner = |k: usize| [cell, cell + 1, cell + side + 1, cell + side][k % 4];
        let inside = |k: usize| values[corner(k)] > 0.0;
        for k in (0..4).filter(|&k| inside(k) && !inside(k + 1)) {
            let entry = (k + 1..k + 4).find(|&j| inside(j + 1)).unwrap_or(k + 3);
            next.insert((corner(k), corner(k + 1)), (corner(entry + 1), corner(entry)));
        }
    }
    let crossing = |(inside, outside): (usize, usize)| {
        let (a, b, share) = (place(inside), place(outside), values[inside] / (values[inside] - values[outside]));
        (a.0 + share * (b.0 - a.0), a.1 + share * (b.1 - a.1))
    };
    let mut outlines = Vec::new();
    while let Some(&first) = next.keys().next() {
        outlines.push(std::iter::successors(next.remove(&first), |edge| next.remove(edge)).map(crossing).collect());
    }
    outlines
}

/// Positive for an outer outline, and negative for a hole.
pub fn area(outline: &[Point]) -> f64 {
    outline.iter().zip(outline.iter().cycle().skip(1)).map(|(a, b)| a.0 * b.1 - a.1 * b.0).sum::<f64>() / 2.0
}
