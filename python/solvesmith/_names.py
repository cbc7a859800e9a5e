"""The names that a mapping declares, and the symbols that stand for them."""

import numbers
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any

from ._errors import Place, error_at

VARIABLES = ("variables", "states", "inputs", "algebraic")
_TIME = ("t", "dt", "k")
_ENTRY = re.compile(r"(.+)_(0|[1-9][0-9]*)", re.DOTALL)


@dataclass
class Symbolic:
    """A CasADi value, which is replaced in its container once all of them are known."""

    value: Any
    place: Place
    container: Any = None

    def replace(self, plain: Any) -> None:
        self.container[self.place[-1]] = plain

    @property
    def arguments(self) -> list[str]:
        """Those of the function that it is the body of."""
        return heading(str(self.place[1]))[1] if self.place[0] == "let" and len(self.place) > 1 else []

    @property
    def is_constraint(self) -> bool:
        if self.place[0] == "obstacles":
            return "inside" in self.place
        return self.place[0] == "subject_to" and "soft" not in self.place


def heading(key: str) -> tuple[str, list[str]]:
    """The name and the arguments in a key of `let`."""
    name, _, arguments = key.partition("(")
    return name.strip(), re.findall(r"[^\s,()]+", arguments)


def _size(section: str, value: Any) -> int | None:
    """The entries of a scalar or a vector, where the mapping shows them."""
    if section in VARIABLES:
        size = value.get("size", 1) if isinstance(value, Mapping) else 1
        return int(size) if isinstance(size, numbers.Integral) else None
    if isinstance(value, (list, tuple)):
        return len(value) if all(isinstance(entry, numbers.Real) for entry in value) else None
    shape: Any = (1,) if isinstance(value, numbers.Real) else getattr(value, "shape", ())
    return shape[0] if len(shape) == 1 else None


class Names:
    """A section that is misshapen gives what it can. The command finds the fault."""

    def __init__(self, spec: Mapping[str, Any]) -> None:
        self._sizes: dict[str, int | None] = dict.fromkeys(_TIME if "horizon" in spec else (), 1)
        self._may_be_matrices: set[str] = set()
        self.functions: set[str] = set()
        self._numbers = count(1)
        for section in ("constants", "parameters", *VARIABLES, "let"):
            entries = spec.get(section, ())
            if not isinstance(entries, Mapping):
                listed = entries if isinstance(entries, (list, tuple)) else [entries]
                entries = dict.fromkeys(name for name in listed if isinstance(name, str))
            for key, value in entries.items():
                if "(" in str(key):
                    self.functions.add(heading(str(key))[0])
                    continue
                self._sizes[key] = _size(section, value)
                if self._sizes[key] is None and section not in VARIABLES:
                    self._may_be_matrices.add(key)

    def fresh(self, stem: str) -> str:
        """A name that the spec does not have."""
        while (name := f"{stem}{next(self._numbers)}") in self._sizes or name in self.functions:
            pass
        return name

    def declares(self, name: str, arguments: Collection[str]) -> bool:
        return name in arguments or name in self._sizes

    def may_be_matrix(self, name: str, arguments: Collection[str]) -> bool:
        return name in arguments or name in self._may_be_matrices

    def match(self, symbol: str, arguments: Collection[str], place: Place) -> tuple[str, int | None]:
        """The name that a symbol stands for, and the entry of it. `arguments` are those of a function around it."""
        if self.declares(symbol, arguments):
            if symbol not in arguments and (size := self._sizes[symbol]) not in (1, None):
                cause = f"the symbol `{symbol}` is a scalar, but the spec's `{symbol}` has {size} entries"
                raise error_at(place, cause, f"create it with `SX.sym({symbol!r}, {size})`")
            return symbol, None
        if (entry := _ENTRY.fullmatch(symbol)) and self.declares(entry[1], arguments):
            return entry[1], int(entry[2])
        advice = (
            "declare it under `variables`, `states`, `inputs`, `parameters` or `constants`; `x_0` stands for `x[0]`"
        )
        raise error_at(place, f"the symbol `{symbol}` is free: the spec declares no such name", advice)
