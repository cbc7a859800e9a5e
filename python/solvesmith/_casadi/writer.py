"""Writes a tape as text. What is used twice gets a name, and so does what has grown long, so the text stays linear."""

import re

from .._errors import error_at
from .._names import Names, Symbolic
from .constraints import constraint
from .forms import ATOM, KNOWN, SIGN, SUM, Form, form, number
from .tape import Tape

#: A longer text is not put inside another. That also keeps nesting well within the language's limit.
_LONGEST_PART = 72
#: The same where nothing can be named, and shared parts are written out.
_LONGEST_UNNAMED = 20_000


class Writer:
    def __init__(self, values: list[Symbolic], names: Names, can_name: bool) -> None:
        self._values, self._names, self._can_name = values, names, can_name
        self._tape = Tape([own.value for own in values], [own.place for own in values], KNOWN)
        self._texts = [""] * len(self._tape.operations)
        self._bindings = [ATOM] * len(self._texts)
        #: What has been named for the present value, and the name of each matrix's columns.
        self._parts: dict[str, str] = {}
        self._columns: dict[str, str] = {}

    def write(self) -> list[dict[str, str]]:
        """Replaces the values. Returns for each the parts to define before it, beside those of the earlier ones."""
        roots = [self._roots(own, entries) for own, entries in zip(self._values, self._tape.roots, strict=True)]
        outermost = [node for own in roots for root in own for node, _ in root.operands]
        forms, uses = self._needed(outermost)
        is_outermost, done, parts = set(outermost), 0, []
        for own, own_roots in zip(self._values, roots, strict=True):
            end = max((node + 1 for root in own_roots for node, _ in root.operands), default=0)
            for node in range(done, end):
                if node in forms:
                    self._operation(node, forms[node], uses[node] > 1, node in is_outermost, own)
                elif uses[node]:
                    self._leaf(node, own)
            own.replace(self._shaped(own, [self._text(root) for root in own_roots]))
            parts.append(self._parts)
            done, self._parts = max(done, end), {}
        return parts

    def _roots(self, own: Symbolic, entries: list[int]) -> list[Form]:
        if own.is_constraint:
            return [constraint(self._tape, entries, own.place)]
        return [Form("{}", [(node, SUM)]) for node in entries]

    def _needed(self, outermost: list[int]) -> tuple[dict[int, Form], list[int]]:
        """The form of each operation that the text shows, and how often each node is used in it."""
        tape, uses, forms = self._tape, [0] * len(self._texts), {}
        for node in outermost:
            uses[node] += 1
        for node in reversed(range(len(uses))):
            if uses[node] and node not in tape.leaves:
                forms[node] = own = form(tape, node)
                for operand, _ in own.operands:
                    uses[operand] += 1
        called = {name for text in {own.text for own in forms.values()} for name in re.findall(r"(\w+)\(", text)}
        self._require_builtin(called)
        return forms, uses

    def _require_builtin(self, called: set[str]) -> None:
        if hidden := sorted(called & self._names.functions):
            cause = f"the function `{hidden[0]}` hides the built-in one, which a CasADi expression needs"
            raise error_at(("let",), cause, "rename it")

    def _text(self, own: Form) -> str:
        texts, bindings = self._texts, self._bindings
        return own.text.format(*[texts[n] if bindings[n] >= least else f"({texts[n]})" for n, least in own.operands])

    def _named(self, text: str) -> str:
        self._parts[name := self._names.fresh("sx")] = text
        return name

    def _operation(self, node: int, own: Form, is_shared: bool, is_outermost: bool, value: Symbolic) -> None:
        text = self._text(own)
        if self._can_name and (is_shared or len(text) > _LONGEST_PART and not is_outermost):
            self._texts[node] = self._named(text)
            return
        if len(text) > _LONGEST_UNNAMED and not self._can_name:
            cause = f"here shared parts are written out, which exceeds the limit of {_LONGEST_UNNAMED} characters"
            raise error_at(value.place, cause, "give it a name in `constants`, or in `let` without arguments")
        self._texts[node], self._bindings[node] = text, own.binding

    def _leaf(self, node: int, value: Symbolic) -> None:
        leaf = self._tape.leaves[node]
        if not isinstance(leaf, str):
            self._texts[node] = text = number(leaf)
            self._bindings[node] = SIGN if text.startswith("-") else ATOM
            return
        arguments = value.arguments
        name, entry = self._names.match(leaf, arguments, value.place)
        if entry is not None and self._names.may_be_matrix(name, arguments):
            # CasADi numbers a matrix's symbols by columns.
            if name not in self._columns:
                self._require_builtin({"vec"})
                self._columns[name] = self._named(f"vec({name})") if self._can_name else f"vec({name})"
            name = self._columns[name]
        self._texts[node] = name if entry is None else f"{name}[{entry}]"

    @staticmethod
    def _shaped(own: Symbolic, texts: list[str]) -> str | list[str] | list[list[str]]:
        rows, columns = own.value.shape
        if len(texts) == 1:
            return texts[0]
        if columns > 1:
            return [texts[row::rows] for row in range(rows)]
        # Inside a list, another list would be a matrix's row, and a vector is to be stacked.
        return f"[{', '.join(texts)}]" if isinstance(own.container, list) else texts
