"""Dedicated solvers for optimal control problems and QPs, from a spec or from CasADi."""

from ._errors import SpecError
from ._interface import DegenerateWarning, Result, Settings, Solution, Solver
from ._specs import generate, load

__all__ = ["DegenerateWarning", "Result", "Settings", "Solution", "Solver", "SpecError", "generate", "load"]
