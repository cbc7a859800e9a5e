"""From a spec to a solver or a crate."""

import json
import os
import tempfile
import types
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

from . import _command
from ._interface import Solver
from ._mapping import Flattener

Spec = str | os.PathLike[str] | Mapping[str, Any]


class Recipe(NamedTuple):
    """All that another machine needs to build a solver. A pickle holds it."""

    spec: str
    files: tuple[tuple[str, str], ...]
    overrides: tuple[tuple[str, Any], ...]

    def __call__(self) -> Solver:
        if self not in _by_recipe:
            with tempfile.TemporaryDirectory() as folder:
                for name, text in self.files:
                    Path(folder, name).parent.mkdir(exist_ok=True)
                    Path(folder, name).write_bytes(text.encode())
                overrides = dict(self.overrides)
                _by_recipe[self] = _solver_class(_ask(Path(folder, self.spec), overrides, []), overrides)
        return _by_recipe[self]()


#: A library stays loaded as long as the process lives, and so does its class.
_by_library: dict[str, type[Solver]] = {}
_by_recipe: dict[Recipe, type[Solver]] = {}


def load(spec: Spec, **constants: Any) -> Solver:
    """Generates a solver, builds it for this processor unless the cache has it, and returns a new one.

    `spec` is the path of a spec or a QPS file, or a mapping shaped like the YAML, which may hold NumPy, SciPy and
    CasADi values. The keywords override constants as `--set` does, and settings too: `**{"solver.algorithm": "ipm"}`.

    Raises `SpecError` if the spec is refused, and `RuntimeError` if the solver cannot be built.
    """
    reply = _ask(spec, constants, [])
    _warn(reply)
    return _solver_class(reply, constants)()


def generate(spec: Spec, folder: str | os.PathLike[str], *, bindings: Iterable[Literal["c", "python"]] = ()) -> Path:
    """Writes the crate to `folder/<name>`, with the runtime and `<name>.yaml` beside it. Returns the crate's path."""
    wanted: list[str] = bindings.split(",") if isinstance(bindings, str) else [*bindings]
    if unknown := [binding for binding in wanted if binding not in ("c", "python")]:
        raise ValueError(f"there are bindings for 'c' and 'python', but not for {unknown[0]!r}")
    reply = _ask(spec, {}, [f"--output={Path(folder)}", *(f"--bindings={binding}" for binding in wanted)])
    _warn(reply)
    return Path(folder, reply["crate"])


def _warn(reply: Mapping[str, Any]) -> None:
    for warning in reply["warnings"]:
        warnings.warn(warning, stacklevel=3)


def _ask(spec: Spec, constants: Mapping[str, Any], flags: list[str]) -> Mapping[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        flattener = Flattener(Path(folder))
        request = {"set": {key: flattener.override(key, value) for key, value in constants.items()}}
        if isinstance(spec, Mapping):
            request["mapping"] = flattener.spec(spec)
        elif isinstance(spec, (str, os.PathLike)):
            flags = [*flags, f"--spec={Path(spec)}"]
        else:
            raise TypeError(f"a spec is a path or a mapping, but this is a {type(spec).__name__}")
        return _command.ask(flags, json.dumps(request))


def _solver_class(reply: Mapping[str, Any], overrides: Mapping[str, Any]) -> type[Solver]:
    library = reply["library"]
    if library not in _by_library:
        module = types.ModuleType("solvesmith")
        vars(module)["LIBRARY"] = library
        exec(compile(reply["source"], f"<the solver for {reply['file']}>", "exec"), vars(module))
        left = () if reply["has_overrides"] else tuple(overrides.items())
        module.Solver._recipe = recipe = Recipe(reply["file"], tuple(reply["files"].items()), left)
        _by_recipe[recipe] = _by_library[library] = module.Solver
    return _by_library[library]
