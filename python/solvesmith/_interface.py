"""The types that all loaded solvers share. Results can therefore be unpickled where no solver has been built."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from numpy.typing import ArrayLike

from ._native import Array, Outcome, Settings, Values

#: A name, where its numbers start and end, and their shape.
Field = tuple[str, int, int, tuple[int, ...]]


class Solution(Values):
    """A value for each variable, or each named constraint, as an attribute: a float, or an array with nodes as rows."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def _reader(start: int, end: int, shape: tuple[int, ...]) -> property:
    if not shape:
        return property(lambda self: float(self._values[start]))
    if len(shape) == 1:
        return property(lambda self: self._values[start:end])
    return property(lambda self: self._values[start:end].reshape(shape))


@functools.cache
def values_class(name: str, fields: tuple[Field, ...]) -> type[Solution]:
    members: dict[str, Any] = {field[0]: _reader(*field[1:]) for field in fields}
    members["__reduce__"] = lambda self: (_unpickle_values, (name, fields, self._values))
    return type(name, (Solution,), members)


def _unpickle_values(name: str, fields: tuple[Field, ...], values: Array) -> Solution:
    return values_class(name, fields)(values)


class Result(Outcome):
    """How a solve ended. Only the status "solved" vouches for the solution; any other has a message."""

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def solution(self) -> Solution: ...


class Solver:
    """What `load` returns. It has the methods of a generated package's `Solver`, as far as they suit its spec.

    Parameters are keywords, and so is `initial`, a mapping by the names of states. A pickle holds the spec and its
    data, so it opens on any machine that has this release and cargo.
    """

    SPEC_DIGEST: ClassVar[str]
    _recipe: ClassVar[Callable[[], Solver]]

    def __init__(self) -> None:
        raise TypeError("a solver comes from `solvesmith.load`")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self)._recipe, (), self.__getstate__()

    # The generator writes these for each spec.
    if TYPE_CHECKING:

        def __getstate__(self) -> dict[str, Any]: ...
        def solve(self, **parameters: Any) -> Result: ...
        def solve_until(self, expired: Callable[[], bool], /, **parameters: Any) -> Result: ...
        def solve_many(self, batch: Iterable[Mapping[str, Any]], threads: int | None = None) -> list[Result]: ...
        def prepare(self, **parameters: Any) -> None: ...
        def feedback(self, **parameters: Any) -> Result: ...
        def last_step(self) -> str: ...
        def advance(self) -> None: ...
        def shift(self) -> None: ...
        def reset(self) -> None: ...
        def predict(
            self, state: Mapping[str, ArrayLike], input: Mapping[str, ArrayLike], /, **parameters: Any
        ) -> dict[str, Any]: ...
        def sensitivity(self, **change: Any) -> Solution: ...
        def record(self, **parameters: Any) -> bytes: ...
        def self_test(self) -> bool: ...
        def set_guess(self, guess: Solution | Mapping[str, ArrayLike]) -> None: ...
        def set_tolerances(self, tolerance: float, feasibility_tolerance: float) -> None: ...
        def set_max_iterations(self, limit: int) -> None: ...
        def set_time_limit(self, seconds: float | None) -> None: ...
        def settings(self) -> Settings: ...
        def bound_multipliers(self) -> Solution: ...
        def multipliers(self) -> Solution: ...
        def violations(self) -> Solution: ...
        def __getattr__(self, name: str) -> Any:
            """`Navigator`, `navigate`, `navigate_until` and `set_projection_NAME`."""
