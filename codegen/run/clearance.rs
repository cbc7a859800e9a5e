//! Finds where a path hops over an obstacle between two nodes.

use super::function::Function;
use crate::error::Error;
use crate::graph::{Node, ONE};
use crate::model::{Constraint, Model, Piece};

const SAMPLES: usize = 12;

/// The depth inside each obstacle, as its least side, with and without its margin.
pub fn depths(model: &Model) -> impl Iterator<Item = (&Constraint, [Node; 2])> {
    let least = |sides: &[Node]| sides[1..].iter().fold(sides[0], |least, &side| model.graph.min(least, side));
    model.constraints.iter().filter_map(move |constraint| match constraint.pieces.first()? {
        Piece::Obstacle(obstacle) => Some((constraint, [least(&obstacle.sides), least(&obstacle.bare_sides)])),
        _ => None,
    })
}

pub struct Clearance<'a> {
    /// The obstacles that have not been warned of yet, each with its depth at a share of a step.
    obstacles: Vec<(&'a Constraint, Function)>,
}

impl<'a> Clearance<'a> {
    pub fn new(model: &'a Model) -> Self {
        let (graph, share) = (&model.graph, model.graph.arguments(1));
        let [first, last] = model.stage_parameter_symbols();
        let (from, to) = ([model.state_symbols(), first].concat(), [model.arrival_symbols(), last].concat());
        let (back, rest) = (to.into_iter().zip(from).collect(), graph.sub(ONE, share[0]));
        let arguments = [share, model.state_symbols(), model.input_symbols(), model.arrival_symbols()].concat();
        let along = |(constraint, [_, bare]): (&'a Constraint, [Node; 2])| {
            (constraint, Function::new(model, &arguments, &graph.part_way(&[bare], &back, rest)))
        };
        Self { obstacles: depths(model).filter(|_| !model.is_static()).map(along).collect() }
    }

    /// A warning for each obstacle that the straight line between a window's nodes is the first to cross.
    pub fn check(&mut self, parameters: &[f64], step: usize, window: &[f64], place: impl Fn() -> String) -> Vec<Error> {
        let mut arguments = [&[0.0], window].concat();
        let crosses = |(_, depth): &mut (&Constraint, Function)| {
            let mut depth_at = |share: f64| {
                arguments[0] = share;
                depth.call(parameters, step, &arguments)[0]
            };
            // The deepest sample leads to the deepest point, even in a wall that no sample touches.
            let samples = (0..=SAMPLES).map(|k| k as f64 / SAMPLES as f64).map(|share| (share, depth_at(share)));
            let (mut deepest, mut reach) =
                (samples.fold((0.0, f64::MIN), |a, b| if b.1 > a.1 { b } else { a }), 1.0 / SAMPLES as f64);
            for _ in 0..if deepest.0 == 0.0 && depth_at(1e-6) < deepest.1 { 0 } else { 12 } {
                reach /= 2.0;
                let near = [deepest.0 - reach, deepest.0 + reach].map(|share| share.clamp(0.0, 1.0));
                deepest = near
                    .into_iter()
                    .map(|share| (share, depth_at(share)))
                    .fold(deepest, |a, b| if b.1 > a.1 { b } else { a });
            }
            // A node that the tolerance lets sit just inside is not what this is about.
            deepest.1 > 2.0 * depth_at(0.0).max(depth_at(1.0)).max(1e-6)
        };
        let warn = |(constraint, _): (&Constraint, Function)| {
            let warning = constraint.place.error(format!("the path crosses `{}` {}", constraint.label, place()));
            warning.help("give the obstacle a larger `margin`, shorten `dt`, or hold it between the nodes with `solver.between_nodes: 3`")
        };
        self.obstacles.extract_if(.., crosses).map(warn).collect()
    }
}
