//! The integrators, and a step of each as expressions.

use super::Ode;
use crate::graph::{Collocation, Graph, Node, ONE, ZERO, class};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Integrator {
    Rk4,
    Euler,
    ImplicitEuler,
    Radau,
    Gauss,
}

pub const INTEGRATORS: [(&str, Integrator); 5] = [
    ("rk4", Integrator::Rk4),
    ("euler", Integrator::Euler),
    ("implicit_euler", Integrator::ImplicitEuler),
    ("radau", Integrator::Radau),
    ("gauss", Integrator::Gauss),
];

impl Integrator {
    /// Whether a step solves equations of its own, which the solver does not see.
    pub fn is_collocation(self) -> bool {
        matches!(self, Self::Radau | Self::Gauss)
    }

    /// One explicit step of length `h` from `start`, where `slopes` are expressions in `symbols`.
    pub fn step(self, graph: &Graph, (slopes, symbols): (&[Node], &[Node]), start: &[Node], h: Node) -> Vec<Node> {
        let along = |length: Node, direction: &[Node]| -> Vec<Node> {
            start.iter().zip(direction).map(|(&x, &slope)| graph.add(x, graph.mul(length, slope))).collect()
        };
        let slope_at = |point: &[Node]| graph.substitute(slopes, symbols, point);
        let first = slope_at(start);
        if self != Self::Rk4 {
            return along(h, &first);
        }
        let second = slope_at(&along(graph.scale(0.5, h), &first));
        let third = slope_at(&along(graph.scale(0.5, h), &second));
        let fourth = slope_at(&along(h, &third));
        let advance = |i: usize| {
            let stages = [first[i], second[i], third[i], fourth[i]];
            if stages == [first[i]; 4] {
                return graph.add(start[i], graph.mul(h, first[i]));
            }
            let early = graph.add(first[i], graph.scale(2.0, graph.add(second[i], third[i])));
            graph.add(start[i], graph.mul(graph.scale(1.0 / 6.0, h), graph.add(early, fourth[i])))
        };
        (0..start.len()).map(advance).collect()
    }
}

impl Ode {
    /// One explicit step of length `h` for `states`, from a `start` that lies some time after the node. Behind them
    /// comes the integral of the `integrand`, if there is one.
    pub fn step(
        &self,
        graph: &Graph,
        (integrator, states, integrand): (Integrator, &[Node], Option<Node>),
        (start, time): (&[Node], Node),
        h: Node,
    ) -> Vec<Node> {
        // The time is one more state, and so is the integral, which nothing reads.
        let slopes: Vec<Node> = [ONE].into_iter().chain(self.slopes.iter().copied()).chain(integrand).collect();
        let start: Vec<Node> = [time].into_iter().chain(start.iter().copied()).chain(integrand.map(|_| ZERO)).collect();
        integrator.step(graph, (&slopes, &[&[self.elapsed], states].concat()), &start, h).split_off(1)
    }

    /// One step of a collocation method, with the same results.
    pub fn implicit_step(
        &self,
        graph: &Graph,
        (integrator, states, integrand): (Integrator, &[Node], Option<Node>),
        substeps: usize,
        length: Node,
    ) -> Vec<Node> {
        let (Self { slopes, elapsed, algebraic: [algebraic, zeros], .. }, is_radau) =
            (self, integrator == Integrator::Radau);
        let problem =
            Collocation { is_radau, substeps, length, elapsed: *elapsed, states, slopes, algebraic, zeros, integrand };
        let mut reached = graph.implicit_step(&problem);
        let name = if is_radau { "radau" } else { "gauss" };
        graph.note_failure(&reached, || format!("Newton's method does not converge in the `{name}` step"));
        reached.iter_mut().zip(states).for_each(|(change, &start)| *change = graph.add(start, *change));
        reached
    }

    /// The terms of an integrand that stay as they are in a step, and the others. Outside an implicit step, the first
    /// can still be seen to be squares or kinks.
    pub(super) fn split_integrand(&self, graph: &Graph, integrand: Node, states: &[Node]) -> [Node; 2] {
        let moving = graph.between(&[integrand], &[states, &self.algebraic[0], &[self.elapsed]].concat());
        let parts = [true, false].map(|is_held| {
            graph.map_terms(
                &[integrand],
                |term| if moving.binary_search(&term).is_err() == is_held { term } else { ZERO },
            )[0]
        });
        // A weight may depend on the time.
        if graph.classes(parts[0]) & class::ELAPSED == 0 { parts } else { [ZERO, integrand] }
    }

    /// The slopes at some `time` after a step's first node.
    pub fn slopes_at(&self, graph: &Graph, time: Node) -> Vec<Node> {
        graph.substitute(&self.slopes, &[self.elapsed], &[time])
    }
}
