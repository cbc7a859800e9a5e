"""The spec language's expressions, evaluated in CasADi. It covers what the examples use."""

import math
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import casadi as ca

Scope = dict[str, Any]
#: An operator or a form, and its parts.
Tree = tuple[Any, ...]

TOKEN = re.compile(r"\d+(?:\.\d+)?(?:e[-+]?\d+)?|\w+|\.\.|\.[*/]|[<>=]=|\S")
COMPARISONS = ("<", "<=", ">", ">=", "==", "in")
STRENGTH = dict.fromkeys(COMPARISONS, 1) | {"..": 2, "+": 3, "-": 3, "*": 4, "/": 4, ".*": 4, "./": 4, "^": 6}
SIGN = 5


def whole(value: Any) -> int:
    return round(float(ca.evalf(value)))


def corners(lower: Any, upper: Any) -> list[tuple[Any, Any]]:
    """A box, as a union of one."""
    return [(ca.evalf(lower), ca.evalf(upper))]


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b if a.is_scalar() or b.is_scalar() else ca.mtimes(a, b),
    "/": lambda a, b: a / b,
    ".*": lambda a, b: a * b,
    "./": lambda a, b: a / b,
    "^": lambda a, b: a**b,
    "..": lambda a, b: list(range(whole(a), whole(b))),
    "negate": lambda a: -a,
    "stack": ca.vertcat,
    "sum": ca.sum1,
    "sumsq": ca.sumsqr,
    "norm": ca.norm_2,
    "quad": lambda x, matrix: ca.bilin(matrix, x, x),
    "box": corners,
    "union": lambda *sets: [box for part in sets for box in part],
}
FUNCTIONS |= {
    name: getattr(ca, name) for name in ("sin", "cos", "tan", "acos", "atan", "exp", "log", "sqrt", "dot", "transpose")
}
CONSTANTS: Scope = {
    "pi": ca.SX(math.pi),
    "inf": ca.SX(math.inf),
    "complementarity": corners(ca.DM(2, 1), ca.DM([math.inf, 0])) + corners(ca.DM(2, 1), ca.DM([0, math.inf])),
}


class Parser:
    def __init__(self, text: str) -> None:
        self.tokens = ["", *reversed(TOKEN.findall(text))]

    def skips(self, token: str) -> bool:
        return self.tokens[-1] == token and bool(self.tokens.pop())

    def looped(self) -> Tree:
        body = self.operation(1)
        if not self.skips("for"):
            return body
        index, _ = self.tokens.pop(), self.tokens.pop()
        return "for", body, index, self.operation(2)

    def operation(self, weakest: int) -> Tree:
        left = ("negate", self.operation(SIGN)) if self.skips("-") else self.operand()
        while STRENGTH.get(self.tokens[-1], 0) >= weakest:
            operator = self.tokens.pop()
            left = operator, left, self.operation(min(STRENGTH[operator] + 1, SIGN))
        return left

    def items(self, end: str) -> list[Tree]:
        found = [self.looped()]
        while self.skips(","):
            found.append(self.looped())
        if not self.skips(end):
            raise SyntaxError(f"expected `{end}`, but found `{self.tokens[-1]}`")
        return found

    def operand(self) -> Tree:
        token = self.tokens.pop()
        if token in ("(", "["):
            tree: Tree = ("stack", *self.items(")" if token == "(" else "]"))
        elif self.skips("("):
            tree = (token, *self.items(")"))
        else:
            tree = ("number", float(token)) if token[0].isdigit() else ("name", token)
        while self.skips("["):
            tree = ("index", tree, *self.items("]"))
        return tree


@cache
def parse(text: str) -> Tree:
    parser = Parser(text)
    tree = parser.looped()
    if parser.tokens != [""]:
        raise SyntaxError(f"cannot read `{text}`")
    return tree


def repetitions(tree: Tree, scope: Scope) -> Iterator[tuple[Tree, Scope]]:
    if tree[0] == "for":
        yield from ((tree[1], scope | {tree[2]: ca.SX(index)}) for index in evaluate(tree[3], scope))
    else:
        yield tree, scope


def evaluate(tree: Tree, scope: Scope) -> Any:
    form, *parts = tree
    if form == "number":
        return ca.SX(parts[0])
    if form == "name":
        return scope[parts[0]] if parts[0] in scope else CONSTANTS[parts[0]]
    if form == "prev":
        return scope[f"prev({parts[0][1]})"]
    if form == "for":
        return ca.vertcat(*(evaluate(*repetition) for repetition in repetitions(tree, scope)))
    values = [evaluate(part, scope) for part in parts]
    if form == "index":
        places = tuple(place if isinstance(place, list) else whole(place) for place in values[1:])
        return values[0][places if len(places) == 2 else places[0]]
    return FUNCTIONS[form](*values)


def relations(text: str, scope: Scope) -> Iterator[tuple[str, Any, Any]]:
    """Each link of a constraint as `("<=", small, large)`, `("==", a, b)` or `("in", vector, boxes)`."""
    for tree, inner in repetitions(parse(text), scope):
        while tree[0] in COMPARISONS:
            operator, before, last = tree
            left, right = evaluate(before[2] if before[0] in COMPARISONS else before, inner), evaluate(last, inner)
            yield ("<=", right, left) if operator[0] == ">" else ("<=" if operator == "<" else operator, left, right)
            tree = before
