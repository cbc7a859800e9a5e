"""A matrix of comparisons as one constraint, with a row for each."""

from typing import NamedTuple

from .._errors import Place, error_at
from .forms import PRODUCT, SUM, Form
from .tape import Tape

_INEQUALITIES = ("le", "lt")


class _Row(NamedTuple):
    left: int
    right: int
    is_equality: bool


def _rows(tape: Tape, root: int, place: Place) -> list[_Row]:
    """`logic_and` joins constraints, and a comparison that is compared again is a chain, as in `Opti`."""
    rows, pending, seen = [], [root], set()
    while pending:
        if (node := pending.pop()) in seen:
            continue
        seen.add(node)
        operation, operands = tape.operations[node], tape.operands[node]
        if operation == "and":
            pending += reversed(operands)
        elif operation == "eq":
            rows.append(_Row(operands[0], operands[1], True))
        elif operation in _INEQUALITIES:
            left, right = operands
            pending += [side for side in operands if tape.operations[side] in _INEQUALITIES]
            left = tape.operands[left][1] if tape.operations[left] in _INEQUALITIES else left
            right = tape.operands[right][0] if tape.operations[right] in _INEQUALITIES else right
            rows.append(_Row(left, right, False))
        elif operation == "const" and tape.leaves[node] == 1:
            # CasADi has seen that it always holds. It keeps its row, so that the others keep their indices.
            rows.append(_Row(node, node, False))
        else:
            found = "is never true" if tape.leaves.get(node) == 0 else f"ends in `{operation}`"
            advice = "write `g <= 0`, `g == 0` or `casadi.logic_and(lower <= g, g <= upper)`"
            raise error_at(place, f"a constraint is a comparison, but this one {found}", advice)
    return rows


def _stack(parts: list[Form]) -> Form:
    text = ", ".join(part.text for part in parts)
    return Form(text if len(parts) == 1 else f"[{text}]", [operand for part in parts for operand in part.operands])


def _chain(relation: str, sides: list[list[Form]]) -> Form:
    stacks = [_stack(side) for side in sides]
    return Form(f" {relation} ".join(own.text for own in stacks), [own for stack in stacks for own in stack.operands])


def _band(rows: list[_Row]) -> tuple[int, ...] | None:
    """The lower limit, the value and the upper limit, if the rows are those of one value."""
    if len(rows) != 2 or any(row.is_equality for row in rows):
        return None
    return next(((low.left, low.right, high.right) for low, high in (rows, rows[::-1]) if low.right == high.left), None)


def constraint(tape: Tape, roots: list[int], place: Place) -> Form:
    def sides(tuples: list[tuple[int, ...]]) -> list[list[Form]]:
        return [[Form("{}", [(node, SUM)]) for node in side] for side in zip(*tuples, strict=True)]

    if not roots:
        return Form("0 <= 0 for i in 0..0", [])
    entries = [_rows(tape, root, place) for root in roots]
    if len(bands := [band for band in map(_band, entries) if band]) == len(entries):
        return _chain("<=", sides(bands))
    rows = [row for entry in entries for row in entry]
    if len({row.is_equality for row in rows}) == 1:
        return _chain("==" if rows[0].is_equality else "<=", sides([row[:2] for row in rows]))
    lower = [Form("0" if row.is_equality else "-.inf", []) for row in rows]
    gaps = [Form("{} - {}", [(row.left, SUM), (row.right, PRODUCT)]) for row in rows]
    return _chain("<=", [lower, gaps, [Form("0", [])]])
