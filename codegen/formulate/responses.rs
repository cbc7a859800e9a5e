//! Plans the table by which a QP with constant matrices is solved: its lines, their entries, and whether it pays.

use super::layouts::ResponseTables;
use super::routine::Routine;
use super::seam::Kernel;
use super::stage::{Stage, Stages, is_infinite};
use crate::graph::{Node, ZERO, class};
use crate::runtime::linalg::dense::padded;
use crate::runtime::model::Shape;
use std::collections::BTreeMap;

/// A table has at most so many entries, which fill a processor's second cache. A dense problem's may have the second
/// number, since its other methods are slower still.
const MOST_ENTRIES: [usize; 2] = [100_000, 250_000];
/// It is compact with no more than the first number, or the second times the entries of the matrices.
const COMPACT: [usize; 2] = [2048, 8];
/// Operations in a vector register for the time of one in a kernel.
const SPEEDUP: usize = 4;
/// With all the constraints active that can be, a solve may take as long as this many Newton steps.
const NEWTON_STEPS: usize = 10;

/// Something that moves the solution.
#[derive(Clone, Copy)]
pub enum Cause {
    /// A term in the gradient from this variable or row, by its place among the bounds.
    Force(usize),
    /// A term in this equality or defect, by its place among the multipliers.
    Offset(usize),
    /// This given state.
    Start(usize),
}

/// Causes with their weights.
pub type Line = Vec<(Cause, f64)>;

/// What the table is to hold. Its line of scales has no causes.
pub struct Plan {
    pub tables: ResponseTables,
    pub lines: Vec<Line>,
    pub single_precision: bool,
}

/// The expressions that add up to one entry of a vector, each with its stage if it differs from stage to stage.
type Terms = Vec<(Node, Option<usize>)>;

/// `step` counts the operations in one Newton step, and `entries` those of a static problem's matrices.
pub fn plan(stages: &Stages, routines: &[Routine], [step, entries]: [usize; 2]) -> Option<Plan> {
    let (graph, shape) = (stages.graph, stages.shape());
    let most = if shape.states == 0 { MOST_ENTRIES[1] } else { MOST_ENTRIES[0] };
    // Each line has an entry for each variable.
    (shape.variables() * shape.steps.min(shape.variables()) <= most && shape.bounded() <= most).then_some(())?;
    let (bounds, given) = (bounds(stages, routines), stages.structure().given);
    let is_given = |place: usize| given.get(place) == Some(&true);
    let is_bounded = |&place: &usize| !is_given(place) && !bounds[place].iter().all(|&bound| is_infinite(graph, bound));
    let (equalities, all): (Vec<usize>, Vec<usize>) =
        (0..shape.bounded()).filter(is_bounded).partition(|&place| bounds[place][0] == bounds[place][1]);
    // The bounds of states are often only a safeguard, so they are the first to be left to the other methods.
    let is_state = |place: usize| place < shape.variables() && place % shape.stride() < shape.states;
    let choices = [all.clone(), all.iter().copied().filter(|&place| !is_state(place)).collect()];
    let (vectors, freedoms) =
        (vectors(stages), shape.steps * shape.inputs + given.iter().filter(|given| !**given).count());
    let plan = |constraints: Vec<usize>| {
        let mut plan = Plan::new(&shape, &constraints, &equalities);
        plan.drive(stages, (&vectors, &bounds), &given);
        let (count, size) = (constraints.len(), plan.lines.len() * plan.tables.length);
        let ResponseTables { slopes, offsets, targets, starts, length, .. } = &plan.tables;
        let driven = (slopes.len() + offsets.len() + targets.len() + starts.len()) * length;
        let active = count.min(freedoms);
        let worst = driven + active * active * (4 * active + 3 * count) / 6;
        (plan.tables.capacity, plan.single_precision) = (active, stages.model.options.single_precision);
        plan.tables.is_compact = size <= COMPACT[0].max(COMPACT[1] * entries);
        (size <= most && driven <= SPEEDUP * step && worst <= SPEEDUP * NEWTON_STEPS * step).then_some(plan)
    };
    choices.into_iter().filter(|constraints| !constraints.is_empty() || all.is_empty()).find_map(plan)
}

impl Plan {
    fn new(shape: &Shape, constraints: &[usize], equalities: &[usize]) -> Self {
        let narrow = |places: &[usize]| places.iter().map(|&place| place as u32).collect();
        let mut first_dual = padded(constraints.len());
        let entry = |variable: usize| {
            constraints.binary_search(&variable).unwrap_or_else(|_| {
                first_dual += 1;
                first_dual - 1
            }) as u32
        };
        let tables = ResponseTables {
            constraints: narrow(constraints),
            equalities: narrow(equalities),
            variables: (0..shape.variables()).map(entry).collect(),
            length: padded(first_dual + equalities.len() + shape.dynamics()),
            first_dual,
            ..ResponseTables::default()
        };
        let lines = constraints.iter().map(|&place| vec![(Cause::Force(place), 1.0)]).chain([vec![], vec![]]);
        Self { tables, lines: lines.collect(), single_precision: false }
    }

