"""Differentiates lists of numbered operations with SymEngine: one request and one reply on each line."""

import sys

sys.path[:] = [folder for folder in sys.path if folder]

import json
import operator
from collections.abc import Callable
from typing import Any

import symengine as se

Step = list[Any]

BUILDERS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "select": lambda condition, yes, no: se.Piecewise((yes, se.Gt(condition, 0)), (no, True)),
    "norm": lambda positive, square: se.Piecewise((se.sqrt(square), se.Gt(positive, 0)), (0, True)),
}
for name in ("sin", "cos", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "log", "sqrt"):
    BUILDERS[name] = getattr(se, name)


def build(steps: list[Step]) -> list[Any]:
    values: list[Any] = []
    for name, argument in steps:
        if name == "symbol":
            values.append(se.Symbol(f"s{argument:d}"))
        elif name == "number":
            exact = argument == int(argument) and abs(argument) < 1e9
            values.append(se.Integer(int(argument)) if exact else se.RealDouble(argument))
        else:
            values.append(BUILDERS[name](*(values[index] for index in argument)))
    return values


def split(expression: Any) -> tuple[str, list[Any]]:
    """The name and the operands of an expression's outermost operation."""
    operands = list(expression.args)
    if isinstance(expression, se.Piecewise):
        # The condition was written as 0 < symbol.
        return "select", [operands[1].args[1], operands[0], operands[2]]
    if isinstance(expression, se.Pow) and operands[0] == se.E:
        return "exp", operands[1:]
    return type(expression).__name__.lower(), operands


def flatten(root: Any, steps: list[Step], known: dict[Any, int]) -> int:
    """Appends the operations of `root`, each once, and returns its place."""
    pending = [root]
    while pending:
        expression = pending[-1]
        if expression in known:
            pending.pop()
            continue
        if isinstance(expression, se.Symbol):
            step: Step = ["symbol", int(expression.name[1:])]
        elif not expression.args:
            step = ["number", float(expression)]
        else:
            name, operands = split(expression)
            if missing := [operand for operand in operands if operand not in known]:
                pending += missing
                continue
            step = [name, [known[operand] for operand in operands]]
        known[expression] = len(steps)
        steps.append(step)
    return known[root]


def jacobian(request: dict[str, Any]) -> dict[str, Any]:
    values = build(request["steps"])
    steps: list[Step] = []
    known: dict[Any, int] = {}
    entries = []
    for row, output in enumerate(se.sympify(values[index]) for index in request["outputs"]):
        present = output.free_symbols
        for column, variable in enumerate(values[index] for index in request["variables"]):
            if variable in present:
                entries.append([row, column, flatten(output.diff(variable), steps, known)])
    return {"steps": steps, "entries": entries}


print("ready", flush=True)
for line in sys.stdin:
    print(json.dumps(jacobian(json.loads(line))), flush=True)
