//! From a survey to sizes. Each kind of evidence gives a variable one vote, and the median decides, so that a wide
//! bound or a guess near a stationary point changes nothing by itself. No vote depends on the unit of a row or the
//! cost.

use super::survey::{Kind, Survey, Variable};
use super::{Unit, Units};
use crate::graph::{Expansion, NodeMap};
use crate::model::{Model, Piece};
use crate::runtime::model::sets::SetKind;
use crate::runtime::scalar::vector::scattered;

/// The methods are at home with sizes in these ranges, in `f64` and in `f32`, so those stay as the spec has them. Any
/// other is brought to the middle of its range, which leaves the most room for an estimate that is off.
const ORDINARY_VARIABLE: [[f64; 2]; 2] = [[1.0 / 256.0, 1024.0], [1.0 / 64.0, 256.0]];
const ORDINARY_ROW: [[f64; 2]; 2] = [[1.0 / 256.0, 32768.0], [1.0 / 64.0, 1024.0]];
const ORDINARY_COST: [[f64; 2]; 2] = [[1.0 / 64.0, 1e6], [1.0 / 16.0, 1e5]];
/// Sides are multiplied with each other, so their range is narrow.
const ORDINARY_SIDE: [[f64; 2]; 2] = [[1.0 / 64.0, 64.0]; 2];
/// A start that is this many times the size becomes the center.
const OFF_CENTER: f64 = 1024.0;
/// A constant in the cost is taken out from this many times its size.
const CONSTANT_SHARE: f64 = 16.0;
/// No size is further from 1 than this power of two, in `f64` and in `f32`.
const WIDEST: [f64; 2] = [100.0, 50.0];
/// A bound from here on stands for none.
const OPEN: f64 = 1e19;
/// A distance below this share of its ends is rounding.
const COINCIDENT: f64 = 1e-12;
/// Rounds in which sizes pass from variable to variable, through the functions that they share.
const ROUNDS: usize = 4;

