"""A spec as CasADi functions of one stage."""

import math
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import yaml
from numpy.typing import NDArray

from .expressions import Scope, evaluate, parse, relations, whole

Array = NDArray[np.float64]
#: One line of `--params`.
Line = dict[str, Any]


def column(parts: list[Any]) -> Any:
    return ca.densify(ca.vertcat(ca.SX(0, 1), *parts))


@dataclass
class Conditions:
    """What holds at one place. Each row lies between zero and its ceiling."""

    rows: list[Any] = field(default_factory=list)
    ceilings: list[float] = field(default_factory=list)
    members: list[Any] = field(default_factory=list)
    sets: list[Any] = field(default_factory=list)

    def add(self, kind: str, left: Any, right: Any) -> None:
        if kind == "in":
            self.members.append(left)
            self.sets.append(right)
        else:
            self.rows.append(right - left)
            self.ceilings += [0.0 if kind == "==" else math.inf] * self.rows[-1].numel()


@dataclass
class Variable:
    name: str
    symbol: Any
    lower: Array
    upper: Array
    guess: Array | None
    entry: Scope


class Spec:
    """`x` is a node's state, with the previous inputs if they are used; `u` is all that a step decides."""

    def __init__(self, path: Path, constants: dict[str, float] | None = None) -> None:
        self.path, self.constants = path, constants or {}
        self.text: Scope = yaml.load(path.read_text(), yaml.BaseLoader)
        self.scope: Scope = {}
        for name, written in (self.text.get("constants", {}) | self.constants).items():
            self.scope[name] = self.read(written)
        self.switching: Scope = self.text.get("switching", {})
        self.sequence = self.switching.get("sequence", []) * whole(self.read(self.switching.get("repeat", 1)))
        self.steps = len(self.sequence) or whole(self.read(self.text.get("horizon", {}).get("steps", 1)))
        self.is_implicit = self.text.get("dynamics", {}).get("integrator") == "implicit_euler"
        self.tolerance, self.feasibility = (
            float(self.text.get("solver", {}).get(key, 1e-6)) for key in ("tolerance", "feasibility_tolerance")
        )
        self.declare()
        for name, written in self.text.get("let", {}).items():
            self.scope[name] = self.read(written)
        self.build_functions()

    def read(self, written: Any) -> Any:
        if isinstance(written, dict):
            table = np.loadtxt(self.path.parent / written["file"], delimiter=",")
            return ca.SX(ca.sparsify(ca.DM(table)))
        if isinstance(written, list):
            rows = [self.read(item) for item in written]
            return ca.sparsify(ca.horzcat(*rows).T) if isinstance(written[0], list) else ca.vertcat(*rows)
        return evaluate(parse(str(written)), self.scope)

    def numbers(self, written: Any, size: int = 1) -> Array:
        values: Array = ca.evalf(self.read(written)).full().ravel() + np.zeros(size)
        return values

    def variables(self, section: str) -> list[Variable]:
        entries, found = self.text.get(section, {}), []
        for name in entries:
            entry = (entries[name] or {}) if isinstance(entries, dict) else {}
            size = whole(self.read(entry.get("size", 1)))
            self.scope[name] = ca.SX.sym(name, size)
            lower, upper = self.numbers(entry.get("min", "-inf"), size), self.numbers(entry.get("max", "inf"), size)
            guess = self.numbers(entry["guess"], size) if "guess" in entry else None
            found.append(Variable(name, self.scope[name], lower, upper, guess, entry))
        return found

    def declare(self) -> None:
        self.shared: dict[str, Array] = {}
        self.staged: dict[str, Array] = {}
        for name, entry in self.text.get("parameters", {}).items():
            is_staged = isinstance(entry, dict) and "per_stage" in entry
            default = self.numbers(entry["default"] if is_staged else entry)
            (self.staged if is_staged else self.shared)[name] = default
            self.scope[name] = ca.SX.sym(name, len(default))
        self.states, inputs = self.variables("states"), self.variables("inputs")
        self.algebraic = self.variables("algebraic")
        self.decisions = self.variables("variables") + inputs + self.algebraic
        if self.switching:
            self.decisions = [Variable("durations", ca.SX.sym("span"), np.zeros(1), np.full(1, math.inf), None, {})]
        self.carried = [item for item in inputs if f"prev({item.name})" in self.path.read_text()]
        for item in self.carried:
            symbol = self.scope[f"prev({item.name})"] = ca.SX.sym("before", item.symbol.numel())
            free = np.full(symbol.numel(), math.inf)
            self.states.append(
                Variable(item.name, symbol, -free, free, None, {"initial": item.entry.get("initial", 0)})
            )

    def slopes(self, written: Scope) -> Any:
        return column([self.read(written[item.name]) for item in self.states if item.name in written])

    def flow(self, ode: Scope, options: Scope, span: Any) -> Any:
        """The named states one step on; under `implicit_euler`, their change."""
        count, slopes = whole(self.read(options.get("substeps", 1))), self.slopes(ode)
        start = state = self.x[: slopes.numel()]
        h = span / count
        for _ in range(0 if self.is_implicit else count):
            stages = [ca.substitute(slopes, start, state)]
            for share in (0.5, 0.5, 1) if options.get("integrator", "rk4") == "rk4" else ():
                stages.append(ca.substitute(slopes, start, state + share * h * stages[-1]))
            weights = [1 / 6, 1 / 3, 1 / 3, 1 / 6] if len(stages) == 4 else [1]
            state = state + h * sum(weight * stage for weight, stage in zip(weights, stages, strict=True))
        return h * slopes if self.is_implicit else state

    def sides(self, obstacle: Scope) -> list[Any]:
        margin, at = self.read(obstacle.get("margin", 0)), self.read(self.text["position"])
        if "circle" in obstacle:
            center, radius = (self.read(obstacle["circle"][key]) for key in ("center", "radius"))
            return [(radius + margin) ** 2 - ca.sumsqr(at - center)]
        if "box" in obstacle:
            depths = [at - self.read(obstacle["box"]["min"]), self.read(obstacle["box"]["max"]) - at]
        elif "polygon" in obstacle:
            points = [complex(*point) for point in self.numbers(obstacle["polygon"]).reshape(-1, 2)]
            edges = list(zip(points, points[1:] + points[:1], strict=True))
            turn = 1j * np.sign(sum((a.conjugate() * b).imag for a, b in edges))
            normals = [(a, turn * (b - a) / abs(b - a)) for a, b in edges]
            depths = [n.real * (at[0] - a.real) + n.imag * (at[1] - a.imag) for a, n in normals]
        else:
            depths = [large - small for text in obstacle["inside"] for _, small, large in relations(text, self.scope)]
        return list(ca.vertsplit(column(depths) + margin))

    def build_functions(self) -> None:
        self.x, self.u = (column([item.symbol for item in group]) for group in (self.states, self.decisions))
        given = [column([self.scope[name] for name in names]) for names in (self.shared, self.staged)]
        costs, constraints = (
            section if isinstance(section, dict) else {"stage": section}
            for section in (self.text.get("minimize", 0), self.text.get("subject_to", []))
        )
        self.in_step, self.at_node, self.at_end = Conditions(), Conditions(), Conditions()
        for text in constraints.get("stage", []):
            for kind, left, right in relations(text["holds"] if isinstance(text, dict) else text, self.scope):
                is_decided = ca.depends_on(left if kind == "in" else left - right, self.u)
                (self.in_step if is_decided else self.at_node).add(kind, left, right)
        for text in constraints.get("terminal", []):
            for link in relations(text, self.scope):
                self.at_end.add(*link)
        sides = [self.sides(obstacle) for obstacle in self.text.get("obstacles", [])]
        measures = column([reduce(ca.times, (ca.fmax(side, 0) for side in own)) for own in sides])
        depths = column([reduce(ca.fmin, own) for own in sides])
        functions = column([self.read(item.entry["complements"]) for item in self.algebraic])

        def function(name: str, arguments: list[Any], results: list[Any]) -> Any:
            return ca.Function(name, arguments + given, [ca.densify(result) for result in results], {"cse": True})

        step, node, end = ([column(c.rows), column(c.members)] for c in (self.in_step, self.at_node, self.at_end))
        self.step = function("step", [self.x, self.u], [self.read(costs.get("stage", 0)), *step, functions])
        self.node = function("node", [self.x], [node[0], measures, depths])
        self.end = function("end", [self.x], [self.read(costs.get("terminal", 0)), end[0]])
        dynamics, carried = self.text.get("dynamics", {}), [item.symbol for item in self.carried]
        if self.switching:
            reached = {name: self.flow(ode, self.switching, self.u) for name, ode in self.switching["modes"].items()}
        elif "ode" in dynamics:
            reached = {"": self.flow(dynamics["ode"], dynamics, self.read(self.text["horizon"]["dt"]))}
        else:
            reached = {"": self.slopes(dynamics.get("next", {}))}
        flows = {name: function("flow", [self.x, self.u], [column([x, *carried])]) for name, x in reached.items()}
        self.flows = [flows[name] for name in self.sequence or [""] * self.steps]

    def parameters(self, line: Line) -> Array:
        """The start state (NaN where it is free), the shared parameters, and those of each node."""
        given = line.get("initial", {})
        start = [
            given.get(item.name, self.numbers(item.entry["initial"]) if "initial" in item.entry else math.nan)
            + np.zeros(item.symbol.numel())
            for item in self.states
        ]
        shared = [np.ravel(line.get(name, default)) for name, default in self.shared.items()]
        return np.concatenate([[], *start, *shared, *list(self.staged.values()) * (self.steps + 1)])
