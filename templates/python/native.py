"""A generated solver's C interface, through ctypes. This file is the same in every generated package."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.floating[Any]]
#: Where each field lies in a struct of scalars: its start, its end and its shape.
Layout = Mapping[str, tuple[int, int, tuple[int, ...]]]
#: Values by name, with their layout and the prefix that messages give them.
Group = tuple[Layout, Mapping[str, "ArrayLike | None"], str]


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


class Native:
    """One solver's memory, and the functions that work on it."""

    def __init__(self, prefix: str, real: type[Any], solver_bytes: int, parameters: int, variables: int) -> None:
        class Report(ctypes.Structure):
            _fields_ = [("status", ctypes.c_int32), ("iterations", ctypes.c_uint32)] + [
                (name, real) for name in ("objective", "primal_residual", "dual_residual")
            ]

        self.real = real
        self.lock = threading.Lock()
        self._library = ctypes.CDLL(str(next(Path(__file__).parent.glob("_library.*"))))
        self._prefix = prefix
        self._memory = ctypes.create_string_buffer(solver_bytes)
        self.call("init")
        self._defaults: Array = np.zeros(max(parameters, 1), real)
        self._function("default_parameters")(ctypes.c_void_p(self._defaults.ctypes.data))
        self._parameters = self._defaults.copy()
        self._arguments = self._memory, ctypes.c_void_p(self._parameters.ctypes.data)
        self._solve = self._function("solve", Report)
        address = self._function("get_solution", ctypes.c_void_p)(self._memory)
        self._solution: Array = np.frombuffer((real * variables).from_address(address), real)

    def _function(self, name: str, result: type[Any] | None = None) -> Any:
        function = self._library[f"{self._prefix}_{name}"]
        function.restype = result
        return function

    def call(self, name: str, *arguments: Any) -> None:
        pointers = (ctypes.c_void_p(a.ctypes.data) if isinstance(a, np.ndarray) else a for a in arguments)
        with self.lock:
            self._function(name)(self._memory, *pointers)

    def read(self, name: str, count: int) -> Array:
        values: Array = np.zeros(count, self.real)
        self.call(name, values)
        return values

    def _write(self, groups: tuple[Group, ...]) -> None:
        self._parameters[:] = self._defaults
        for layout, values, prefix in groups:
            assign(self._parameters, layout, values, prefix)

    def prepare(self, *groups: Group) -> None:
        with self.lock:
            self._write(groups)
            self._function("prepare")(*self._arguments)

    def last_step(self) -> int:
        with self.lock:
            return int(self._function("last_step", ctypes.c_int32)(self._memory))

    def solve(self, *groups: Group) -> tuple[Any, Array, str]:
        """The report, a copy of the solution, and a message unless it is solved."""
        with self.lock:
            self._write(groups)
            report = self._solve(*self._arguments)
            message = ""
            if report.status != 0:
                buffer = ctypes.create_string_buffer(1024)
                self._function("message")(self._memory, buffer, ctypes.c_size_t(len(buffer)))
                message = buffer.value.decode()
            return report, self._solution.copy(), message
