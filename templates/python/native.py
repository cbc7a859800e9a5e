"""A generated solver's C interface, through ctypes. This file is the same in every generated package."""

from __future__ import annotations

import ctypes
import functools
import pickle
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.floating[Any]]
#: Where each field lies in a struct of scalars: its start, its end and its shape.
Layout = Mapping[str, tuple[int, int, tuple[int, ...]]]
#: Values by name, with their layout and the prefix that messages give them.
Group = tuple[Layout, Mapping[str, "ArrayLike | None"], str]
#: Takes a point, and returns a nearest one of a set, or moves it there in place.
Projection = Callable[[Array], "ArrayLike | None"]

_EXPIRED = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)
_NO_TIME_LIMIT = 2**64 - 1


def assign(flat: Array, layout: Layout, values: Mapping[str, ArrayLike | None], prefix: str = "") -> None:
    """Copies values into their places. A scalar fills an array, and one row fills all rows."""
    for name, value in values.items():
        if name not in layout:
            raise TypeError(f"unknown name `{prefix}{name}`; the choices are: {', '.join(layout)}")
        if value is None:
            continue
        start, end, shape = layout[name]
        if type(value) is float and not shape:
            flat[start] = value
            continue
        array = np.asarray(value)
        if array.dtype.kind not in "fiub":
            raise TypeError(f"`{prefix}{name}` takes real numbers, but got {value!r}")
        if array.shape not in (shape, shape[1:], ()):
            raise ValueError(f"`{prefix}{name}` must have shape {shape}, but has shape {array.shape}")
        flat[start:end].reshape(shape)[...] = array


def _filled(flat: Array, groups: tuple[Group, ...]) -> Array:
    for layout, values, prefix in groups:
        assign(flat, layout, values, prefix)
    return flat


def _length(layout: Layout) -> int:
    """C has no empty struct."""
    return max((end for _, end, _ in layout.values()), default=1)


def _pointer(argument: Any) -> Any:
    return ctypes.c_void_p(argument.ctypes.data) if isinstance(argument, np.ndarray) else argument


@functools.cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(str(next(Path(__file__).parent.glob("_library.*"))))


class Sizes(NamedTuple):
    """What sets one package's C interface apart."""

    prefix: str
    real: type[Any]
    solver_bytes: int
    record_bytes: int
    parameters: int
    variables: int

    def function(self, name: str, result: type[Any] | None = None) -> Any:
        function = _library()[f"{self.prefix}_{name}"]
        function.restype = result
        return function