pub fn estimate(model: &Model) -> Option<Units> {
    let survey = Survey::new(model);
    let start: Vec<f64> = survey.variables.iter().map(|variable| variable.start).collect();
    let mut functions = survey.expand(&start, false).unwrap_or_default();
    functions.iter_mut().for_each(drop_unusable);
    let direct = direct_votes(&survey, &functions);
    let first_sizes = settle(&survey, &functions, &direct);
    // A derivative may vanish at the start by chance, so a second point fills the gaps.
    let mut others = survey.expand(&nearby(&survey.variables, &first_sizes), true).unwrap_or_default();
    others.iter_mut().for_each(drop_unusable);
    functions.iter_mut().zip(&others).for_each(|(function, other)| fill_gaps(function, other));
    let mut sizes = settle(&survey, &functions, &direct);
    sizes.iter_mut().zip(&survey.variables).for_each(|(size, variable)| {
        let range = variable.upper - variable.lower;
        *size = Some(size.unwrap_or(1.0).min(if range > 0.0 { range } else { f64::INFINITY }));
    });
    let sets = || {
        model
            .pieces()
            .filter_map(|(_, piece)| if let Piece::Member { values, set } = piece { Some((values, set)) } else { None })
    };
    // A set can only be scaled as a whole, so the variables in it share one size.
    for (values, _) in sets() {
        let members = || values.iter().filter_map(|value| survey.columns.get(value).copied());
        let shared = median(members().filter_map(|j| sizes[j]).collect());
        members().for_each(|j| sizes[j] = shared);
    }

    let precision = usize::from(model.options.single_precision);
    let rounded = |size: f64, ordinary: [[f64; 2]; 2]| {
        let ([least, most], widest) = (ordinary[precision], WIDEST[precision]);
        let is_ordinary = !(size > 0.0 && size.is_finite()) || (least..=most).contains(&size);
        if is_ordinary { 1.0 } else { (size / (least * most).sqrt()).log2().round().clamp(-widest, widest).exp2() }
    };
    let unit = |(variable, size): (&Variable, &Option<f64>)| {
        let (estimate, start) = (size.unwrap_or(1.0), variable.start);
        let size = if variable.may_scale { rounded(estimate, ORDINARY_VARIABLE) } else { 1.0 };
        let is_far = variable.may_move && start.abs() > OFF_CENTER * size.max(estimate);
        let center = if model.options.single_precision { f64::from(start as f32) } else { start };
        Unit { size, center: if is_far && center.is_finite() { center } else { 0.0 } }
    };
    let variables: Vec<Unit> = survey.variables.iter().zip(&sizes).map(unit).collect();
    let in_force: Vec<Option<f64>> = variables.iter().map(|unit| Some(unit.size)).collect();
    // A function is small only if it is so at both points.
    let size_of = |index: usize| {
        let at = |point: &[Expansion]| point.get(index).and_then(|own| spread(&survey, own, &in_force)).unwrap_or(0.0);
        if at(&functions) < 1.0 { at(&functions).max(at(&others).min(1.0)) } else { at(&functions) }
    };
    let mut rows = NodeMap::default();
    for (index, &(value, kind)) in survey.functions.iter().enumerate() {
        let size = match kind {
            Kind::Row(_) => rounded(size_of(index), ORDINARY_ROW),
            Kind::Side => rounded(
                functions.get(index).and_then(|side| spread(&survey, side, &sizes)).unwrap_or(1.0),
                ORDINARY_SIDE,
            ),
            Kind::Cost | Kind::Change { .. } => continue,
        };
        rows.insert(value, size);
    }
    for (values, set) in sets() {
        // A variable stays a row by itself, which methods can then put exactly into the set.
        let own = values.iter().find_map(|value| survey.columns.get(value)).map(|&j| variables[j].size);
        let shared = own.unwrap_or_else(|| values.iter().map(|value| rows[value]).fold(0.0, f64::max));
        rows.extend(values.iter().map(|&value| (value, if set.kind == SetKind::Custom { 1.0 } else { shared })));
    }
    let cost = rounded(size_of(0), ORDINARY_COST);
    // A constant that outweighs the rest of the cost would mislead the methods about its size.
    let outweighs = |value: f64| value.abs() > CONSTANT_SHARE * size_of(0).max(cost);
    let has_constant =
        functions.first().is_some_and(|own| outweighs(own.value) && outweighs(survey.constant_in_cost()));

    let is_needed = cost != 1.0
        || has_constant
        || variables.iter().any(|unit| *unit != Unit::AS_WRITTEN)
        || rows.values().any(|&size| size != 1.0);
    let symbols = survey.columns.iter().map(|(&symbol, &column)| (symbol, variables[column])).collect();
    is_needed.then_some(Units { variables, symbols, rows, cost })
}

fn drop_unusable(function: &mut Expansion) {
    function.slopes.retain(|(_, slopes)| slopes.iter().all(|slope| slope.is_finite()) && *slopes != [0.0; 2]);
}

fn fill_gaps(function: &mut Expansion, other: &Expansion) {
    function.slopes.extend(&other.slopes);
    function.slopes.sort_by_key(|entry| entry.0);
    function.slopes.dedup_by_key(|entry| entry.0);
}

/// A point about half a size from the start, within the bounds.
fn nearby(variables: &[Variable], sizes: &[Option<f64>]) -> Vec<f64> {
    let moved = |(j, variable): (usize, &Variable)| {
        let step = 0.5 * sizes[j].unwrap_or(1.0) * scattered::<f64>(j, 0);
        let inside = |x: &f64| variable.lower < *x && *x < variable.upper;
        [step, -step].map(|step| variable.start + step).into_iter().find(inside).unwrap_or(variable.start)
    };
    variables.iter().enumerate().map(moved).collect()
}

/// The median. Of two middle votes it takes the size between them that is nearest to 1.
fn median(mut votes: Vec<f64>) -> Option<f64> {
    votes.retain(|&vote| vote > 0.0 && vote.is_finite());
    votes.sort_by(f64::total_cmp);
    Some(1.0_f64.clamp(votes[votes.len().checked_sub(1)? / 2], votes[votes.len() / 2]))
}

/// The distance to the nearer limit that `value` is not right on.
fn distance(value: f64, limits: [f64; 2]) -> Option<f64> {
    let gaps = limits.into_iter().filter(|limit| limit.abs() < OPEN).map(|limit| (value - limit).abs());
    gaps.filter(|&gap| gap > COINCIDENT * value.abs()).reduce(f64::min)
}

