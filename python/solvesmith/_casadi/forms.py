"""How the language writes each of CasADi's scalar operations."""

import math
from typing import NamedTuple

from .tape import Tape

#: How tightly a text binds.
SUM, PRODUCT, SIGN, POWER, ATOM = range(5)


class Form(NamedTuple):
    """A text with a `{}` for each operand. An operand is a node, and how tightly it must bind to need no brackets."""

    text: str
    operands: list[tuple[int, int]]
    binding: int = ATOM


_RENAMED = {"fabs": "abs", "fmin": "min", "fmax": "max"}
_ALIKE = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh log1p expm1 floor ceil sign fabs"
_ALIKE_OF_TWO = "atan2 hypot fmod fmin fmax"
#: The text, its binding, and for each `{}` which operand it is and what that needs.
_PLAIN: dict[str, tuple[str, int, list[tuple[int, int]]]] = {
    "add": ("{} + {}", SUM, [(0, SUM), (1, PRODUCT)]),
    "sub": ("{} - {}", SUM, [(0, SUM), (1, PRODUCT)]),
    "mul": ("{}*{}", PRODUCT, [(0, PRODUCT), (1, SIGN)]),
    "div": ("{}/{}", PRODUCT, [(0, PRODUCT), (1, SIGN)]),
    "twice": ("2*{}", PRODUCT, [(0, SIGN)]),
    "inv": ("1/{}", PRODUCT, [(0, SIGN)]),
    "neg": ("-{}", SIGN, [(0, POWER)]),
    "sq": ("{}^2", POWER, [(0, ATOM)]),
    "pow": ("{}^{}", POWER, [(0, ATOM), (1, ATOM)]),
    "constpow": ("{}^{}", POWER, [(0, ATOM), (1, ATOM)]),
    "copysign": ("if({} < 0, -1, 1)*abs({})", PRODUCT, [(1, SUM), (0, SUM)]),
    # Two periods tell an even multiple from an odd one, which decides a tie.
    "remainder": (
        "fmod({}, 2*{}) - sign({})*abs({})*if(2*abs(fmod({}, 2*{})) <= abs({}), 0, "
        "if(2*abs(fmod({}, 2*{})) < 3*abs({}), 1, 2))",
        SUM,
        [(operand, SIGN) for operand in (0, 1, 0, 1, 0, 1, 1, 0, 1, 1)],
    ),
    **{name: ("{}", ATOM, [(0, ATOM)]) for name in ("assign", "lift", "printme")},
    **{name: (_RENAMED.get(name, name) + "({})", ATOM, [(0, SUM)]) for name in _ALIKE.split()},
    **{name: (_RENAMED.get(name, name) + "({}, {})", ATOM, [(0, SUM), (1, SUM)]) for name in _ALIKE_OF_TWO.split()},
}
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "==", "ne": "=="}
KNOWN = {*_PLAIN, *_COMPARISONS, "not", "and", "or", "if_else_zero"}
_ZERO, _ONE = Form("0", []), Form("1", [])


def number(value: float) -> str:
    """`.inf` is a number even where the spec has a name `inf`."""
    return repr(value).removesuffix(".0") if math.isfinite(value) else "-.inf" if value < 0 else ".inf"


def _itself(node: int) -> Form:
    return Form("{}", [(node, SUM)])


def _choice(tape: Tape, condition: int, yes: Form, no: Form) -> Form:
    if tape.operations[condition] == "not":
        condition, yes, no = tape.operands[condition][0], no, yes
    operation = tape.operations[condition]
    if operation in _COMPARISONS:
        test = Form(f"{{}} {_COMPARISONS[operation]} {{}}", [(side, SUM) for side in tape.operands[condition]])
    else:
        test = Form("{} == 0", [(condition, SUM)])
    if operation not in ("lt", "le", "eq"):
        yes, no = no, yes
    return Form(f"if({test.text}, {yes.text}, {no.text})", test.operands + yes.operands + no.operands)


def _if_else(tape: Tape, first: int, second: int) -> Form | None:
    """CasADi writes it as the sum of two terms, of which one is 0."""
    if tape.operations[first] == tape.operations[second] == "if_else_zero":
        for (condition, yes), (opposite, no) in (
            map(tape.operands.__getitem__, own) for own in ((first, second), (second, first))
        ):
            if tape.operations[opposite] == "not" and tape.operands[opposite][0] == condition:
                return _choice(tape, condition, _itself(yes), _itself(no))
    return None


def form(tape: Tape, node: int) -> Form:
    operation, operands = tape.operations[node], tape.operands[node]
    if operation == "add" and (choice := _if_else(tape, *operands)):
        return choice
    if operation in _PLAIN:
        text, binding, needs = _PLAIN[operation]
        return Form(text, [(operands[index], least) for index, least in needs], binding)
    if operation == "if_else_zero":
        return _choice(tape, operands[0], _itself(operands[1]), _ZERO)
    if operation in ("and", "or"):
        second = _choice(tape, operands[1], _ONE, _ZERO)
        return _choice(tape, operands[0], *((second, _ZERO) if operation == "and" else (_ONE, second)))
    return _choice(tape, node, _ONE, _ZERO)
