"""Dedicated solvers for optimal control problems and QPs, from a spec or from CasADi."""

from ._errors import SpecError
from ._interface import Result, Solution, Solver
from ._native import DegenerateWarning, Settings
from ._specs import generate, load

__all__ = ["DegenerateWarning", "Result", "Settings", "Solution", "Solver", "SpecError", "generate", "load"]
