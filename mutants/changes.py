"""Lists the small changes that can be made to a module: mutmut's, and a swap of min and max and the like."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import libcst as cst
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut.mutation.mutators import mutation_operators

_PAIRS = {"min": "max", "minimum": "maximum", "any": "all", "floor": "ceil"}
_OPPOSITE = _PAIRS | {second: first for first, second in _PAIRS.items()}
_CONTEXT = 20


def _opposite(node: cst.Name) -> Iterator[cst.Name]:
    if node.value in _OPPOSITE:
        yield node.with_changes(value=_OPPOSITE[node.value])


# Changed wording gives no wrong number, so strings, messages and type annotations are left alone.
_OPERATORS = [*(o for o in mutation_operators if not o[1].startswith("string")), (cst.Name, "opposite", _opposite)]
_SKIPPED = cst.Annotation, cst.Decorator, cst.Raise, cst.Import, cst.ImportFrom, cst.FormattedString
_LAYOUT = cst.BaseParenthesizableWhitespace, cst.TrailingWhitespace, cst.EmptyLine, cst.Comma, cst.Dot


@dataclass(frozen=True)
class Mutant:
    """`function` is None for code that runs on import, such as a constant or an argument's default."""

    path: str
    function: str | None
    kind: str
    lines: range
    original: str
    start: int
    end: int
    replacement: str

    @property
    def source(self) -> str:
        return self.original[: self.start] + self.replacement + self.original[self.end :]

    @property
    def place(self) -> str:
        return f"{self.path} {self.function or ''}".strip()

    @property
    def change(self) -> str:
        """What differs, with a little of its line on each side. It outlasts edits elsewhere in the file."""
        before = self.original[: self.start].rpartition("\n")[2]
        after = self.original[self.end :].partition("\n")[0]
        middles = self.original[self.start : self.end], self.replacement
        old, new = (" ".join((before + middle + after).split()) for middle in middles)
        head = _shared(old, new)
        tail = _shared(old[head:][::-1], new[head:][::-1])
        head, tail = max(0, head - _CONTEXT), max(0, tail - _CONTEXT)
        return " => ".join(text[head : len(text) - tail].strip() for text in (old, new))

    def rank(self, seed: int) -> bytes:
        """Its place in a seed's order. An edit changes a sample only by the mutants that it adds or removes."""
        return hashlib.sha256(f"{seed} {self.place} {self.change}".encode()).digest()


def _shared(one: str, other: str) -> int:
    """The length of their common beginning."""
    return next((n for n, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))


def mutants_of(path: str) -> Iterator[Mutant]:
    text = Path(path).read_text(encoding="utf-8")
    wrapper = MetadataWrapper(cst.parse_module(text), unsafe_skip_copy=True)
    positions = wrapper.resolve(PositionProvider)
    offsets = [0, 0, *accumulate(len(line) + 1 for line in text.split("\n"))]
    for node, function in _walk(wrapper.module, "", None):
        for node_type, kind, operator in _OPERATORS:
            # mutmut's own test for an operator is slow.
            applies = hasattr(node, "operator") if kind == "operator" else isinstance(node, node_type)
            for changed in operator(node) if applies else ():
                first, last = positions[node].start, positions[node].end
                start, end = offsets[first.line] + first.column, offsets[last.line] + last.column
                # A node's position leaves out its own brackets.
                if getattr(node, "lpar", None) and not isinstance(node, cst.UnaryOperation):
                    changed = changed.with_changes(lpar=(), rpar=())
                code = wrapper.module.code_for_node(changed)
                yield Mutant(path, function, kind, range(first.line, last.line + 1), text, start, end, code)


def _walk(node: cst.CSTNode, prefix: str, function: str | None) -> Iterator[tuple[cst.CSTNode, str | None]]:
    """Each node, with the function or method whose body holds it."""
    if isinstance(node, _SKIPPED + _LAYOUT) or _is_alias(node):
        return
    yield node, function
    if isinstance(node, cst.ClassDef):
        prefix += f"{node.name.value}."
    for child in node.children:
        if not isinstance(node, cst.FunctionDef):
            yield from _walk(child, prefix, function)
        elif child is node.body:
            yield from _walk(child, prefix, function or prefix + node.name.value)
        elif child is node.params:
            yield from _walk(child, prefix, function)


def _is_alias(node: cst.CSTNode) -> bool:
    """A type's other name: declared as one, or a subscript given a name such as `Flags`."""
    if isinstance(node, cst.AnnAssign):
        return getattr(node.annotation.annotation, "value", None) == "TypeAlias"
    if isinstance(node, cst.Assign) and isinstance(node.value, cst.Subscript):
        name = node.targets[0].target
        return isinstance(name, cst.Name) and name.value.lstrip("_")[:1].isupper() and not name.value.isupper()
    return False