/// How far a variable with these derivatives must move to change a function by `change`.
fn reach([first, second]: [f64; 2], change: f64) -> f64 {
    (change / first.abs()).min((2.0 * change / second.abs()).sqrt())
}

/// The most by which one variable of known size changes a function.
fn spread(survey: &Survey, function: &Expansion, sizes: &[Option<f64>]) -> Option<f64> {
    let effect = |&(j, [first, second]): &(usize, [f64; 2])| {
        let Variable { is_slack, lower, upper, .. } = survey.variables[j];
        let size = sizes[j].filter(|_| !is_slack && lower != upper)?;
        Some(first.abs() * size + 0.5 * second.abs() * size * size)
    };
    function.slopes.iter().filter_map(effect).reduce(f64::max)
}

/// The lengths that each variable shows by itself: between its bounds, from zero, to where a function is stationary,
/// and to where a row meets a limit.
fn direct_votes(survey: &Survey, functions: &[Expansion]) -> Vec<Vec<f64>> {
    let [mut to_stationary, mut to_limit] = [(); 2].map(|()| vec![Vec::new(); survey.variables.len()]);
    for (function, (_, kind)) in functions.iter().zip(&survey.functions) {
        for &(j, slopes @ [first, second]) in &function.slopes {
            match *kind {
                Kind::Change { .. } => continue,
                Kind::Row(limits) => to_limit[j].extend(distance(function.value, limits).map(|gap| reach(slopes, gap))),
                Kind::Side => to_limit[j].extend(distance(function.value, [0.0; 2]).map(|gap| reach(slopes, gap))),
                Kind::Cost => {}
            }
            to_stationary[j].push((first / second).abs());
        }
    }
    let votes = |(variable, (to_stationary, to_limit)): (&Variable, (Vec<f64>, Vec<f64>))| {
        let &Variable { lower, upper, start, is_slack, .. } = variable;
        let by_bounds = if upper - lower < OPEN { Some(upper - lower) } else { distance(start, [lower, upper]) };
        // A start on a bound is often just the nearest to zero.
        let from_zero = Some(start.abs()).filter(|&size| lower < start && start < upper && Some(size) != by_bounds);
        let all = [by_bounds, from_zero, median(to_stationary), median(to_limit)];
        if is_slack || lower == upper { Vec::new() } else { all.into_iter().flatten().collect() }
    };
    survey.variables.iter().zip(to_stationary.into_iter().zip(to_limit)).map(votes).collect()
}

/// Adds the votes that follow from other variables' sizes: the length at which a variable matters as much as they do,
/// in the cost, in a row and in the dynamics; and how far they move a state.
fn settle(survey: &Survey, functions: &[Expansion], direct: &[Vec<f64>]) -> Vec<Option<f64>> {
    let mut sizes: Vec<Option<f64>> = direct.iter().cloned().map(median).collect();
    for _ in 0..ROUNDS {
        let mut votes = vec![[f64::INFINITY, f64::INFINITY, f64::INFINITY, 0.0]; sizes.len()];
        for (function, (_, kind)) in functions.iter().zip(&survey.functions) {
            let spread = spread(survey, function, &sizes);
            let (place, change, own) = match *kind {
                Kind::Cost => (0, spread, None),
                Kind::Row(_) | Kind::Side => (1, spread, None),
                Kind::Change { state, factor } => {
                    votes[state][3] = votes[state][3].max(factor * spread.unwrap_or(0.0).max(function.value.abs()));
                    (2, sizes[state].map(|size| size / factor), Some(state))
                }
            };
            for &(j, slopes) in function.slopes.iter().filter(|entry| Some(entry.0) != own) {
                // A slack's price is high on purpose.
                if let Some(change) = change.filter(|_| place > 0 || !survey.variables[j].is_slack) {
                    votes[j][place] = votes[j][place].min(reach(slopes, change));
                }
            }
        }
        sizes = direct.iter().zip(votes).map(|(direct, votes)| median([&direct[..], &votes].concat())).collect();
    }
    sizes
}
