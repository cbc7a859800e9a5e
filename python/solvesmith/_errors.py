"""Errors in a spec, and where in a mapping they lie."""

#: The keys and indices that lead to a value.
Place = tuple[str | int, ...]


class SpecError(ValueError):
    """A spec was refused. The message names the cause and the place."""

    __module__ = "solvesmith"


def error_at(place: Place, cause: str, advice: str = "") -> SpecError:
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).removeprefix(".")
    return SpecError(f"{path or 'spec'}: {cause}" + (f"\n  help: {advice}" if advice else ""))
