"""A generated solver's C interface, through ctypes. Every generated package has a copy of this file."""

from __future__ import annotations

import ctypes
import functools
import os
import pickle
import struct
import threading
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.floating[Any]]
#: Where each field lies in a struct of scalars: its start, its end and its shape.
Layout = Mapping[str, tuple[int, int, tuple[int, ...]]]
#: Values by name. One that is `None` is left out.
Named = Mapping[str, "ArrayLike | None"]
#: Takes a point, and returns a nearest one of a set, or moves it there in place.
Projection = Callable[[Array], "ArrayLike | None"]
R = TypeVar("R", bound="Outcome")

_EXPIRED = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)
_NO_TIME_LIMIT = 2**64 - 1
_LONGEST_MESSAGE = 1024
#: A thread takes a batch in about so many parts, so that slow solves even out. An interrupt waits for one part.
_PARTS_FOR_A_THREAD, _LARGEST_PART = 8, 256
#: These skip constructors that are written in Python, and so are slow.
_new_tuple: Any = tuple.__new__
_new_object = object.__new__


class Values:
    """Numbers in one array, which the properties of a subclass give names."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def __repr__(self) -> str:
        names = [name for name, member in vars(type(self)).items() if isinstance(member, property)]
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


class Outcome(NamedTuple):
    """The fields of a `Result`, which derives from this to give the solution its type."""

    status: str
    message: str
    objective: float
    solution: Any
    iterations: int
    primal_residual: float
    dual_residual: float


class Settings(NamedTuple):
    """The tolerances and the iteration limit."""

    tolerance: float
    feasibility_tolerance: float
    max_iterations: int


class DegenerateWarning(RuntimeWarning):
    """A solution has no derivative, or another one on each side."""


class Fields:
    """The places in an array that a layout names. Messages put `prefix` before a name."""

    def __init__(self, flat: Array, layout: Layout, prefix: str = "") -> None:
        self.flat, self._prefix, self._dtype = flat, prefix, flat.dtype
        # This takes a single number in a third of NumPy's time.
        self._scalars: Any = flat.data
        self._places = {name: (a, shape, flat[a:b].reshape(shape)) for name, (a, b, shape) in layout.items()}

    def assign(self, values: Named) -> None:
        """A scalar fills an array, and one row fills all rows."""
        for name, value in values.items():
            if value is None and name in self._places:
                continue
            try:
                start, shape, place = self._places[name]
            except KeyError:
                choices = ", ".join(self._places)
                raise TypeError(f"unknown name `{self._prefix}{name}`; the choices are: {choices}") from None
            if not shape and isinstance(value, (float, int)):
                self._scalars[start] = value
            elif type(value) is np.ndarray and value.dtype is self._dtype and value.shape == shape:
                place[...] = value
            else:
                place[...] = self._checked(name, value, shape)

    def _checked(self, name: str, value: Any, shape: tuple[int, ...]) -> NDArray[Any]:
        if hasattr(value, "toarray"):
            # SciPy and CasADi have only matrices, so a column stands for a vector.
            value = value.toarray()
            value = value if value.shape == shape else value.squeeze()
        array = np.asarray(value)
        if array.dtype.kind not in "fiub":
            raise TypeError(f"`{self._prefix}{name}` takes real numbers, but got {value!r}")
        if array.shape not in (shape, shape[1:], ()):
            raise ValueError(f"`{self._prefix}{name}` must have shape {shape}, but has shape {array.shape}")
        return array


def _pointer(argument: Any) -> Any:
    return ctypes.c_void_p(argument.ctypes.data) if isinstance(argument, np.ndarray) else argument


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _library(path: str | None) -> ctypes.CDLL:
    return ctypes.CDLL(path or str(next(Path(__file__).parent.glob("_library.*"))))


@functools.cache
def _function(path: str | None, name: str, result: Any) -> Any:
    function = _library(path)[name]
    function.restype = result
    return function


@functools.cache
def _report(real: Any) -> type[ctypes.Structure]:
    class Report(ctypes.Structure):
        _fields_ = [("status", ctypes.c_int32), ("iterations", ctypes.c_uint32)] + [
            (name, real) for name in ("objective", "primal_residual", "dual_residual")
        ]

    return Report


class Interface(NamedTuple):
    """What sets one solver's C interface apart."""

    prefix: str
    real: Any
    solver_bytes: int
    record_bytes: int
    parameter_count: int
    variable_count: int
    parameters: Layout
    initial: Layout
    variables: Layout
    statuses: tuple[str, ...]
    solution: type[Values]
    #: Where the library lies, unless that is beside this file.
    library: str | None = None

    def function(self, name: str, result: Any = None) -> Any:
        return _function(self.library, f"{self.prefix}_{name}", result)


