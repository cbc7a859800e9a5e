"""Runs the command that was installed with this module."""

import functools
import json
import subprocess
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ._errors import SpecError


@functools.cache
def program() -> Path:
    """The one beside this module, and never one from the PATH, which may be of another release."""
    name, packages = f"solvesmith{sysconfig.get_config_var('EXE')}", Path(__file__).parent.parent
    for scheme in (sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user")):
        paths = sysconfig.get_paths(scheme)
        if packages == Path(paths["platlib"]) and (found := Path(paths["scripts"], name)).is_file():
            return found
    # `pip install --target` records another place than it uses.
    if (found := packages / "bin" / name).is_file():
        return found
    # This import is slow, and seldom needed.
    from importlib.metadata import distributions

    for file in (file for own in distributions(name="solvesmith") for file in own.files or ()):
        if file.name == name and (found := Path(file.locate())).is_file():
            return found
    raise RuntimeError("the `solvesmith` command is not installed with this module; run `pip install` on the project")


def ask(flags: list[str], request: str) -> Mapping[str, Any]:
    """Its reply. The progress of a build goes to standard error."""
    run = subprocess.run([program(), "for-python", *flags], input=request.encode(), stdout=subprocess.PIPE, check=False)
    if run.returncode != 0:
        raise RuntimeError(f"`{program()}` ended with status {run.returncode}")
    reply: Mapping[str, Any] = json.loads(run.stdout)
    if "spec_error" in reply:
        raise SpecError(reply["spec_error"])
    if "build_error" in reply:
        raise RuntimeError(reply["build_error"])
    return reply
