"""An `SX` graph as a list of operations, operands first. CasADi sorts it, so nothing here is recursive."""

import math
from collections.abc import Sequence
from typing import Any

import casadi

from .._errors import Place, SpecError, error_at

#: The name of each operation by its code.
NAMES: dict[int, str] = {getattr(casadi, key): key[3:].lower() for key in dir(casadi) if key.startswith("OP_")}

_ADVICE = {
    "call": "name it in `let` as text, where a table is `interp(x, xs, ys)` or `spline(x, xs, ys)`, and use that name",
    "solve": "use `casadi.solve` on `SX`, or the language's `solve(A, b)` in `let`",
}


def unsupported(place: Place, operation: str, node: Any) -> SpecError:
    callee = f" of `{node.which_function().name()}`" if operation == "call" else ""
    cause = f"CasADi's operation `{operation}`{callee} has no counterpart in a spec"
    return error_at(place, cause, _ADVICE.get(operation, ""))


class Tape:
    """Nodes are numbers. Each has an operation, and operands, a value or a symbol's name."""

    def __init__(self, matrices: Sequence[Any], places: Sequence[Place], known: set[str]) -> None:
        symbols = casadi.symvar(casadi.veccat(*matrices))
        function = casadi.Function("model", symbols, [casadi.densify(matrix) for matrix in matrices])
        self.operations: list[str] = []
        self.operands: list[list[int]] = []
        self.leaves: dict[int, float | str] = {}
        #: Each matrix's entries, column by column.
        self.roots: list[list[int]] = [[0] * matrix.numel() for matrix in matrices]

        def place(step: int) -> Place:
            """Of the first matrix that needs this step."""
            steps = range(step, function.n_instructions())
            output = next(later for later in steps if function.instruction_id(later) == casadi.OP_OUTPUT)
            return places[int(function.instruction_output(output)[0])]

        # CasADi reuses its registers.
        in_register = [0] * function.sz_w()
        code_of, inputs_of, outputs_of = (
            function.instruction_id,
            function.instruction_input,
            function.instruction_output,
        )
        for step in range(function.n_instructions()):
            operation, inputs, outputs = NAMES[code_of(step)], inputs_of(step), outputs_of(step)
            node, operands = len(self.operations), []
            if operation in known:
                operands = [in_register[register] for register in inputs]
            elif operation == "output":
                self.roots[outputs[0]][outputs[1]] = in_register[inputs[0]]
                continue
            elif operation == "input":
                self.leaves[node] = symbols[inputs[0]].name()
            elif operation == "const":
                self.leaves[node] = value = function.instruction_constant(step)
                if math.isnan(value):
                    raise error_at(place(step), "a constant in this expression is not a number (NaN)")
            else:
                raise unsupported(
                    place(step), operation, function.instructions_sx()[step] if operation == "call" else None
                )
            in_register[outputs[0]] = node
            self.operations.append(operation)
            self.operands.append(operands)