class Native(Generic[R]):
    """One solver's memory, and the functions that work on it. `result` is the class of its results."""

    def __init__(self, interface: Interface, result: type[R]) -> None:
        self.interface, self.real, self._result_class = interface, interface.real, result
        self._statuses, self._solution_class = interface.statuses, interface.solution
        self._report = _report(self.real)
        self._report_format = struct.Struct("iI" + 3 * self.real._type_)
        self.lock = threading.Lock()
        #: What a callback has raised. It cannot pass through C, so it waits for the call to return.
        self._raised: list[BaseException] = []
        self._memory = ctypes.create_string_buffer(interface.solver_bytes)
        self.call("init")
        #: The spec's, but for the inputs that were last applied.
        self._defaults = self._zeros(interface.parameter_count)
        self.forget_inputs()
        flat = self._defaults.copy()
        self._parameters = Fields(flat, interface.parameters)
        self._initial = Fields(flat, interface.initial, "initial.")
        self._parameter_bytes, self._default_bytes = flat.data.cast("B"), self._defaults.data.cast("B")
        # ctypes passes these on without converting them.
        self._arguments = ctypes.byref(self._memory), ctypes.byref(ctypes.c_char.from_buffer(self._parameter_bytes))
        self._solve = functools.partial(interface.function("solve", self._report), *self._arguments)
        # Every real-time step has a message, so that is as much in the loop as the solve.
        self._text = ctypes.create_string_buffer(_LONGEST_MESSAGE)
        room = ctypes.byref(self._text), ctypes.c_size_t(_LONGEST_MESSAGE)
        self._write_message = functools.partial(interface.function("message"), self._arguments[0], *room)
        address = interface.function("get_solution", ctypes.c_void_p)(self._memory)
        self._solution: Array = np.frombuffer((self.real * interface.variable_count).from_address(address), self.real)
        self._time_limit: int | None = None
        #: Each with the C function around it, which must live as long as the solver may call it.
        self._projections: dict[str, tuple[Projection, Any]] = {}
        #: The last step before the solver was pickled, and the guess that was set, each until it solves again.
        self._earlier_step: int | None = None
        self._guess: Array | None = None

    def _zeros(self, count: int) -> Array:
        """C has no empty struct."""
        return np.zeros(max(count, 1), self.real)

    def state(self) -> dict[str, Any]:
        """What a pickle holds."""
        has_steps = hasattr(_library(self.interface.library), f"{self.interface.prefix}_last_step")
        return {
            "record": self.record({}, None),
            "guess": self._guess,
            "defaults": self._defaults,
            "time_limit": self._time_limit,
            "projections": {name: project for name, (project, _) in self._projections.items()},
            "last_step": self.last_step() if has_steps else None,
        }

    def restore(self, state: dict[str, Any]) -> None:
        if not self.call("restore", state["record"], ctypes.c_size_t(len(state["record"])), result=ctypes.c_int):
            raise pickle.UnpicklingError("this solver was pickled by a package of another spec, or of another release")
        self._defaults[:], self._earlier_step, self._guess = state["defaults"], state["last_step"], state["guess"]
        if state["time_limit"] is not None:
            self.set_time_limit(state["time_limit"])
        for name, project in state["projections"].items():
            self.set_projection(name, project)

    def _raise(self) -> None:
        if self._raised:
            first = self._raised[0]
            self._raised.clear()
            raise first

    def call(self, name: str, *arguments: Any, result: Any = None) -> Any:
        with self.lock:
            value = self.interface.function(name, result)(self._memory, *map(_pointer, arguments))
            self._raise()
            return value

    def read(self, name: str, count: int) -> Array:
        values: Array = np.zeros(count, self.real)
        self.call(name, values)
        return values

    def forget_inputs(self) -> None:
        self.interface.function("default_parameters")(_pointer(self._defaults))

    def advance(self) -> None:
        self.call("advance", self._defaults)

    def reset(self) -> None:
        self.call("reset")
        self.forget_inputs()
        self._guess = None

    def set_guess(self, guess: Values | Named) -> None:
        values = self._zeros(self.interface.variable_count)
        if isinstance(guess, Values):
            values[:] = guess._values
        else:
            Fields(values, self.interface.variables).assign(guess)
        self.call("set_guess", values)
        self._guess = values

    def _filled(self, base: Array, parameters: Named, initial: Named | None) -> Array:
        with self.lock:
            self._parameters.flat[:] = base
            self._parameters.assign(parameters)
            self._initial.assign(initial or {})
            return self._parameters.flat.copy()

    def prepare(self, parameters: Named, initial: Named | None) -> None:
        self.call("prepare", self._filled(self._defaults, parameters, initial))

    def last_step(self) -> int:
        if self._earlier_step is not None:
            return self._earlier_step
        return int(self.call("last_step", result=ctypes.c_int32))

    def solve(
        self, parameters: Named, initial: Named | None, expired: Callable[[], bool] | None = None, navigator: Any = None
    ) -> R:
        # This is quicker than `with`.
        self.lock.acquire()
        try:
            self._parameter_bytes[:] = self._default_bytes
            if parameters:
                self._parameters.assign(parameters)
            if initial:
                self._initial.assign(initial)
            if expired is None and navigator is None:
                report = self._solve()
            else:
                report = self._solve_in_another_way(expired, navigator)
            self._earlier_step = self._guess = None
            if self._raised:
                self._raise()
            return self._result(self._report_format.unpack(report), self._solution.copy())
        finally:
            self.lock.release()

    def _result(self, report: tuple[Any, ...], values: Array) -> R:
        """Unless it is solved, this must be the last solve's."""
        status, iterations, objective, primal, dual = report
        message, solution = self._message() if status else "", _new_object(self._solution_class)
        solution._values = values
        fields = self._statuses[status], message, objective, solution, iterations, primal, dual
        result: R = _new_tuple(self._result_class, fields)
        return result

    def _message(self) -> str:
        self._write_message()
        return self._text.value.decode()

    def solve_many(self, batch: Iterable[Mapping[str, Any]], threads: int | None) -> list[R]:
        # Only a batch pays for this import.
        from concurrent.futures import ThreadPoolExecutor

        if threads is not None and threads < 1:
            raise ValueError(f"`threads` must be None or at least 1, but is {threads}")
        rows, state, own = self._rows(batch), self.state(), threading.local()
        threads = threads or _processors()
        size = min(max(len(rows) // (_PARTS_FOR_A_THREAD * threads), 1), _LARGEST_PART)

        def solve_part(start: int) -> list[R]:
            if not hasattr(own, "twin"):
                own.twin = Native(self.interface, self._result_class)
                own.twin.restore(state)
            twin: Native[R] = own.twin
            return twin._solve_rows(rows[start : start + size])

        with ThreadPoolExecutor(threads) as pool:
            return [result for part in pool.map(solve_part, range(0, len(rows), size)) for result in part]

    def _rows(self, batch: Iterable[Mapping[str, Any]]) -> Array:
        """Each item's parameters as a struct. All are checked before any is solved."""
        rows, has_initial = bytearray(), bool(self.interface.initial)
        for index, item in enumerate(batch):
            if type(item) is not dict and not isinstance(item, Mapping):
                raise TypeError(f"a batch holds a mapping of `solve`'s keywords for each solve, but got {item!r}")
            parameters = dict(item)
            initial = parameters.pop("initial", None) if has_initial else None
            try:
                rows += self._filled(self._defaults, parameters, initial).data
            except (TypeError, ValueError) as error:
                raise type(error)(f"in item {index} of the batch: {error}") from None
        return np.frombuffer(rows, self.real).reshape(-1, len(self._defaults))

    def _solve_rows(self, rows: Array) -> list[R]:
        reports = np.empty((len(rows), self._report_format.size), np.uint8)
        solutions: Array = np.empty((len(rows), len(self._solution)), self.real)
        results: list[R] = []
        while (first := len(results)) < len(rows):
            arguments = ctypes.c_size_t(len(rows) - first), rows[first:], reports[first:], solutions[first:]
            end = first + self.call("solve_rows", self._guess, *arguments, result=ctypes.c_size_t)
            results += map(self._result, self._report_format.iter_unpack(reports[first:end].data), solutions[first:end])
        return results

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
            return self.interface.function(name, self._report)(*arguments)
        return self.interface.function(f"{name}_until", self._report)(*arguments, _EXPIRED(ask), None)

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

    def record(self, parameters: Named, initial: Named | None) -> bytes:
        buffer = ctypes.create_string_buffer(self.interface.record_bytes)
        self.call("record", self._filled(self._defaults, parameters, initial), buffer, ctypes.c_size_t(len(buffer)))
        return buffer.raw

    def sensitivity(self, parameters: Named, initial: Named | None) -> tuple[int, Array]:
        change, values = self._filled(np.zeros_like(self._defaults), parameters, initial), np.zeros_like(self._solution)
        return int(self.call("sensitivity", change, values, result=ctypes.c_int32)), values

    def _complete(self, layout: Layout, values: Named, prefix: str) -> Array:
        if missing := [name for name in layout if values.get(name) is None]:
            raise TypeError(f"`{prefix}{missing[0]}` is missing")
        fields = Fields(self._zeros(max((end for _, end, _ in layout.values()), default=0)), layout, prefix)
        fields.assign(values)
        return fields.flat

    def predict(
        self, state: tuple[Layout, Named], inputs: tuple[Layout, Named], parameters: Named, initial: Named | None
    ) -> dict[str, Any]:
        now, applied = self._complete(*state, "state."), self._complete(*inputs, "input.")
        self.call("predict", self._filled(self._defaults, parameters, initial), now, applied, now)
        fields = state[0].items()
        return {name: now[a:b].reshape(shape) if shape else float(now[a]) for name, (a, b, shape) in fields}