class Native:
    """One solver's memory, and the functions that work on it."""

    def __init__(self, sizes: Sizes) -> None:
        class Report(ctypes.Structure):
            _fields_ = [("status", ctypes.c_int32), ("iterations", ctypes.c_uint32)] + [
                (name, sizes.real) for name in ("objective", "primal_residual", "dual_residual")
            ]

        self.sizes, self.real, self._report = sizes, sizes.real, Report
        self.lock = threading.Lock()
        #: What a callback has raised. It cannot pass through C, so it waits for the call to return.
        self._raised: list[BaseException] = []
        self._memory = ctypes.create_string_buffer(sizes.solver_bytes)
        self.call("init")
        #: The spec's, but for the inputs that were last applied.
        self._defaults: Array = np.zeros(max(sizes.parameters, 1), self.real)
        self.forget_inputs()
        self._parameters = self._defaults.copy()
        self._arguments = self._memory, _pointer(self._parameters)
        self._solve = sizes.function("solve", Report)
        address = sizes.function("get_solution", ctypes.c_void_p)(self._memory)
        self._solution: Array = np.frombuffer((self.real * sizes.variables).from_address(address), self.real)
        self._time_limit: int | None = None
        #: Each with the C function around it, which must live as long as the solver may call it.
        self._projections: dict[str, tuple[Projection, Any]] = {}
        #: The last step before the solver was pickled, until it solves again.
        self._earlier_step: int | None = None

    def state(self) -> dict[str, Any]:
        """What a pickle holds."""
        return {
            "record": self.record(),
            "defaults": self._defaults,
            "time_limit": self._time_limit,
            "projections": {name: project for name, (project, _) in self._projections.items()},
            "last_step": self.last_step() if hasattr(_library(), f"{self.sizes.prefix}_last_step") else None,
        }

    def restore(self, state: dict[str, Any]) -> None:
        if not self.call("restore", state["record"], ctypes.c_size_t(len(state["record"])), result=ctypes.c_int):
            raise pickle.UnpicklingError("this solver was pickled by a package of another spec, or of another release")
        self._defaults[:], self._earlier_step = state["defaults"], state["last_step"]
        if state["time_limit"] is not None:
            self.set_time_limit(state["time_limit"])
        for name, project in state["projections"].items():
            self.set_projection(name, project)

    def _raise(self) -> None:
        if self._raised:
            first = self._raised[0]
            self._raised.clear()
            raise first

    def call(self, name: str, *arguments: Any, result: type[Any] | None = None) -> Any:
        with self.lock:
            value = self.sizes.function(name, result)(self._memory, *map(_pointer, arguments))
            self._raise()
            return value

    def read(self, name: str, count: int) -> Array:
        values: Array = np.zeros(count, self.real)
        self.call(name, values)
        return values

    def forget_inputs(self) -> None:
        self.sizes.function("default_parameters")(_pointer(self._defaults))

    def advance(self) -> None:
        self.call("advance", self._defaults)

    def prepare(self, *groups: Group) -> None:
        self.call("prepare", _filled(self._defaults.copy(), groups))

    def last_step(self) -> int:
        if self._earlier_step is not None:
            return self._earlier_step
        return int(self.call("last_step", result=ctypes.c_int32))

    def solve(
        self, groups: tuple[Group, ...], expired: Callable[[], bool] | None = None, navigator: Any = None
    ) -> tuple[Any, Array, str]:
        """The report, a copy of the solution, and a message unless it is solved."""
        with self.lock:
            self._parameters[:] = self._defaults
            _filled(self._parameters, groups)
            if expired is None and navigator is None:
                report = self._solve(*self._arguments)
            else:
                report = self._solve_in_another_way(expired, navigator)
            self._earlier_step, message = None, ""
            if self._raised:
                self._raise()
            if report.status != 0:
                buffer = ctypes.create_string_buffer(1024)
                self.sizes.function("message")(self._memory, buffer, ctypes.c_size_t(len(buffer)))
                message = buffer.value.decode()
            return report, self._solution.copy(), message

    def _solve_in_another_way(self, expired: Callable[[], bool] | None, navigator: Any) -> Any:
        def ask(_context: int) -> bool:
            try:
                return expired is not None and bool(expired())
            except BaseException as error:
                self._raised.append(error)
                return True

        name, arguments = "solve", list(self._arguments)
        if navigator is not None:
            name, arguments = "navigate", [arguments[0], navigator, arguments[1]]
        if expired is None:
            return self.sizes.function(name, self._report)(*arguments)
        return self.sizes.function(f"{name}_until", self._report)(*arguments, _EXPIRED(ask), None)

    def set_time_limit(self, microseconds: int | None) -> None:
        self._time_limit = _NO_TIME_LIMIT if microseconds is None else min(microseconds, _NO_TIME_LIMIT)
        self.call("set_time_limit", ctypes.c_uint64(self._time_limit))

    def settings(self) -> tuple[float, float, int]:
        values = self.real(), self.real(), ctypes.c_uint32()
        self.call("get_settings", *map(ctypes.byref, values))
        return values[0].value, values[1].value, values[2].value

    def set_projection(self, name: str, project: Projection) -> None:
        raised = self._raised

        def move(address: Any, length: int) -> None:
            point = np.ctypeslib.as_array(address, (length,))
            try:
                # A copy, since the function may keep what it is given.
                own = point.copy()
                nearest = np.nan if raised else project(own)
                point[:] = own if nearest is None else nearest
            except BaseException as error:
                raised.append(error)
                point[:] = np.nan

        function = ctypes.CFUNCTYPE(None, ctypes.POINTER(self.real), ctypes.c_size_t)(move)
        self.call(f"set_projection_{name}", function)
        self._projections[name] = project, function

    def record(self, *groups: Group) -> bytes:
        buffer = ctypes.create_string_buffer(self.sizes.record_bytes)
        self.call("record", _filled(self._defaults.copy(), groups), buffer, ctypes.c_size_t(len(buffer)))
        return buffer.raw

    def sensitivity(self, *groups: Group) -> tuple[int, Array]:
        change, values = _filled(np.zeros_like(self._defaults), groups), np.zeros_like(self._solution)
        return int(self.call("sensitivity", change, values, result=ctypes.c_int32)), values

    def predict(self, state: Group, inputs: Group, *groups: Group) -> dict[str, Any]:
        for layout, values, prefix in (state, inputs):
            if missing := [name for name in layout if values.get(name) is None]:
                raise TypeError(f"`{prefix}{missing[0]}` is missing")
        now, applied = (_filled(np.zeros(_length(own[0]), self.real), (own,)) for own in (state, inputs))
        self.call("predict", _filled(self._defaults.copy(), groups), now, applied, now)
        fields = state[0].items()
        return {name: now[a:b].reshape(shape) if shape else float(now[a]) for name, (a, b, shape) in fields}
