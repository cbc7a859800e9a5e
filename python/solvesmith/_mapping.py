"""A mapping as JSON, which the command reads as it reads YAML. What the values mean is left to the command."""

import json
import math
import numbers
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import Place, error_at
from ._names import Names, Symbolic

#: A larger array goes into a data file, since a spec's own size is limited.
_LARGEST_INLINE = 10_000
#: The language's limits. They are checked here only where a larger input would not survive the way there.
_MOST_ENTRIES, _DEEPEST = 4_000_000, 100


def _number(value: Any, place: Place) -> float | str:
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if math.isnan(value):
        raise error_at(place, "this is not a number (NaN)")
    return float(value) if math.isfinite(value) else "-.inf" if value < 0 else ".inf"


def _text(text: str, place: Place) -> str:
    if not text.isascii() and any("\ud800" <= character <= "\udfff" for character in text):
        raise error_at(place, f"{text!r} is not valid Unicode")
    return text


def _is_casadi(value: object, *classes: str) -> bool:
    """Whoever has such a value has imported CasADi."""
    casadi = sys.modules.get("casadi")
    return casadi is not None and isinstance(value, tuple(getattr(casadi, name) for name in classes))


def _csv_line(row: NDArray[Any]) -> str:
    cells, (filled,) = ["0"] * len(row), row.nonzero()
    for column, value in zip(filled.tolist(), row[filled].tolist(), strict=True):
        cells[column] = repr(value)
    return ",".join(cells)


class Flattener:
    """Writes the data files of large arrays into `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._file_count = folder, 0
        self._names = Names({})
        self._symbolic: list[Symbolic] = []
        #: Large arrays that stand where a file cannot.
        self._added_constants: dict[str, Any] = {}

    def spec(self, spec: Mapping[str, Any]) -> dict[str, Any]:
        self._names = Names(spec)
        document: dict[str, Any] = self._value({"name": "problem", **spec}, ())
        if self._symbolic:
            from ._casadi import convert

            convert(document, self._symbolic, self._names)
        if self._added_constants and isinstance(own := document.get("constants") or {}, dict):
            document["constants"] = {**self._added_constants, **own}
        return document

    def override(self, key: str, value: Any) -> str:
        """The text that `--set` takes."""
        plain = self._value(value, ("--set", key))
        if self._symbolic:
            raise error_at((key,), "an override cannot be a CasADi expression")
        return plain if isinstance(plain, str) else json.dumps(plain, ensure_ascii=False)

    def _value(self, value: Any, place: Place) -> Any:
        if len(place) > _DEEPEST:
            raise error_at(place[:3], f"this exceeds the limit of {_DEEPEST} levels of nesting, or contains itself")
        if value is None or isinstance(value, (bool, np.bool_)):
            return None if value is None else bool(value)
        if isinstance(value, (str, os.PathLike)):
            return _text(os.fsdecode(value), place)
        if isinstance(value, (float, int, numbers.Real)):
            return _number(value, place)
        if isinstance(value, Mapping):
            if wrong := [key for key in value if not isinstance(key, str)]:
                raise error_at(place, f"a key must be a name as a string, but one is {wrong[0]!r}")
            return self._filled({}, {_text(key, place): entry for key, entry in value.items()}.items(), place)
        if isinstance(value, (list, tuple, range)):
            return self._filled([None] * len(value), enumerate(value), place)
        if _is_casadi(value, "SX", "MX", "Function"):
            return Symbolic(value, place)
        if hasattr(value, "toarray") or hasattr(value, "__array__"):
            return self._array(self._dense(value, place), place)
        raise error_at(place, f"a {type(value).__name__} cannot stand in a spec")

    def _filled(self, container: Any, items: Any, place: Place) -> Any:
        for key, item in items:
            container[key] = value = self._value(item, (*place, key))
            if isinstance(value, Symbolic):
                value.container = container
                self._symbolic.append(value)
        return container

    def _dense(self, value: Any, place: Place) -> NDArray[Any]:
        if math.prod(getattr(value, "shape", ())) > _MOST_ENTRIES:
            cause = f"this exceeds the limit of {_MOST_ENTRIES} entries in a vector or matrix, zeros included"
            raise error_at(place, cause, "a larger sparse QP can be loaded from a QPS file")
        if np.ma.is_masked(value):
            raise error_at(place, "this array has masked entries")
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if _is_casadi(value, "DM") and array.shape[1] == 1:
            # CasADi has no other vectors and scalars.
            return array.squeeze()
        if array.ndim > 2:
            raise error_at(place, f"an array is a vector or a matrix, but this one has shape {array.shape}")
        return array

    def _array(self, array: NDArray[Any], place: Place) -> Any:
        if array.dtype.kind in "OU":
            return self._value(array.tolist(), place)
        if array.dtype.kind not in "fiub":
            raise error_at(place, f"an array holds real numbers, but this one holds {array.dtype}")
        array = array.astype(float, copy=False)
        if len(undefined := np.argwhere(np.isnan(array))):
            raise error_at((*place, *undefined[0].tolist()), "this is not a number (NaN)")
        # A file would make a vector of a single row or column.
        if array.size <= _LARGEST_INLINE or 1 in array.shape or len(place) > 1 and isinstance(place[-1], int):
            return array.tolist() if np.isfinite(array).all() else self._value(array.tolist(), place)
        self._file_count += 1
        file = self._folder / f"{self._file_count}.csv"
        file.write_text("\n".join(map(_csv_line, array) if array.ndim == 2 else map(repr, array.tolist())))
        data = {"file": str(file), "header": False, "decimal": "."}
        if place[0] in ("--set", "constants", "parameters"):
            return data
        self._added_constants[name := self._names.fresh("data")] = data
        return name
