"""A whole spec as one program, by multiple or by single shooting, and the judge of answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from .spec import Array, Line, Spec, Variable


@dataclass
class Answer:
    """What a solver claims. `point` is laid out as `[x0, u0, x1, ...]`."""

    solved: bool
    seconds: float
    point: Array
    iterations: float = math.nan


#: Solves for some parameters; if the flag is set, from its last solution.
Peer = Callable[[Array, bool], Answer]
#: The ways to set a peer up, by name.
Variants = dict[str, Callable[[], Peer]]
#: A peer's row for an obstacle ends at this share of the tolerance on ψ, and its own stopping test may use the rest.
CUT = 0.9


def named(*parts: str) -> str:
    """A variant's name."""
    return ", ".join(filter(None, parts))


def joined(variables: list[Variable], attribute: str) -> Array:
    return np.concatenate([[], *(getattr(item, attribute) for item in variables)])


class Program:
    """Multiple shooting, with the constraints in the stage-by-stage order that structured solvers need.

    `obstacles` chooses their rows, and "" leaves them out. "measure" allows ψ what it allows us. "signed measure" does
    too, and has a slope outside the obstacle. "depth" keeps the least side at or below 0.
    """

    def __init__(self, spec: Spec, obstacles: str = "", single: bool = False) -> None:
        self.spec, self.nx, self.nu = spec, spec.x.numel(), spec.u.numel()
        self.p = ca.SX.sym("p", len(spec.parameters({})))
        inputs = [ca.SX.sym(f"u{k}", self.nu) for k in range(spec.steps)]
        nodes = [self.p[: self.nx] if single else ca.SX.sym("x0", self.nx)]
        self.cost = ca.SX(0)
        rows: list[tuple[Any, list[float]]] = []
        measures, self.members, self.equilibria = [], [], []
        for k in range(spec.steps + 1):
            if k < spec.steps:
                u = inputs[k]
                nodes.append(spec.flows[k](nodes[k], u, *self.given(k)) if single else ca.SX.sym(f"x{k + 1}", self.nx))
                at = k + spec.is_implicit
                reached = spec.flows[k](nodes[at], u, *self.given(at)) + (nodes[k] if spec.is_implicit else 0)
                rows += [] if single else [(nodes[k + 1] - reached, [0.0] * self.nx)]
                cost, own, members, functions = spec.step(nodes[at], u, *self.given(at))
                self.members.append(members)
                self.equilibria.append((u[self.nu - functions.numel() :], functions))
                rows.append((own, spec.in_step.ceilings))
            else:
                cost, own = spec.end(nodes[k], *self.given(k))
                rows.append((own, spec.at_end.ceilings))
            self.cost += cost
            if k > 0:
                own, measure, depth = spec.node(nodes[k], *self.given(k))
                measures.append(measure)
                room = CUT * spec.feasibility - measure
                forms = {"measure": room, "signed measure": room - ca.fmin(depth, 0), "depth": -depth, "": room[:0]}
                kept_out = forms[obstacles]
                rows += [(own, spec.at_node.ceilings), (kept_out, [math.inf] * kept_out.numel())]
                rows += self.state_bounds(nodes[k]) if single else []
        self.point = ca.vertcat(*(part for pair in zip(nodes, inputs, strict=False) for part in pair), nodes[-1])
        self.w = ca.vertcat(*inputs) if single else self.point
        self.g = ca.vertcat(ca.SX(0, 1), *(row for row, ceilings in rows if ceilings))
        self.ceilings = np.array([ceiling for _, ceilings in rows for ceiling in ceilings])
        self.measures, self.is_single = ca.vertcat(*measures), single
        self.expand = ca.Function("expand", [self.w, self.p], [self.point])

    def given(self, node: int) -> list[Any]:
        """The shared parameters, and a node's own."""
        shared, own = self.spec.node.numel_in(1), self.spec.node.numel_in(2)
        first = self.nx + shared + node * own
        return [self.p[self.nx : self.nx + shared, 0], self.p[first : first + own, 0]]

    def state_bounds(self, node: Any) -> list[tuple[Any, list[float]]]:
        sides = [(1, joined(self.spec.states, "lower")), (-1, joined(self.spec.states, "upper"))]
        return [
            (sign * (node[i] - b), [math.inf]) for sign, side in sides for i, b in enumerate(side) if np.isfinite(b)
        ]

    def along(self, first: Array, state: Array, decision: Array) -> Array:
        if self.is_single:
            return np.tile(decision, self.spec.steps)
        return np.concatenate([first, np.tile(np.concatenate([decision, state]), self.spec.steps)])

    def bounds(self, p: Array) -> tuple[Array, Array]:
        def side(name: str) -> Array:
            of_state = joined(self.spec.states, name)
            start = np.where(np.isnan(p[: self.nx]), of_state, p[: self.nx])
            return self.along(start, of_state, joined(self.spec.decisions, name))

        return side("lower"), side("upper")

    def guess(self, p: Array) -> Array:
        def written(variables: list[Variable], otherwise: Array | float) -> Array:
            guesses = [np.full(len(item.lower), np.nan) if item.guess is None else item.guess for item in variables]
            guess = np.concatenate([[], *guesses])
            return np.where(np.isnan(guess), otherwise, guess)

        start = p[: self.nx]
        state = written(self.spec.states, np.nan_to_num(start))
        return self.along(np.where(np.isnan(start), state, start), state, written(self.spec.decisions, 0))

    def answer(self, solved: bool, seconds: float, w: Any, p: Array, iterations: float) -> Answer:
        return Answer(solved, seconds, self.expand(w, p).full().ravel(), iterations)


