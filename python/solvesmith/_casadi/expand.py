"""Makes `SX` of `MX` and `Function`, with symbols that have the spec's names."""

import bisect
from collections.abc import Sequence
from typing import Any

import casadi

from .._errors import SpecError, error_at
from .._names import Names, Symbolic
from .tape import NAMES, unsupported


def expand(values: list[Symbolic], names: Names) -> None:
    graphs = [own for own in values if isinstance(own.value, casadi.MX)]
    _require_distinct([own for own in values if isinstance(own.value, casadi.SX)])
    _require_distinct(graphs)
    # Together, so that what they share stays shared.
    try:
        expanded = _expand_graphs([own.value for own in graphs]) if graphs else []
    except RuntimeError:
        raise _explain(next(own for own in graphs if _fails([own.value]))) from None
    for own, value in zip(graphs, expanded, strict=True):
        own.value = value
    for own in values:
        if isinstance(own.value, casadi.Function):
            own.value = _expand_function(own, names)


def _require_distinct(values: Sequence[Symbolic]) -> None:
    def repeated(count: int) -> str | None:
        seen: set[str] = set()
        for symbol in casadi.symvar(casadi.veccat(*(own.value for own in values[:count]))):
            if (name := symbol.name()) in seen:
                return str(name)
            seen.add(name)
        return None

    if values and repeated(len(values)) is not None:
        count = bisect.bisect_left(range(len(values) + 1), True, 1, key=lambda count: repeated(count) is not None)
        cause = f"two different symbols are named `{repeated(count)}`"
        raise error_at(values[count - 1].place, cause, "symbols are matched by name: create it once, or rename one")


def _expand_graphs(graphs: list[Any]) -> list[Any]:
    symbols = casadi.symvar(casadi.veccat(*graphs))
    function = casadi.Function("model", symbols, graphs).expand()
    return [casadi.SX(own) for own in function.call([casadi.SX.sym(own.name(), *own.shape) for own in symbols])]


def _fails(graphs: list[Any]) -> bool:
    try:
        _expand_graphs(graphs)
    except RuntimeError:
        return True
    return False


def _explain(own: Symbolic) -> SpecError:
    """Finds the first operation that CasADi cannot expand, which its own message does not name."""
    function = casadi.Function("model", casadi.symvar(own.value), [own.value])
    # These two belong to the function, and CasADi crashes if they stand in another.
    ends = (casadi.OP_INPUT, casadi.OP_OUTPUT)
    steps = [step for step in range(function.n_instructions()) if function.instruction_id(step) not in ends]
    nodes = [function.instruction_MX(step) for step in steps]
    results = [node.get_output(0) if node.has_output() else node for node in nodes]
    first = bisect.bisect_left(range(len(nodes) - 1), True, key=lambda last: _fails(results[: last + 1]))
    return unsupported(own.place, NAMES[nodes[first].op()], nodes[first])


def _expand_function(own: Symbolic, names: Names) -> Any:
    """An input stands for what it is named after, or else for what its symbols are."""
    function = own.value
    if function.n_out() != 1:
        cause = f"the function `{function.name()}` has {function.n_out()} outputs, but it stands for one expression"
        raise error_at(own.place, cause, "call it on symbols, and pick an output")
    if function.has_free():
        raise error_at(own.place, f"the symbol `{function.get_free()[0]}` is free in the function `{function.name()}`")

    def symbols(kind: Any, index: int) -> Any:
        name = function.name_in(index)
        if function.is_a("SXFunction") and not names.declares(name, own.arguments):
            return function.sx_in(index)
        if function.is_a("MXFunction") and not names.declares(name, own.arguments):
            return function.mx_in(index)
        return kind.sym(name, *function.size_in(index))

    kind = casadi.SX if function.is_a("SXFunction") else casadi.MX
    inputs = [symbols(kind, index) for index in range(function.n_in())]
    called = Symbolic(kind(function.call(inputs, function.is_a("MXFunction"))[0]), own.place)
    expand([called], names)
    return called.value