    /// Adds what is constant to its line, and a line for all else. Entries that are one expression share theirs.
    fn drive(&mut self, stages: &Stages, (vectors, bounds): (&[Terms], &[[Node; 2]]), given: &[bool]) {
        let (graph, shape, Self { tables, lines, .. }) = (stages.graph, stages.shape(), self);
        let (n, constant) = (shape.variables(), tables.constraints.len());
        let equalities = || tables.equalities.iter().map(|&place| place as usize);
        let mut drivers: BTreeMap<&Terms, (usize, Line)> = BTreeMap::new();
        for place in (0..n).chain(equalities().filter(|&place| place >= n)).chain(shape.bounded()..shape.multipliers())
        {
            let cause = if place < n { Cause::Force(place) } else { Cause::Offset(place) };
            match vectors[place].iter().map(|&(node, _)| graph.value(node)).sum::<Option<f64>>() {
                _ if given.get(place) == Some(&true) => {}
                Some(value) => lines[constant].push((cause, value)),
                None => drivers.entry(&vectors[place]).or_insert((place, Vec::new())).1.push((cause, 1.0)),
            }
        }
        let mut add = |place: usize, line: Line| {
            let known = match line[..] {
                [(Cause::Force(own), _)] => tables.constraints.binary_search(&(own as u32)).ok(),
                _ => None,
            };
            lines.extend(known.is_none().then_some(line));
            [place as u32, known.unwrap_or(lines.len() - 1) as u32]
        };
        for (place, line) in drivers.into_values() {
            if place < n { tables.slopes.push(add(place, line)) } else { tables.offsets.push(add(place - n, line)) }
        }
        tables.starts = (0..given.len()).filter(|&i| given[i]).map(|i| add(i, vec![(Cause::Start(i), 1.0)])).collect();
        // A variable's bound is not in the solver's units here.
        let fixed = |place: usize| graph.value(bounds[place][0]).filter(|_| place >= n);
        let varying = equalities().filter(|&place| fixed(place).is_none());
        tables.targets = varying.map(|place| add(place, vec![(Cause::Offset(place), -1.0)])).collect();
        lines[constant].extend(equalities().filter_map(|place| Some((Cause::Offset(place), -fixed(place)?))));
        tables.slopes.sort_unstable();
    }
}

/// The lower and the upper bound at each place.
fn bounds(stages: &Stages, routines: &[Routine]) -> Vec<[Node; 2]> {
    let of_variables = |kernel: Kernel| -> Vec<[Node; 2]> {
        let outputs = routines.iter().filter(|routine| routine.id.0 == kernel).map(|routine| &routine.outputs);
        outputs.flat_map(|outputs| outputs[0].after.iter().zip(&outputs[1].after)).map(|(&l, &u)| [l, u]).collect()
    };
    let of_rows = |stage: &Stage| stage.rows.iter().map(|row| [row.range.lower, row.range.upper]).collect::<Vec<_>>();
    let steps = stages.model.steps;
    let of_steps = [of_variables(Kernel::Bounds).repeat(steps), of_rows(&stages.step).repeat(steps)].concat();
    [of_variables(Kernel::BoundsAtStart), of_steps, of_rows(&stages.end)].concat()
}

/// The cost's gradient, the rows and the defects at zero, laid out like the multipliers.
fn vectors(stages: &Stages) -> Vec<Terms> {
    let (graph, shape) = (stages.graph, stages.shape());
    let at_zero = |stage: &Stage| {
        let parts = [graph.gradient(stage.cost, &stage.window), stage.values(), stages.defects(stage)];
        parts.map(|nodes| graph.at_zero(&nodes, &stage.window))
    };
    let (both, mut vectors) = (stages.both().map(at_zero).collect::<Vec<_>>(), vec![Terms::new(); shape.multipliers()]);
    shape.forwards(|stage| {
        let firsts = [stage.window, shape.variables() + stage.first_row, shape.bounded() + stage.index * shape.states];
        for (first, nodes) in firsts.into_iter().zip(&both[usize::from(!stage.is_step())]) {
            for (terms, &node) in vectors[first..].iter_mut().zip(nodes).filter(|(_, node)| **node != ZERO) {
                terms.push((node, (graph.classes(node) & class::STAGE_PARAMETER != 0).then_some(stage.index)));
            }
        }
    });
    vectors
}