class Judge:
    """Recomputes an answer's cost and its worst violation."""

    #: It rounds differently from a solver that stops right at its tolerance.
    ROOM = 1.01

    def __init__(self, spec: Spec) -> None:
        self.spec, self.program = spec, Program(spec)
        program = self.program
        lower, upper = (ca.DM(joined(spec.algebraic, side)) for side in ("lower", "upper"))
        misses = [-program.g, program.g - program.ceilings, program.measures]
        misses += [ca.fabs(z - ca.fmin(ca.fmax(z - f, lower), upper)) for z, f in program.equilibria if f.numel()]
        sizes = np.cumsum([0, *(member.numel() for member in spec.in_step.members)]).tolist()
        for members in program.members:
            for v, boxes in zip(ca.vertsplit(members, sizes), spec.in_step.sets, strict=False):
                misses.append(ca.mmin(ca.vertcat(*(ca.mmax(ca.fmax(low - v, v - high)) for low, high in boxes))))
        self.rows = ca.Function("rows", [program.w, program.p], [program.g])
        self.measure = ca.Function("judge", [program.w, program.p], [program.cost, ca.vertcat(0, *misses)])

    def size(self, point: Array, line: Line) -> float:
        """The largest variable or value of a linear row, without its constant."""
        p = self.spec.parameters(line)
        return float(np.max(abs(np.append(point, (self.rows(point, p) - self.rows(0, p)).full()))))

    def point(self, solution: dict[str, Any], line: Line) -> Array:
        """A solution that solvesmith printed, in the program's layout."""
        spec, steps = self.spec, self.spec.steps
        states = [np.array(solution[item.name], float).reshape(-1, item.symbol.numel()) for item in spec.states]
        nodes = np.hstack([np.zeros((steps + 1, 0)), *(np.vstack([0 * x[:1], x])[-steps - 1 :] for x in states)])
        named = nodes.shape[1] - sum(item.symbol.numel() for item in spec.carried)
        nodes[0, named:] = spec.parameters(line)[named : nodes.shape[1]]
        decisions = np.hstack([np.array(solution[item.name], float).reshape(steps, -1) for item in spec.decisions])
        return np.concatenate([nodes[0], np.hstack([decisions, nodes[1:]]).ravel()])

    def answer(self, result: dict[str, Any], line: Line) -> Answer:
        """What solvesmith printed."""
        point = self.point(result["solution"], line)
        return Answer(result["status"] == "solved", result["solve_seconds"], point, result["iterations"])

    def __call__(self, point: Array, line: Line) -> tuple[float, float]:
        return self.at(point, self.spec.parameters(line))

    def at(self, point: Array, p: Array) -> tuple[float, float]:
        (objective, misses), (lower, upper) = self.measure(point, p), self.program.bounds(p)
        cost, worst = float(objective), [np.max(misses.full()), np.max(lower - point), np.max(point - upper)]
        switching, durations = self.spec.switching, point[self.program.nx :: self.program.nx + 1]
        for mode, duration in zip(self.spec.sequence, durations, strict=False):
            terms = (switching.get(key, 0) for key in ("dwell", "cost"))
            dwell, price = (self.spec.numbers(term[mode] if isinstance(term, dict) else term)[0] for term in terms)
            cost += price * (duration != 0)
            worst.append(math.inf if 0 < duration < dwell else 0)
        if "total_time" in switching:
            worst.append(abs(durations.sum() - self.spec.numbers(switching["total_time"])[0]))
        return cost, float(np.max(worst))
