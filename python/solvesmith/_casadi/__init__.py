"""CasADi's expressions as the language's. Only a mapping that holds one imports this."""

from typing import Any

from .._names import VARIABLES, Names, Symbolic
from .expand import expand
from .writer import Writer


def _section(own: Symbolic) -> str | None:
    """Where the shared parts of an expression can be named, so that they are known when it is read."""
    first, *rest = own.place
    if first == "let" and "(" in str(rest[:1]) or first in VARIABLES and rest[1:2] in (["size"], ["initial"]):
        return None
    return "constants" if first == "constants" else None if first in ("parameters", "horizon", "solver") else "let"


def convert(document: dict[str, Any], values: list[Symbolic], names: Names) -> None:
    """Replaces each of the `values` in the `document`, and adds their shared parts to `let` and `constants`."""
    expand(values, names)
    for own in values:
        if _section(own) is None:
            Writer([own], names, can_name=False).write()
    for section in ("constants", "let"):
        # Those in the section itself come first, since the rest may use all of it.
        group = sorted((own for own in values if _section(own) == section), key=lambda own: own.place[0] != section)
        parts = Writer(group, names, can_name=True).write() if group else []
        if any(parts) and isinstance(entries := document.get(section) or {}, dict):
            before: dict[str | int | None, dict[str, str]] = {}
            for own, needed in zip(group, parts, strict=True):
                before.setdefault(own.place[1] if own.place[0] == section else None, {}).update(needed)
            ordered = [pair for key, value in entries.items() for pair in (*before.get(key, {}).items(), (key, value))]
            document[section] = dict(ordered) | before.get(None, {})
